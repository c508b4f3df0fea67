import numpy as np
import pytest

from rtbci.formats.xdf.header import describe_stream, parse_header


def described(fields=b"", more=b"", values=b"float32", label=b"C3"):
    return describe_stream(
        parse_header(
            b'<?xml version="1.0"?>\n<info><name>A &amp; B</name><channel_count>1</channel_count>'
            b"<nominal_srate>250</nominal_srate><channel_format>%b</channel_format><desc>%b"
            b"<channels><channel><label>%b</label>%b</channel></channels></desc></info>"
            % (values, more, label, fields)
        )
    )


@pytest.mark.parametrize(
    "odd",
    [
        b"<serial>A\x00\x02</serial>",
        b"<serial>A&#01;&#x1b;</serial>",
        b"<maker>M\xfcller \x81\xff</maker>",
        b"<maker>R&D &nbsp; &</maker>",
        b"<impedance>< 5 k, a<b>c</impedance>",
        b"<cap size>54</cap size><10-20>yes</10-20><x:y>1</x:y><:anonymous />",
        b"<notes><b>never closed</notes></stray>",
    ],
)
def test_an_odd_field_costs_no_other(odd):
    info = described(b"<unit>mV</unit>", odd)
    assert (info.name, info.sfreq, info.ch_names, info.units) == ("A & B", 250, ("C3",), ("mV",))


def test_odd_bytes_in_the_fields_that_count():
    info = described(b"<unit>\xb5V</unit>", label="نعم & لا".encode() + b"\x01")
    assert (info.ch_names, info.units) == (("نعم & لا",), ("µV",))
    assert parse_header("<info><name>a\x01\udcff</name></info>").findtext("name") == "a"


@pytest.mark.parametrize(
    ("values", "unit", "field", "factor", "microvolts"),
    [
        ("int16", "INT_16", "scalingfactor", "0.100000", 0.1),
        ("int16", "microvolts", "scaling_factor", "0.5", 0.5),
        ("int32", "V", "ScalingFactor", "2e-8", 0.02),
        ("int32", "", "scaling_factor", "0,25", 0.25),
        ("float32", "counts", "scaling_factor", "0.25", 0.25),
        ("float32", "microvolts", "scalingfactor", "0.100000", 1),
        ("float32", "mV", "scaling_factor", "1", 1000),
    ],
)
def test_a_scaling_factor_is_applied_once(values, unit, field, factor, microvolts):
    fields = f"<unit>{unit}</unit><{field}>{factor}</{field}>".encode()
    info = described(fields, values=values.encode())
    assert info.to_microvolts(np.ones((1, 1))) == pytest.approx(microvolts)


def test_a_trigger_keeps_its_codes_and_a_senseless_factor_leaves_counts():
    fields = b"<unit>INT_16</unit><scalingfactor>%b</scalingfactor>"
    trigger = described(fields % b"0.1", values=b"int16", label=b"Trigger")
    assert trigger.to_microvolts(np.ones((1, 1))) == 1
    assert described(fields % b"0", values=b"int16").units == ("counts",)
