"""What a stream's XML says, which is the same in XDF and over LSL."""

from dataclasses import replace
from xml.etree.ElementTree import Element

from rtbci.core.channels import is_site
from rtbci.core.stream import StreamInfo, is_counts, microvolts_in
from rtbci.formats.xdf.chunks import CHANNEL_FORMATS
from rtbci.formats.xdf.lenient_xml import parse_xml

_SAMPLE_TYPES = {stated: ours for ours, stated in CHANNEL_FORMATS.items()}
_FACTORS = ("scalingfactor", "scalefactor")  # In lower case, and without underscores.


def parse_header(xml: bytes | str) -> Element:
    """A stream's `info`. Odd bytes or broken markup in one field cost no other field."""
    return parse_xml(xml)


def describe_stream(header: Element) -> StreamInfo:
    """A stream of numbers. A stated scale becomes part of the unit, as in `0.1 microvolts`."""
    n_channels = int(header.findtext("channel_count", ""))
    channels = header.findall("desc/channels/channel")[:n_channels]
    channels += [Element("channel")] * (n_channels - len(channels))
    info = StreamInfo.describe(
        header.findtext("name", ""),
        float(header.findtext("nominal_srate", "")),
        [channel.findtext("label", "") for channel in channels],
        types=[channel.findtext("type", "") for channel in channels],
        units=[channel.findtext("unit", "") for channel in channels],
        sample_type=_SAMPLE_TYPES[header.findtext("channel_format", "").strip()],
        simulated=header.findtext("desc/simulated") == "true",
    )
    is_whole = info.sample_type.startswith("int")
    stated = zip(channels, info.ch_kinds, info.units, strict=True)
    info = replace(info, units=tuple(_scaled(*each, is_whole) for each in stated))
    resolution = header.findtext("desc/settings/Resolusion")  # So Neuroscan's bridge spells it.
    is_raw = info.is_unlabelled or not any(info.units)
    return _as_counts(info, resolution) if resolution is not None and is_raw else info


def _scaled(channel: Element, kind: str, unit: str, is_whole: bool) -> str:
    """A channel's unit with its scaling factor, if that is still to be applied.

    Floats in a stated voltage are scaled already: BrainAmp's connector gives its factor with
    them too, after multiplying by it.
    """
    factors = (each.text for each in channel if each.tag.lower().replace("_", "") in _FACTORS)
    factor, voltage = (next(factors, "") or "").strip().replace(",", "."), microvolts_in(unit)
    is_raw = is_counts(unit) or (not unit.strip() and kind != "misc")
    if not factor or kind == "stim" or not (is_whole if voltage else is_raw):
        return unit
    if (scale := microvolts_in(f"{factor} microvolts")) is None:
        return "counts"
    if scale == 1 and not is_counts(unit):
        return unit
    return f"{scale * (voltage or 1):.12g} microvolts"


def _as_counts(info: StreamInfo, resolution: str) -> StreamInfo:
    """Neuroscan's bridge sends raw counts, and then its event channel."""
    unit = f"{resolution.strip()} microvolts"
    names, kinds = list(info.ch_names), list(info.ch_kinds)
    if not is_site(names[-1]):
        names[-1], kinds[-1] = "Trigger", "stim"
    units = ["" if kind == "stim" else unit if microvolts_in(unit) else "counts" for kind in kinds]
    return replace(info, ch_names=tuple(names), ch_kinds=tuple(kinds), units=tuple(units))
