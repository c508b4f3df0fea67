"""What came with format version 2 keeps working. Add to these files; never change them.

`v2` holds a session of a simulated participant, models trained on simulated data, and the names
that are new beside `interface.json`. `pickles` holds an estimator that the first release pickled.
"""

import inspect
import json
import pickle
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
import typer

import rtbci
from rtbci.cli.main import app
from rtbci.decoding.recipe import load_recipe
from tests.support import signal_of

V2, PICKLES = Path(__file__).with_name("v2"), Path(__file__).with_name("pickles")
EXPECTED = json.loads((V2 / "expected.json").read_text("utf-8"))
INTERFACE = json.loads((V2 / "interface.json").read_text("utf-8"))


def test_a_session_opens_whole():
    recording = rtbci.read(V2 / "session")
    assert EXPECTED["trials"] == [
        [t.label, recording.problem(t), {name: [s.start, s.stop] for name, s in t.phases.items()}]
        for t in recording.trials
    ]
    assert signal_of(recording).sum(axis=1).tolist() == pytest.approx(EXPECTED["sums"], rel=1e-12)
    assert (recording.info.simulated, recording.warnings) == (True, [])


@pytest.mark.parametrize("name", EXPECTED["scores"])
def test_a_model_predicts_the_same(name):
    trials = rtbci.load_model(V2 / name).predict(V2 / "session").trials
    assert [t.scores for t in trials] == [pytest.approx(s, 1e-4) for s in EXPECTED["scores"][name]]


def test_a_recipe_opens():
    assert load_recipe(V2 / "recipe.toml").parts == rtbci.load_model(V2 / "own.rtbci").recipe.parts


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_pickled_hanman_classifier_loads():
    estimator = pickle.loads((PICKLES / "hanman.pickle").read_bytes())
    expected = json.loads((PICKLES / "hanman.json").read_text("utf-8"))
    assert isinstance(estimator, rtbci.HanmanClassifier)
    np.testing.assert_allclose(estimator.predict_proba(expected["rows"]), expected["shares"])


@pytest.mark.parametrize("name", INTERFACE["flags"])
def test_a_command_keeps_its_flags(name):
    parameters = typer.main.get_command(app).commands[name].params
    assert {f for each in parameters for f in each.opts} >= set(INTERFACE["flags"][name].split())


@pytest.mark.parametrize("call", INTERFACE["json"])
def test_a_command_keeps_its_keys(cli, call, calibration, model_file):
    places = {"SESSION": calibration, "MODEL": model_file}
    content = cli(*(places.get(word, word) for word in call.split()), "--json").json
    keys = {*content, *(f"trials.{key}" for trial in content.get("trials", ()) for key in trial)}
    assert keys >= set(INTERFACE["json"][call].split())


@pytest.mark.parametrize("name", INTERFACE["python"])
def test_a_function_keeps_its_arguments_and_defaults(name):
    parameters = inspect.signature(attrgetter(name)(rtbci)).parameters
    positional = [word.split("=")[0] for word in INTERFACE["python"][name].split("*")[0].split()]
    assert [key for key in parameters if key != "self"][: len(positional)] == positional
    for word in INTERFACE["python"][name].replace("*", "").split():
        key, _, default = word.partition("=")
        assert key in parameters
        assert not default or repr(parameters[key].default).replace(" ", "") == default


def test_every_class_keeps_its_attributes(calibration, model):
    with rtbci.live("sim:epoc", model, "yes-no", speed=0, trials=2) as session:
        events = list(session.events())
    results = model.predict(calibration), rtbci.evaluate(calibration), session.result
    things = model, session, *results, *events
    for name, attributes in INTERFACE["attributes"].items():
        thing = next(each for each in things if isinstance(each, getattr(rtbci, name)))
        assert [each for each in attributes.split() if not hasattr(thing, each)] == []
