import io
import shutil
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

import rtbci
from rtbci.core import limits
from rtbci.core.errors import DataError
from rtbci.datasets.folders import read_all
from rtbci.formats.writers import export
from tests.formats.files import codes, write_cnt, write_plain
from tests.support import noise, recording_of, signal_of

TRIALS = [("yes", 0, 100), ("no", 100, 200)]


def subjects(path):
    return [recording.design.subject for recording in read_all([path])]


def test_one_file_a_trial(data):
    files = sorted(
        (data / "areeg-words/p02").iterdir(), key=lambda f: f.read_bytes().split(b",")[1]
    )
    (recording,) = read_all([data / "areeg-words/p02"])
    assert recording.design.subject == "p02"
    assert [trial.label for trial in recording.trials] == [file.stem for file in files]
    spans = [trial.phases["imagined"] for trial in recording.trials]
    assert recording.breaks == [span.start for span in spans[1:]]
    assert not any(map(recording.problem, recording.trials))
    alone = signal_of(rtbci.read(files[5]))
    np.testing.assert_array_equal(recording.load(spans[5].start, spans[5].stop), alone)


def test_files_with_events_are_runs(data):
    runs = read_all([data / "motor-imagery"])
    assert [(run.design.subject, len(run.trials)) for run in runs] == [("motor-imagery", 30)] * 3
    joined = rtbci.read(data / "motor-imagery")
    assert (joined.breaks, codes(joined)) == ([20000, 40000], ["joined"])
    assert joined.trials[61].phases["imagined"].start == 40000 + runs[2].events[1].sample
    across = np.hstack([runs[0].load(19990, 20000), runs[1].load(0, 5)])
    np.testing.assert_array_equal(joined.load(19990, 20005), across)


def test_a_session_is_one_recording_whatever_it_holds(calibration):
    shutil.copytree(calibration, "recordings/a")
    shutil.copytree(calibration, "recordings/a/calibration")
    export([recording_of(noise(3, 200), trials=TRIALS)], "feis", Path("recordings/feis/07"))
    Path("recordings/README.txt").write_text("Recorded in room 4.\n")
    assert subjects("recordings") == [rtbci.read(calibration).design.subject, "07"]
    assert not any(recording.warnings for recording in read_all(["recordings"]))


@pytest.fixture
def words():
    """Two participants, whose caps list the channels in opposite orders."""
    for label in ("stop", "resting"):
        write_plain(f"words/p1/{label}.csv", noise(2, 100))
        write_plain(f"words/p2/session 1/{label}.csv", noise(2, 100)[::-1], names=("C4", "C3"))
    return Path("words")


def test_a_dataset_has_totals_and_participants(words, cli):
    info = cli("info", words, "--json").json
    assert (info["n_samples"], info["events"]) == (400, {"stop": 2, "resting": 2})
    assert [(p["subject"], p["n_trials"]) for p in info["participants"]] == [("p1", 2), ("p2", 2)]
    np.testing.assert_array_equal(signal_of(rtbci.read(words))[1:], np.tile(noise(2, 100), 4))


@pytest.mark.parametrize("layout", ["feis", "karaone", "fif", "edf", "bids"])
def test_a_dataset_is_exported_by_participant(words, cli, layout):
    assert cli("export", words, "--to", layout, "--out", "out").status == 0
    assert subjects("out") == ["p1", "p2"]
    assert [trial.label for trial in rtbci.read("out").trials] == ["resting", "stop"] * 2


def test_a_dataset_is_decoded_and_replayed(calibration, model_file, cli):
    recording = rtbci.read(calibration)
    recording.trials = recording.trials[:2]
    for name in ("a", "b"):
        export([recording], "feis", Path("both", name))
    offline = cli("predict", "both", "--model", model_file, "--json").json["trials"]
    source = ("--source", "replay:both", "--speed", 0, "--out", "s")
    live = cli("run", "follow", *source, "--model", model_file, "--json").json["trials"]
    assert [trial["scores"] for trial in live] == [trial["scores"] for trial in offline]
    assert [trial["label"] for trial in live] == [trial.label for trial in recording.trials] * 2


def test_recordings_that_differ_are_listed_but_not_joined(words, cli):
    write_plain("words/p3/a.csv", noise(2, 100), sfreq=200)
    assert cli("info", words, "--json").codes == ["recordings-differ"]
    assert '100 Hz and "a.csv" 200 Hz' in cli("replay", words).err
    assert cli("export", words, "--to", "fif", "--out", "a_raw.fif", "--resample", 50).status == 0
    assert rtbci.read("a_raw.fif").n_samples == 4 * 50 + 25


def test_what_is_left_out_of_a_folder_is_named(words):
    Path("words/p1/broken.edf").write_text("no EDF")
    write_plain("words/p1/stop.txt", noise(2, 100))
    first, _ = read_all([words])
    assert (len(first.trials), codes(first)) == (2, ["same-name", "not-read"])
    assert "broken.edf" in first.warnings[1].message


@pytest.mark.parametrize("packing", ["bztar", "zip"])
def test_karaone_with_a_cnt_in_its_archive(packing):
    folder = Path("tree/p/spoclab/users/szhao/EEG/data/MM05")
    export([recording_of(noise(2, 200), 1000, trials=TRIALS)], "karaone", folder)
    next(folder.glob("*.set")).unlink()
    counts = noise(4, 200).round()
    write_cnt(folder / "Acquisition 283 Data.cnt", counts, 32, ["FP1", "M1", "EKG", "Trigger"])
    shutil.make_archive("karaone/MM05", packing, "tree")
    (recording,) = read_all(["karaone"])
    assert (recording.design.subject, recording.ch_names) == ("MM05", ["Fp1", "M1"])
    assert recording.event_counts() == {"yes": 1, "no": 1}
    np.testing.assert_allclose(signal_of(recording), counts / 2, rtol=1e-6)


@pytest.mark.parametrize("text", ["Labels\nYes\ncafé", "\n Yes \r\n\r\ncafé\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_labels_as_people_save_them(text, encoding):
    export([recording_of(noise(2, 200), trials=TRIALS)], "karaone", Path("k"))
    Path("k/kinect_data/labels.txt").write_bytes(text.encode(encoding))
    assert [trial.label for trial in rtbci.read("k").trials] == ["Yes", "café"]
    Path("k/kinect_data/labels.txt").write_text("yes\nno\nmaybe")
    with pytest.raises(DataError, match="3 labels"):
        rtbci.read("k")


def write_tar(name, size):
    member = tarfile.TarInfo(name)
    member.size = size
    with tarfile.open("a.tar.gz", "w:gz") as archive:
        archive.addfile(member, io.BytesIO(bytes(size)))


@pytest.mark.parametrize("name", ["../x.edf", "a/../../x.edf", "..\\x.edf", "/x.edf", "C:x.edf"])
@pytest.mark.parametrize("path", ["a.tar.gz", "a.zip", "thinking.zip"])
def test_an_archive_cannot_leave_its_folder(name, path):
    write_tar(name, 1)
    for each in ("a.zip", "thinking.zip"):
        with zipfile.ZipFile(each, "w") as archive:
            archive.writestr(name, "x")
    with pytest.raises(DataError, match="outside its folder"):
        rtbci.read(path)


def test_a_huge_archive_is_refused_from_its_header_alone():
    member = tarfile.TarInfo("a.edf")
    member.size = limits.ALWAYS_UNPACKED + 1
    Path("a.tar").write_bytes(member.tobuf() + bytes(1024))
    with zipfile.ZipFile("thinking.zip", "w") as archive:
        archive.writestr("thinking.csv", "x")
        archive.infolist()[0].file_size = member.size
    for path in ("a.tar", "thinking.zip"):
        with pytest.raises(DataError, match="would unpack to 1,000,000,001"):
            rtbci.read(path)
