import json
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest
import pyxdf

import rtbci
from rtbci.core.errors import DataError
from tests.support import signal_of


def test_pyxdf_reads_what_we_read(calibration):
    streams, _ = pyxdf.load_xdf(calibration / "session.xdf", dejitter_timestamps=False)
    by_type = {stream["info"]["type"][0]: stream for stream in streams}
    recording = rtbci.read(calibration)
    np.testing.assert_array_equal(by_type["EEG"]["time_series"].T, signal_of(recording))
    label = recording.trials[0].label
    texts = [text for (text,) in by_type["Markers"]["time_series"]]
    assert texts[:3] == [f"rest:{label}", f"stimulus:{label}", f"imagined:{label}"]
    assert texts[-2:] == ["end", "stop"]
    assert by_type["Markers"]["time_stamps"][:3].tolist() == [5, 7, 8]


def test_the_xdf_file_is_enough(calibration):
    Path("alone").mkdir()
    shutil.copy(calibration / "session.xdf", "alone")
    recording = rtbci.read("alone")
    assert recording.trials == rtbci.read(calibration).trials
    assert [warning.code for warning in recording.warnings] == ["no-summary"]


def test_a_newer_version_is_refused(calibration):
    shutil.copytree(calibration, "newer")
    Path("newer/session.json").write_text(json.dumps({"format_version": 99, "finished": True}))
    with pytest.raises(DataError, match="Upgrade rtbci"):
        rtbci.read("newer")


def test_a_fif_export_holds_the_signal_and_the_trials(calibration, cli):
    assert cli("export", calibration, "--to", "fif", "--out", "s_raw.fif").status == 0
    recording, raw = rtbci.read(calibration), mne.io.read_raw_fif("s_raw.fif", verbose="error")
    np.testing.assert_allclose(raw.get_data() * 1e6, signal_of(recording), rtol=1e-12)
    assert raw.annotations.description[2] == f"imagined:{recording.trials[0].label}"
    assert rtbci.read("s_raw.fif").trials == recording.trials
