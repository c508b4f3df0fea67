"""Which stream of an XDF file is the EEG, and what its stamps mean."""

import re
from pathlib import Path

import numpy as np
import pytest

import rtbci
from rtbci.core.errors import DataError
from tests.formats.files import advised, codes, events, write_xdf, xdf_stream
from tests.support import noise, signal_of

SECONDS = np.arange(1024) / 128
SIGNALS = noise(3, 1024, 2).astype("f4")


def amp(number, start=0, **fields):
    return xdf_stream("amp", "EEG", 128, start + SECONDS, SIGNALS[number], ["C3", "C4"], **fields)


def cues(times, **more):
    values = [[n + 1] for n in range(len(times))]
    return xdf_stream("m", "Markers", 0, times, values, dtype="int32", **more)


def read_with(line):
    Path("a.xdf.toml").write_text(line, "utf-8")
    return rtbci.read("a.xdf")


@pytest.mark.parametrize("line", ['stream = "serial-b"', 'stream = "pc-b"', "stream = 3"])
def test_a_twin_is_chosen_by_id_host_or_number(line):
    motion = xdf_stream("motion", "ACC", 128, SECONDS, SIGNALS[2], hostname="pc-b")
    twins = (amp(n, source_id=f"serial-{x}", hostname=f"pc-{x}") for n, x in enumerate("ab"))
    write_xdf("a.xdf", motion, *twins)
    np.testing.assert_array_equal(signal_of(read_with(line)), SIGNALS[1].T)


@pytest.mark.parametrize("first", [{}, {"source_id": 'c:\\"é"'}, {"hostname": "pc"}])
@pytest.mark.parametrize("line", ["", 'stream = "amp"', 'stream = "absent"'])
def test_the_advice_for_twins_works(first, line):
    write_xdf("a.xdf", amp(0, **first), amp(1))
    with pytest.raises(DataError, match=r"number 1.*number 2") as refusal:
        read_with(line)
    advice = advised(str(refusal.value))[1]
    np.testing.assert_array_equal(signal_of(read_with(advice)), SIGNALS[0].T)


def test_a_device_that_restarted_is_read_whole():
    later = amp(1, -500, source_id="x", offsets=[(-500, 511)])
    recording = rtbci.read(write_xdf("a.xdf", later, amp(0, source_id="x"), cues([1, 12])))
    np.testing.assert_array_equal(recording.load(1000, 2048), np.vstack(SIGNALS[:2]).T[:, 1000:])
    assert [(gap.sample, gap.seconds) for gap in recording.gaps] == [(1024, pytest.approx(3))]
    assert (events(recording), codes(recording)) == ([(128, "1"), (1152, "2")], ["streams-joined"])


def test_a_successor_with_another_id_is_joined_only_on_request():
    write_xdf("a.xdf", amp(0, source_id="x"), amp(1, 10, source_id="y"), amp(2, 10, source_id="z"))
    with pytest.raises(DataError, match="cannot be joined"):
        read_with("stream = [2, 3]")
    write_xdf("a.xdf", amp(0, source_id="x"), amp(1, 10, source_id="y"))
    with pytest.raises(DataError, match=r"stream = \[1, 2\] joins"):
        read_with("")
    half = read_with('stream = "x"')
    assert (half.n_samples, codes(half)) == (1024, ["stream-left-out"])
    whole = read_with(re.search(r"stream = \[.*\]", half.warnings[0].message)[0])
    assert (whole.n_samples, whole.breaks) == (2048, [1024])


@pytest.mark.parametrize("origin", [300, 1.7e9])
@pytest.mark.parametrize(("eeg", "marker"), [(1e3, 1e3), (1e3, 1), (1, 1e3), (1e6, 1e3)])
@pytest.mark.parametrize("sfreq", [128, 0])
def test_stamps_in_finer_units_than_seconds(origin, eeg, marker, sfreq):
    offsets = [(290 + 5 * n, 40 + n * 1e-5) for n in range(5)]
    stamps = (origin + SECONDS) * eeg
    signal = xdf_stream("amp", "EEG", sfreq, stamps, SIGNALS[0], offsets=offsets)
    times = (origin + np.array([1, 6.5])) * marker
    recording = rtbci.read(write_xdf("a.xdf", signal, cues(times, offsets=offsets[:1])))
    assert (recording.sfreq, recording.gaps) == (128, [])
    assert events(recording) == [(128, "1"), (832, "2")]
    assert set(codes(recording)) - {"rate-measured"} == {"stamps-rescaled"}


def test_markers_on_a_strange_clock_are_not_taken_for_milliseconds():
    recording = rtbci.read(write_xdf("a.xdf", amp(0), cues([4000, 4002, 4004])))
    assert (recording.trials, codes(recording)) == ([], ["events-outside"])


def test_a_declared_rate_of_0_is_measured_or_stated():
    in_bursts = (np.arange(1024) // 8 * 8 + 7) / 128
    write_xdf("a.xdf", xdf_stream("amp", "EEG", 0, in_bursts, SIGNALS[0]), cues([2]))
    measured = rtbci.read("a.xdf")
    assert (measured.sfreq, codes(measured)) == (128, ["rate-measured"])
    assert events(measured) == [(256, "1")]
    assert (read_with("sfreq = 127").sfreq, read_with("sfreq = 127").warnings) == (127, [])
    write_xdf("a.xdf", xdf_stream("amp", "EEG", 0, 0 * SECONDS, SIGNALS[0]))
    with pytest.raises(DataError, match=r"(?s)declares no sampling rate.*sfreq = RATE"):
        read_with("")
