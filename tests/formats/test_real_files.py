import json
from collections import Counter

import mne
import numpy as np
import pytest
import pyxdf

import rtbci
from tests.conftest import SHARED
from tests.formats.files import codes

CASES = SHARED / "cases" / "files"
LISTED = json.loads((CASES / "expected.json").read_text("utf-8")) if CASES.is_dir() else {"": {}}
# What these files cannot say about themselves.
STATED = {
    "raw_Hello.npy": ["--sfreq", 256, "--axes", "samples,channels"],
    "samples-in-a-row.txt": ["--sfreq", 1000, "--axes", "channels,samples"],
}


def check_through_info_and_fif(cli, path, expected, out, *flags):
    info = cli("info", path, "--json", *flags).json
    assert cli("export", path, "--to", "fif", "--out", out, *flags).status == 0
    raw = mne.io.read_raw_fif(out, verbose="error").pick("eeg")
    texts = (text for text in raw.annotations.description if "boundary" not in text)
    first_value = pytest.approx(raw.get_data([0], 0, 1)[0, 0] * 1e6, abs=1e-3)
    exported = {
        "sfreq": raw.info["sfreq"],
        "n_samples": raw.n_times,
        "ch_names": raw.ch_names,
        "events": Counter(text.removeprefix("imagined:") for text in texts),
        "n_trials": len(rtbci.read(out).trials),
    }
    for found in (info, exported):
        names = found["ch_names"]
        found |= {"n_eeg": len(names), "first_channel": names[0], "first_value_uv": first_value}
        assert {key: found[key] for key in expected} == expected, path
    assert exported["n_trials"] == info["n_trials"]


def test_every_file_gives_its_values_through_info_and_fif(data, cli):
    listed = json.loads((data / "expected.json").read_text("utf-8"))
    assert len(listed) >= 14
    for number, (name, expected) in enumerate(listed.items()):
        check_through_info_and_fif(cli, data / name, expected, f"{number}_raw.fif")


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("name", LISTED)
def test_every_imitation_of_a_public_file_gives_its_values(cli, name):
    remarks = ("now", "right", "command")
    expected = {k: v for k, v in LISTED[name].items() if k not in remarks and v is not None}
    if not expected["n_eeg"]:
        ran = cli("info", CASES / name)
        assert (ran.status, "contact quality" in ran.err) == (1, True)
        return
    samples, spans = expected.pop("event_samples", None), expected.pop("event_spans", None)
    check_through_info_and_fif(cli, CASES / name, expected, "a_raw.fif", *STATED.get(name, ()))
    for path in (CASES / name, "a_raw.fif") if samples or spans else ():
        found = [[e.sample, e.length and e.sample + e.length] for e in rtbci.read(path).events]
        assert found == (spans or [[sample, None] for sample in samples])


@pytest.mark.parametrize("name", ["formats/damaged", "formats/damaged/line-ends-converted.edf"])
def test_the_damaged_file_is_refused_with_its_cause(data, cli, name):
    ran = cli("info", data / name)
    assert ran.status == 1
    assert "its size is 2607898 bytes, where its header gives 2596896" in ran.err


def test_markers_after_a_clock_reset_lie_where_pyxdf_puts_them(data):
    path = data / "formats/xdf/clock_resets.xdf"
    markers, eeg = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    nearest = [np.abs(eeg["time_stamps"] - time).argmin() for time in markers["time_stamps"]]
    recording = rtbci.read(path)
    np.testing.assert_allclose([event.sample for event in recording.events], nearest, atol=1)
    assert [(gap.sample, round(gap.seconds)) for gap in recording.gaps] == [(12876, 274)]
    assert codes(recording) == ["rate-differs"]


@pytest.mark.parametrize("name", ["muse/p300.csv", "openbci/gui-v4.txt"])
def test_jittery_stamps_make_no_gap(data, name):
    recording = rtbci.read(data / "formats" / name)
    assert (recording.gaps, recording.warnings) == ([], [])


def test_curry_and_bdf_copies_of_one_recording_have_the_same_trials(data):
    curry = rtbci.read(data / "formats/curry/test_bdf_stim_channel Curry 7.dap")
    assert curry.trials == rtbci.read(data / "formats/bdf").trials


def test_a_brainvision_marker_lasts_until_the_next(data):
    trial = rtbci.read(data / "formats/brainvision/test.eeg").trials[1]
    span = trial.phases["imagined"]
    assert (trial.label, span.start, span.stop) == ("Stimulus/S255", 496, 1769)
