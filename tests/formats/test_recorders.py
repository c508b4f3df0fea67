"""The text files of the OpenBCI GUI, BrainFlow, muse-lsl and the Unicorn, in their versions."""

from pathlib import Path

import numpy as np
import pytest

import rtbci
from rtbci.core.errors import DataError
from tests.formats.files import codes, eeg_of, events, follow_advice, write_table
from tests.support import noise

N = 300
AFTER_THE_EEG = {
    "1": lambda n: [],
    "2": lambda n: [0.1, 0.2, 0.9],
    "3": lambda n: [0.1, 0.2, 0.9, f"12:00:{n / 250:06.3f}"],
    "4": lambda n: [0.1, 0.2, 0.9, f"12:00:{n / 250:06.3f}", 1557936889064 + 4 * n],
    "5": lambda n: [0.1, 0.2, 0.9, 192, 0, 1.6e9 + n / 250, f"2020-09-13 12:00:{n / 250:06.3f}"],
}


def openbci(n_leads, after, top=()):
    signal = noise(n_leads, N).round(2)
    rows = [[n % 256, *signal[:, n], *after(n)] for n in range(N)]
    above = ["%OpenBCI Raw EEG Data", "%Sample Rate = 250.0 Hz", *top]
    return write_table("t.txt", None, rows, above, ", "), signal


@pytest.mark.parametrize("n_leads", [4, 8, 16])
@pytest.mark.parametrize("version", AFTER_THE_EEG)
@pytest.mark.parametrize("mark", ".,")
def test_openbci_of_every_version(version, n_leads, mark):
    top = [f"%Number of channels = {n_leads}"] * (version > "3")
    path, signal = openbci(n_leads, AFTER_THE_EEG[version], top)
    if mark == "," and version < "5":
        path.write_text(path.read_text().replace(".", ","))
    recording = rtbci.read(path)
    assert recording.sfreq == 250
    np.testing.assert_array_equal(eeg_of(recording), signal)


@pytest.mark.parametrize("has_header", [False, True])
def test_openbci_rows_of_zeros_are_no_samples(has_header):
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(8)), *["Other"] * 5, "Timestamp"]
    zeros = "0.0, " * 15 + ("1970-01-01 00:00:00.000" if has_header else "0.0")
    header = [", ".join([*names, "Timestamp (Formatted)"])] * has_header
    path, signal = openbci(8, AFTER_THE_EEG["5"], ["%Number of channels = 8", *header, zeros])
    recording = rtbci.read(path)
    assert (codes(recording), recording.gaps) == (["zeros-skipped"], [])
    np.testing.assert_array_equal(eeg_of(recording), signal)


def test_openbci_inputs_that_are_not_counted_are_asked_for():
    path, signal = openbci(8, lambda n: [0, 0, 1, 1, 0])
    np.testing.assert_array_equal(eeg_of(follow_advice(path)), signal)


@pytest.mark.parametrize(
    ("board", "width", "n_leads", "sfreq"),
    [("cyton", 23, 8, 250), ("ganglion", 14, 4, 200), ("cyton_daisy", 31, 16, 125)],
)
@pytest.mark.parametrize("is_stated", [False, True])
def test_brainflow_from_before_its_marker_column(board, width, n_leads, sfreq, is_stated):
    rows = np.zeros((width, N))
    rows[1 : n_leads + 1], rows[-1] = noise(n_leads, N), 1.6e9 + np.arange(N) / sfreq
    np.savetxt("t.csv", rows.T, "%f", ",")
    recording = rtbci.read("t.csv", board=board if is_stated else None)
    assert (recording.sfreq, recording.events) == (sfreq, [])
    assert codes(recording) == ["board-assumed"] * (not is_stated)
    np.testing.assert_allclose(eeg_of(recording), rows[1 : n_leads + 1], atol=1e-6)


def test_the_index_of_pandas_does_not_make_another_board():
    signal, zeros = noise(8, N), [0] * 13
    rows = [[n, n % 256, *signal[:, n], *zeros, 1.7e9 + n / 250, 0] for n in range(N)]
    recording = follow_advice(write_table("t.csv", ["", *map(str, range(24))], rows))
    assert recording.sfreq == 250
    np.testing.assert_array_equal(eeg_of(recording), signal)


def muse(first, last=N):
    rows = [
        [f"{1.6e9 + n / 256:.3f}", *x, *[{250: 2, 290: "no"}.get(n, 0)] * (first <= n < last)]
        for n, x in enumerate(noise(N, 5).round(2))
    ]
    return write_table("t.csv", ["timestamps", "TP9", "AF7", "AF8", "TP10", "Right AUX"], rows)


@pytest.mark.parametrize("first", [0, 20, 198, 240])
def test_muse_markers_that_begin_after_the_header_was_written(first):
    recording = rtbci.read(muse(first))
    assert (recording.sfreq, recording.n_samples, len(recording.ch_names)) == (256, N, 4)
    assert (events(recording), recording.warnings) == ([(250, "2"), (290, "no")], [])


def test_one_long_muse_row_is_no_marker():
    with pytest.raises(DataError, match=r"Line 252 .*more cells"):
        rtbci.read(muse(250, 251))


@pytest.mark.parametrize(
    "others",
    [
        "",
        "ACC X,ACC Y,ACC Z,GYR X,GYR Y,GYR Z,BAT,CNT,VALID",
        "Accelerometer X,Accelerometer Y,Accelerometer Z,Gyroscope X,Gyroscope Y,Gyroscope Z,"
        "Battery Level,Counter,Validation Indicator",
    ],
)
def test_the_unicorn_recorder(others):
    header = others and [*(f"EEG {n}" for n in range(1, 9)), *others.split(",")]
    signal = noise(14, N).round(3)
    rows = [[*signal[:, n], 93.333, 500 + n + 5 * (n >= 100), int(n != 7)] for n in range(N)]
    recording = rtbci.read(write_table("t.csv", header, rows))
    assert (recording.sfreq, recording.breaks, codes(recording)) == (
        250,
        [100],
        ["invalid-samples"],
    )
    np.testing.assert_array_equal(eeg_of(recording), signal[:8])


def test_unicornpy_events_go_by_the_counter():
    above = ["collect.....= UnicornPy_2020.05.30.0", "samplerate..= 250.000"]
    rows = [[*x, 80, 900 + n + 50 * (n >= 100)] for n, x in enumerate(noise(N, 2))]
    write_table("t.csv", ["FZ", "C3", "Battery", "Sample"], rows, above)
    Path("t.csve").write_text(f"{above[0]}\nLatency, Event\n910.0,8\n1100.0,6\n")
    assert events(rtbci.read("t.csv")) == [(10, "8"), (150, "6")]
