from itertools import permutations
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import rtbci
from rtbci.core import limits
from rtbci.core.errors import DataError
from tests.formats.files import codes, eeg_of, events, spans, write_table
from tests.support import noise

TRIALS = noise(5, 3, 40)
SIGNAL = np.concatenate(TRIALS, axis=1)
NAMES, LABELS = ["C3", "Cz", "C4"], ["yes", "no", "no", "نعم", "yes"]
SAVERS = {
    "a.npz": lambda content: np.savez("a.npz", **content),
    "b.npz": lambda content: np.savez_compressed("b.npz", **content),
    "a.mat": lambda content: savemat("a.mat", content),
    "b.mat": lambda content: savemat("b.mat", {"eeg": content}, do_compression=True),
}


def check_trials(recording, labels=LABELS):
    np.testing.assert_array_equal(eeg_of(recording), SIGNAL)
    np.testing.assert_array_equal(recording.load(35, 130), SIGNAL[:, 35:130])
    assert spans(recording) == [(x, 40 * n, 40 * n + 40) for n, x in enumerate(labels)]
    assert (recording.ch_names, recording.breaks) == (NAMES, [40, 80, 120, 160])


@pytest.mark.parametrize("stored", [SIGNAL, SIGNAL.T, SIGNAL.astype(">f8"), SIGNAL[None]])
def test_a_continuous_array_lies_either_way(stored):
    np.save("a.npy", stored)
    recording = rtbci.read("a.npy", sfreq=100, unit="uV")
    np.testing.assert_array_equal(eeg_of(recording), SIGNAL)
    assert codes(recording) == ["axes-assumed"]
    named = rtbci.read("a.npy", sfreq=100, unit="uV", channels=NAMES)
    assert (named.ch_names, named.warnings) == (NAMES, [])


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("order", list(permutations(range(3)))[::2])
def test_variables_with_usual_names_describe_the_trials(name, order):
    SAVERS[name]({"X": TRIALS.transpose(order), "y": LABELS, "fs": 128, "ch_names": NAMES})
    check_trials(recording := rtbci.read(name))
    assert (recording.sfreq, codes(recording)) == (128, ["unit-assumed"])


def test_one_hot_labels_and_cells():
    classes = np.array(["yes", "no", "نعم"], object)
    cells = np.empty(5, object)
    cells[:] = list(TRIALS)
    one_hot = np.array([classes == label for label in LABELS], float).T
    content = {"x": cells, "y": one_hot, "className": classes, "clab": np.array(NAMES, object)}
    savemat("a.mat", {"epo": {**content, "fs": 256}})
    check_trials(rtbci.read("a.mat"))


def test_matlab_7_3():
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file["run/data"], file["run/srate"] = SIGNAL.T, [[250.0]]
        for name in NAMES:
            file[f"#refs#/{name}"] = np.array([[ord(letter)] for letter in name], "u2")
            file[f"#refs#/{name}"].attrs["MATLAB_class"] = np.bytes_("char")
        references = [[file[f"#refs#/{name}"].ref] for name in NAMES]
        file.create_dataset("run/channels", data=references, dtype=h5py.ref_dtype)
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    recording = rtbci.read("a.mat")
    assert (recording.sfreq, recording.ch_names) == (250, NAMES)
    np.testing.assert_array_equal(eeg_of(recording), SIGNAL)


@pytest.mark.parametrize("name", ["a.npy", "a.csv"])
@pytest.mark.parametrize("row", ["channels*samples", "samples*channels"])
def test_a_trial_a_row(name, row):
    flat = (TRIALS if row[0] == "c" else TRIALS.transpose(0, 2, 1)).reshape(5, -1)
    rows = np.c_[flat, [6, 7, 7, 8, 6], np.ones(5)]
    np.save("a.npy", rows)
    np.savetxt("a.csv", rows, delimiter=",")
    facts = {"axes": ["trials", row], "eeg": ["1-120"], "label_column": -2}
    names = {6: "yes", 7: "no", 8: "نعم"}
    check_trials(rtbci.read(name, sfreq=100, channels=NAMES, event_names=names, **facts))


@pytest.mark.parametrize("labels", ["y.npy", "y.txt", LABELS])
def test_labels_from_elsewhere(labels):
    np.save("x.npy", TRIALS)
    np.save("y.npy", LABELS)
    Path("y.txt").write_text("\n".join(LABELS), "utf-8")
    check_trials(rtbci.read("x.npy", sfreq=100, channels=NAMES, trial_labels=labels))


def test_trials_without_labels_or_with_too_few():
    np.savez("a.npz", data=TRIALS, words=LABELS)
    facts = {"sfreq": 100, "unit": "uV", "axes": "trials,channels,samples"}
    assert codes(rtbci.read("a.npz", **facts)) == ["no-labels", "variables-unused"]
    assert rtbci.read("a.npz", trial_labels="words", **facts).trials[1].label == "no"
    with pytest.raises(DataError, match=r"has 5 trials .* gives 4 labels"):
        rtbci.read("a.npz", trial_labels=LABELS[1:], **facts)
    np.save("a.npy", SIGNAL)
    with pytest.raises(DataError, match="no axis of trials"):
        rtbci.read("a.npy", sfreq=100, trial_labels=LABELS)


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_variables_as_columns_and_as_events(name):
    marks = np.zeros(200)
    marks[[30, 90]] = 4, 5
    listed = np.array([[31, 0, 4], [91, 0, 5]])
    SAVERS[name]({"data": SIGNAL, "times": np.arange(200) / 250, "trig": marks, "list": listed})
    by_list = {"events": "list", "event_onset": 1, "event_label": 3, "event_time": "samples from 1"}
    for facts in ({"marker_column": "trig"}, by_list):
        recording = rtbci.read(name, **facts)
        assert (recording.sfreq, events(recording)) == (250, [(30, "4"), (90, "5")])
        np.testing.assert_array_equal(eeg_of(recording), SIGNAL)


def test_openvibe_stimulations_go_by_its_times():
    times = 10 + np.arange(200)[:, None] / 100
    stims = [[10.5, 769, 0], [11, 770, 0.5]]
    savemat("a.mat", {"samples": SIGNAL.T, "sampleTime": times, "stims": stims})
    assert spans(rtbci.read("a.mat")) == [("769", 50, 100), ("770", 100, 150)]


def test_text_with_a_named_channel_a_row():
    write_table("t.csv", None, [[name, *row] for name, row in zip(NAMES, SIGNAL, strict=True)])
    recording = rtbci.read("t.csv", sfreq=100, axes="channels,samples")
    assert recording.ch_names == NAMES
    np.testing.assert_array_equal(eeg_of(recording), SIGNAL)


def test_a_typing_error_in_the_first_row_loses_no_channel():
    write_table("t.csv", None, [["C3", "#N/V", *SIGNAL[0, 1:]], ["C4", *SIGNAL[1]]])
    with pytest.raises(DataError, match=r"Line 1 .*not a number"):
        rtbci.read("t.csv", sfreq=100, axes="channels,samples")


def test_a_label_for_each_sample_is_no_list_of_channels():
    np.savez("a.npz", data=SIGNAL, label=np.repeat(["no", "yes"], 100), fs=100)
    assert spans(rtbci.read("a.npz")) == [("no", 0, 100), ("yes", 100, 200)]


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


@pytest.mark.parametrize(
    ("name", "facts"), [("a.npy", {}), ("a.npz", {}), ("b.npz", {"trial_labels": "words"})]
)
def test_python_objects_are_never_loaded(name, facts):
    objects = np.array([Trap()] * 5)
    np.save("a.npy", objects)
    np.savez("a.npz", data=objects)
    np.savez("b.npz", data=TRIALS, words=objects)
    with pytest.raises(DataError, match=r"Python objects.*numpy\.savez"):
        rtbci.read(name, sfreq=100, **facts, variable="data" if facts else None)
    assert not Path("unpickled").exists()


@pytest.mark.parametrize("change", [lambda data: data[:-8], lambda data: data + data])
def test_an_array_of_another_size_than_its_header_says(change):
    np.save("a.npy", SIGNAL)
    Path("a.npy").write_bytes(change(Path("a.npy").read_bytes()))
    with pytest.raises(DataError, match="where the header of its array gives 4,800"):
        rtbci.read("a.npy", sfreq=100)


@pytest.mark.parametrize("name", SAVERS)
def test_what_is_held_in_memory_has_a_limit(name, monkeypatch):
    SAVERS[name]({"data": SIGNAL})
    monkeypatch.setattr(limits, "LARGEST_ARRAYS", 1000)
    with pytest.raises(DataError, match="bytes of arrays"):
        rtbci.read(name, sfreq=100)


def test_a_folder_of_arrays_has_a_trial_a_file_and_a_stray_one_is_passed_over():
    for label in ("no", "yes"):
        np.save(f"{label}.npy", SIGNAL)
    assert rtbci.read(".", sfreq=100).event_counts() == {"no": 1, "yes": 1}
    write_table("run.csv", ["Cz", "label"], [[x, "a"] for x in SIGNAL[0]])
    assert rtbci.read(".", sfreq=100).event_counts() == {"a": 1}
