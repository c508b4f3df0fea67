"""What could be misread in a table is read right, or a warning names it."""

import unicodedata

import numpy as np
import pytest

import rtbci
from rtbci.core.errors import DataError
from tests.formats.files import codes, eeg_of, spans, write_table
from tests.support import noise

N = 200
SIGNAL = noise(2, N).round(3)


def with_column(name, values):
    rows = zip(*SIGNAL, values, strict=True)
    return rtbci.read(write_table("t.csv", ["C3", "C4", name], rows), sfreq=100, unit="uV")


def said(recording, code):
    return next(warning.message for warning in recording.warnings if warning.code == code)


@pytest.mark.parametrize(
    "name",
    ["SpO2", "SaO2", "Pulse", "HeartRate", "TICK", "ContactQuality", "Wireless Signal Status"],
)
def test_bookkeeping_is_known_by_its_name(name):
    recording = with_column(name, [97 + n // 30 % 2 for n in range(N)])
    assert (recording.ch_names, recording.trials, recording.warnings) == (["C3", "C4"], [], [])


@pytest.mark.parametrize("values", [range(N), [5] * N, [n % 3 for n in range(N)]])
def test_bookkeeping_is_known_by_its_values(values):
    recording = with_column("Zeile", values)
    assert (recording.ch_names, "Zeile" in said(recording, "not-eeg")) == (["C3", "C4"], True)


@pytest.mark.parametrize(("name", "values"), [("Attention", noise(N)), ("Channel 3", range(N))])
def test_a_doubtful_channel_is_named(name, values):
    assert f'{name}. To leave them out, state eeg = ["C3", "C4"]' in said(
        with_column(name, values), "doubtful-eeg"
    )


def test_a_flat_lead_stays_eeg():
    assert with_column("Cz", [0] * N).ch_names == ["C3", "C4", "Cz"]


def test_more_channels_than_samples_are_said():
    write_table("t.csv", [f"X{n}" for n in range(N)], SIGNAL)
    assert "along the row" in said(rtbci.read("t.csv", sfreq=100), "axes-assumed")


def test_contact_ratings_are_no_eeg():
    write_table("t.csv", ["time", "AF3", "F7"], [[n / 8, n % 5, n % 3 * 2] for n in range(N)])
    with pytest.raises(DataError, match="contact quality"):
        rtbci.read("t.csv")


@pytest.mark.parametrize(("step", "unit"), [(0.125, "ms"), (4, "ms"), (4000, "us")])
def test_a_guessed_unit_of_time_is_said(step, unit):
    write_table("t.csv", ["time", "C3 (uV)"], [[n * step, x] for n, x in enumerate(SIGNAL[0])])
    assert f"taken for {unit}" in said(guessed := rtbci.read("t.csv"), "time-unit-assumed")
    stated = rtbci.read("t.csv", time_unit=unit)
    assert (stated.sfreq, stated.warnings) == (guessed.sfreq, [])


@pytest.mark.parametrize("header", [["0", "1"], ["1", "2"], ["", "0", "1"], ["0", "1", "label"]])
def test_a_row_of_column_numbers_is_no_sample(header):
    rows = [[*[n] * ("" in header), *SIGNAL[:, n], *["a"] * ("label" in header)] for n in range(N)]
    eeg = "2-3" if "" in header else "1-2"
    recording = rtbci.read(write_table("t.csv", header, rows), sfreq=100, eeg=eeg)
    assert "column-numbers" in codes(recording)
    np.testing.assert_array_equal(eeg_of(recording), SIGNAL)


@pytest.mark.parametrize(
    ("usual", "other"),
    [("été", unicodedata.normalize("NFD", "été")), ("1", "1.000e+00"), ("نعم", "\u200fنعم")],
)
def test_two_spellings_of_a_label_are_one_trial(usual, other):
    recording = with_column("label", ["no"] * 100 + [other] + [usual] * 99)
    assert (spans(recording), recording.warnings) == ([("no", 0, 100), (usual, 100, N)], [])


@pytest.mark.parametrize(
    ("other", "expected"),
    [("Yes", ["labels-alike", "one-sample-trial"]), ("ye", ["one-sample-trial"])],
)
def test_a_label_of_one_sample_is_named(other, expected):
    recording = with_column("label", ["no"] * 100 + [other] + ["yes"] * 99)
    assert codes(recording) == expected
    assert f'"{other}" at sample 100' in recording.warnings[-1].message


def test_a_marker_column_that_holds_classes():
    classes = [n // 50 % 2 for n in range(N)]
    assert "zero-left-out" in codes(with_column("marker", classes))
    listed = with_column("Markers(rest,word)", classes)
    assert (listed.event_counts(), codes(listed)) == ({"0": 2, "1": 2}, ["header-mended"])


@pytest.mark.parametrize(("stated", "code"), [(150, "extra-samples"), (250, "truncated")])
def test_a_count_of_samples_that_differs_is_said(stated, code):
    rows = [[n % 128, 4200 + x] for n, x in enumerate(SIGNAL[0])]
    write_table("t.csv", ["EEG.Counter", "EEG.AF3"], rows, [f"sampling rate:128, samples:{stated}"])
    assert codes(rtbci.read("t.csv")) == [code]
