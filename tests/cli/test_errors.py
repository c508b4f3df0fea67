import signal
import sys
from pathlib import Path

import pytest

import rtbci
from rtbci.core.errors import DataError
from tests.support import write_paradigm

SIM = ("--source", "sim:epoc", "--speed", "0")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (("run", "karaoke", *SIM), 2, "karaone"),
        (("run", "yes-no", "--source", "usb"), 2, "lsl:NAME"),
        (("run", "yes-no", "--source", "sim:muse"), 2, "sim:epoc"),
        (("run", "yes-no", "--source", "sim:epoc?efect=0"), 2, "effect"),
        (("run", "yes-no", "--source", "replay:absent.edf"), 1, "does not exist"),
        (("run", "yes-no", *SIM, "--model", "absent.rtbci"), 1, "rtbci train"),
        (("run", "yes-no", *SIM, "--seconds", "nan"), 2, "above 0"),
        (("run", "yes-no", *SIM, "--mains", "55"), 2, "50 or 60"),
        (("run", "follow", *SIM), 2, "--markers"),
        (("run", "yes-no", *SIM, "--out", "{session}"), 1, "never overwrites"),
        (("run", "yes-no", "--source", "sim:neuroscan", "--model", "{session}"), 1, "no model"),
        (("train", "{session}", "--recipe", "best", "--out", "m"), 2, "effective-csp"),
        (("train", "{session}", "--labels", "yes,maybe", "--out", "m"), 2, "no, yes"),
        (("train", "{session}", "--labels", "yes", "--out", "m"), 1, "two classes"),
        (("train", "{session}", "--phase", "speaking", "--out", "m"), 1, "--phase"),
        (("train", "{session}", "--duration", "0.5", "--out", "m"), 1, "needs epochs of 1 s"),
        (("train", "{session}", "--channels", "Cz", "--out", "m"), 2, "AF3"),
        (("train", "{session}", "--out", "{model}"), 1, "never overwrites"),
        (("predict", "{session}", "--model", "{session}/trials.csv"), 1, "not an rtbci model"),
        (("evaluate", "{session}", "--labels", "yes", "no"), 2, "commas"),
        (("run", "yes-no", *SIM, "--out", "{session}"), 1, "--resume"),
        (("show", "yesno"), 2, "lists the names"),
        (("info", "."), 1, "not a recording"),
        (("export", "{session}", "--to", "mat", "--out", "x"), 2, "karaone"),
        (("export", "{session}", "--to", "fif", "--out", "x.txt"), 2, "x_raw.fif"),
        (("export", "{session}", "--to", "feis", "--out", "{session}"), 1, "never overwrites"),
    ],
)
def test_a_wrong_call_gets_one_message_and_changes_nothing(
    cli, calibration, model_file, tmp_path, arguments, status, message
):
    def on_disk():
        files = [*calibration.rglob("*"), model_file, *tmp_path.rglob("*")]
        return {path: path.stat().st_mtime_ns for path in files}

    before = on_disk()
    ran = cli(*(each.format(session=calibration, model=model_file) for each in arguments))
    assert (ran.status, ran.out, ran.err.count("Error:")) == (status, "", 1)
    assert message in ran.err
    assert on_disk() == before


def test_missing_channels_are_named_before_a_folder_is_made(cli, data):
    run = data / "motor-imagery" / "S001R06.edf"
    cli("train", run, "--channels", "F3,Cz,O1", "--out", "m.rtbci")
    ran = cli("run", "yes-no", *SIM, "--model", "m.rtbci")
    assert "needs channels Cz" in ran.err
    assert "--channels F3,O1" in ran.err
    assert not Path("recordings").exists()


def test_a_paradigm_too_short_for_the_model_is_refused(cli, model_file):
    assert "decodes 4 s" in cli("run", write_paradigm(), *SIM, "--model", model_file).err


def test_debug_shows_the_traceback(cli):
    with pytest.raises(DataError):
        cli("info", "absent", "--debug")


@pytest.mark.skipif(sys.platform == "win32", reason="a test cannot send Ctrl-C to one process")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_leaves_a_complete_folder(spawn, number):
    child = spawn(
        "run", "yes-no", "--source", "sim:epoc", "--speed", 10, "--headless", "--out", "s"
    )
    next(line for line in child.stderr if line.startswith("[2/40]"))
    child.send_signal(number)
    child.communicate()
    assert child.returncode == 0
    assert rtbci.read("s").warnings == []
    assert Path("s/feis/thinking.csv").is_file()
