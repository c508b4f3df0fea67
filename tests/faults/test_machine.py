"""Native libraries that are missing."""

import json
import os
from pathlib import Path

import pytest

SIM = ("--source", "sim:epoc", "--headless", "--trials", 1)


@pytest.fixture
def bare():
    """The environment of a machine on which liblsl, PortAudio, BrainFlow and Qt fail to load."""
    Path("broken").mkdir()
    for name, error in {
        "pylsl": "RuntimeError",
        "sounddevice": "OSError",
        "brainflow": "OSError",
        "PyQt5": "ImportError",
    }.items():
        Path("broken", f"{name}.py").write_text(f"raise {error}('no library')")
    return {**os.environ, "PYTHONPATH": str(Path("broken").resolve())}


def test_the_rest_works_and_each_gets_one_hint(spawn, bare, calibration):
    calls = {
        "Usage": (0, "--help"),
        "12 of yes": (0, "info", calibration),
        "Saved": (0, "run", "karaone", *SIM, "--speed", 0, "--out", "a"),
        "PYLSL_LIB": (1, "run", "yes-no", "--source", "lsl", "--headless"),
        "--mute": (1, "run", "karaone", *SIM),
    }
    for text, (status, *arguments) in calls.items():
        child = spawn(*arguments, env=bare)
        output = "".join(child.communicate())
        assert (child.returncode, output.count("Error:")) == (status, status), output
        assert text in output


def test_the_doctor_gives_a_remedy_for_each(spawn, bare):
    child = spawn("doctor", "--json", env=bare)
    checks = {check["name"]: check for check in json.loads(child.communicate()[0])["checks"]}
    assert child.returncode == 1
    assert [name for name in checks if checks[name]["ok"]] == ["kernel", "disk"]
    for name, remedy in {
        "liblsl": "PYLSL_LIB",
        "BrainFlow": "pip",
        "Qt": "install",
        "sound": "install",
    }.items():
        assert remedy in checks[name]["detail"]


def test_the_doctor_finds_what_works(cli):
    checks = json.loads(cli("doctor", "--json").out)["checks"]
    assert {check["name"] for check in checks if check["ok"]} >= {"liblsl", "BrainFlow", "kernel"}
