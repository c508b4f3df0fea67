"""What a release has offered or stored keeps working. Add to these files; never change them.

`v1` holds a session of a simulated participant, and models trained on simulated data.
"""

import inspect
import json
from pathlib import Path

import pytest
import typer

import rtbci
from rtbci.cli.main import app
from rtbci.decoding.recipe import load_recipe
from rtbci.paradigm.library import load_paradigm
from tests.support import signal_of

V1 = Path(__file__).with_name("v1")
EXPECTED = json.loads((V1 / "expected.json").read_text("utf-8"))
INTERFACE = json.loads(Path(__file__).with_name("interface.json").read_text("utf-8"))


def test_a_session_of_version_1_opens_whole():
    recording = rtbci.read(V1 / "session")
    trials = [
        [t.label, recording.problem(t), {name: [s.start, s.stop] for name, s in t.phases.items()}]
        for t in recording.trials
    ]
    assert (trials, recording.breaks) == (EXPECTED["trials"], EXPECTED["breaks"])
    assert signal_of(recording).sum(axis=1).tolist() == pytest.approx(EXPECTED["sums"], rel=1e-12)
    assert (recording.info.simulated, recording.warnings) == (True, [])


@pytest.mark.parametrize("model", EXPECTED["scores"])
def test_a_model_of_version_1_predicts_the_same(cli, model):
    trials = cli("predict", V1 / "session", "--model", V1 / model, "--json").json["trials"]
    assert [t["scores"] for t in trials] == [pytest.approx(s) for s in EXPECTED["scores"][model]]


def test_a_paradigm_and_a_recipe_of_version_1_open():
    paradigm = load_paradigm(V1 / "paradigm.toml")
    assert paradigm.classes_in_task("answer") == {"yes": "agree", "no": "other"}
    assert load_recipe(V1 / "recipe.toml") == rtbci.load_model(V1 / "forest.rtbci").recipe


@pytest.mark.parametrize("name", INTERFACE["flags"])
def test_every_command_keeps_its_flags_and_has_an_example(cli, name):
    command = typer.main.get_command(app).commands[name]
    flags = {flag for parameter in command.params for flag in parameter.opts}
    assert flags >= set(INTERFACE["flags"][name].split())
    assert f"Example: rtbci {name}" in cli(name, "--help").out


@pytest.mark.parametrize("call", INTERFACE["json"])
def test_every_json_key_stays(cli, call, calibration, model_file):
    places = {"SESSION": calibration, "MODEL": model_file}
    content = cli(*(places.get(word, word) for word in call.split()), "--json").json
    nested = {
        f"{k}.{inner}"
        for k in ("trials", "participants")
        for e in content.get(k, ())
        for inner in e
    }
    assert {*content, *nested} >= set(INTERFACE["json"][call].split())


@pytest.mark.parametrize("name", INTERFACE["python"])
def test_every_python_name_keeps_its_arguments(name):
    wanted = INTERFACE["python"][name].split()
    assert list(inspect.signature(getattr(rtbci, name)).parameters)[: len(wanted)] == wanted


def test_recordings_and_models_keep_their_attributes(calibration, model):
    for thing, kind in ((rtbci.read(calibration), "recording"), (model, "model")):
        assert [n for n in INTERFACE["attributes"][kind].split() if not hasattr(thing, n)] == []
