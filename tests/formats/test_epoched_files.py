from pathlib import Path

import h5py
import mne
import numpy as np
import pytest
from eeglabio.raw import export_set
from scipy.io import savemat

import rtbci
from rtbci.core.errors import DataError
from rtbci.formats.writers import export
from tests.formats.files import codes
from tests.support import noise, signal_of

EPOCHS = noise(3, 2, 100).astype("f4").astype(float)
END_TO_END = np.hstack(EPOCHS)
LABELS = ["yes", "stop", "yes"]


def trials(recording):
    spans = (trial.phases["imagined"] for trial in recording.trials)
    return [(t.label, s.start, s.stop) for t, s in zip(recording.trials, spans, strict=True)]


def mne_epochs(tmin, trigger=None, event_id=None):
    info = mne.create_info(["C3", "C4"], 100, "eeg")
    values = EPOCHS * 1e-6
    if trigger:
        info = mne.create_info(["C3", "C4", trigger], 100, ["eeg", "eeg", "stim"])
        values = np.concatenate([values, np.tile(np.arange(100) // 5 == 12, (3, 1, 1))], axis=1)
    marks, event_id = [[100, 0, 7], [400, 0, 3], [900, 0, 7]], event_id or {"yes": 7, "stop": 3}
    return mne.EpochsArray(values, info, np.array(marks), tmin, event_id, verbose="error")


def write_set(marks, beside=False, packed=False, **more):
    """`marks` are (type, latency), as EEGLAB counts: from 1, and through all the epochs."""
    rows = [(kind, latency, (latency - 1) // 100 + 1) for kind, latency in marks]
    fields = {"nbchan": 2.0, "pnts": 100.0, "trials": 3.0, "srate": 100.0, "xmin": -0.2}
    fields["event"] = np.array(rows, [("type", "O"), ("latency", "O"), ("epoch", "O")])
    fields["data"] = "a.fdt" if beside else EPOCHS.transpose(1, 2, 0).astype("f4")
    savemat("a.set", {"EEG": fields | more}, do_compression=packed)
    if beside:
        END_TO_END.T.astype("<f4").tofile("a.fdt")
    return rtbci.read("a.set")


@pytest.mark.parametrize("name", ["a-epo.fif", "a.fif.gz", "a.set"])
@pytest.mark.parametrize(("tmin", "zero"), [(-0.2, 20), (0, 0), (0.5, 0)])
def test_each_epoch_is_a_trial_from_time_0(name, tmin, zero):
    epochs = mne_epochs(tmin)
    (epochs.export if name == "a.set" else epochs.save)(name, verbose="error")
    recording = rtbci.read(name)
    export([recording], "fif", Path("o_raw.fif"))
    expected = [(label, 100 * at + zero, 100 * at + 100) for at, label in enumerate(LABELS)]
    assert codes(recording) == []
    for each in (recording, rtbci.read("o_raw.fif")):
        np.testing.assert_allclose(each.load(70, 230), END_TO_END[:, 70:230], rtol=1e-6)
        assert (trials(each), each.breaks, each.n_samples) == (expected, [100, 200], 300)
        assert each.event_counts() == {"yes": 2, "stop": 1}
        assert not any(map(each.problem, each.trials))


@pytest.mark.parametrize("trigger", ["STI 014", "Trigger"])
@pytest.mark.parametrize("out", ["o_raw.fif", "o.edf"])
def test_a_trigger_channel_inside_epochs_starts_no_trial(trigger, out):
    epochs = mne_epochs(-0.2, trigger, {"word/été": 7, "no": 3})
    epochs.info["bads"] = ["C4"]
    epochs.save("a-epo.fif", verbose="error")
    recording = rtbci.read("a-epo.fif")
    assert recording.bads == ["C4"]
    export([recording], out[-3:], Path(out))
    assert [trial.label for trial in rtbci.read(out).trials] == ["word/été", "no", "word/été"]


def test_epochs_that_end_by_time_0_are_whole_trials():
    mne_epochs(-0.99).save("a-epo.fif", verbose="error")
    recording = rtbci.read("a-epo.fif")
    assert (trials(recording)[1], codes(recording)) == (("stop", 100, 200), ["epochs-before-zero"])


@pytest.mark.parametrize(("beside", "packed"), [(False, False), (False, True), (True, False)])
def test_the_label_of_an_eeglab_epoch_is_its_event_at_time_0(beside, packed):
    marks = [("fix", 3), (769.0, 21), ("key", 60), ("no", 121.4), ("key", 205), ("no", 221)]
    recording = write_set(marks, beside, packed)
    np.testing.assert_array_equal(signal_of(recording), END_TO_END)
    assert trials(recording) == [("769", 20, 100), ("no", 120, 200), ("no", 220, 300)]
    assert codes(recording) == ["events-ignored"]
    assert "fix, key" in recording.warnings[0].message


def test_doubtful_eeglab_epochs_are_named():
    recording = write_set([("b", 21), ("a", 21), ("boundary", 50.5), ("late", 150)])
    assert [trial.label for trial in recording.trials] == ["a/b", "late", "unlabelled"]
    assert list(map(recording.problem, recording.trials)) == ["gap", None, "no label"]
    assert codes(recording) == ["epochs-label-guessed", "epochs-unlabelled"]


def test_a_single_eeglab_epoch():
    recording = write_set([("yes", 21), ("key", 60)], trials=1.0, data=EPOCHS[0])
    assert trials(recording) == [("yes", 20, 100)]


def test_eeglab_epochs_in_matlab_7_3():
    marks = [LABELS, np.array([0.2, 1.2, 2.2]), np.zeros(3)]
    export_set("a.set", END_TO_END * 1e-6, 100, ["C3", "C4"], annotations=marks, fmt="v7.3")
    with h5py.File("a.set", "r+") as file:
        home = file.get("EEG", file)
        for name, value in {"trials": 3, "pnts": 100, "xmin": -0.2, "data": EPOCHS}.items():
            del home[name]
            home[name] = EPOCHS.transpose(0, 2, 1) if name == "data" else [[float(value)]]
            home[name].attrs["MATLAB_class"] = np.bytes_("double")
    recording = rtbci.read("a.set")
    np.testing.assert_array_equal(recording.load(70, 230), END_TO_END[:, 70:230])
    assert trials(recording)[1] == ("stop", 120, 200)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [({"trials": 1e9}, "at most"), ({"trials": 4.0}, "epochs that"), ({"xmin": np.nan}, "whole")],
)
def test_epochs_that_cannot_be_are_refused(fields, cause):
    with pytest.raises(DataError, match=cause):
        write_set([("yes", 21)], **fields)


@pytest.mark.parametrize("name", ["a-epo.fif", "a.set"])
def test_a_file_of_epochs_that_was_cut_short_is_refused(name):
    epochs = mne_epochs(0)
    (epochs.export if name == "a.set" else epochs.save)(name, verbose="error")
    Path(name).write_bytes(Path(name).read_bytes()[:2200])
    with pytest.raises(DataError, match=name):
        rtbci.read(name)


@pytest.mark.parametrize("kind", [0, 14, 200])
def test_an_event_of_no_known_type_is_refused_before_scipy_crashes_on_it(kind):
    write_set([("yes", 21.0)])
    latency = np.float64(21).tobytes()
    tag, damaged = (np.array([each, 8], "<u4").tobytes() + latency for each in (9, kind))
    Path("a.set").write_bytes(Path("a.set").read_bytes().replace(tag, damaged))
    with pytest.raises(DataError, match="damaged values"):
        rtbci.read("a.set")
