"""Studies and the gauge, as of format version 2. Add to these files; never change them.

`v2/practice` holds a block of a simulated participant, and a model trained on simulated data.
"""

import json
from pathlib import Path

import typer

import rtbci
from rtbci.cli.main import app
from rtbci.paradigm.library import load_paradigm
from rtbci.study.layout import DayFolder

HOME = Path(__file__).with_name("v2") / "practice"
EXPECTED = json.loads((HOME / "expected.json").read_text("utf-8"))
DAY = DayFolder(HOME / "day-1")


def test_a_day_and_its_paradigm_open():
    schedule = DAY.schedule()
    assert (schedule.paradigm, schedule.calibration_trials) == (
        load_paradigm(HOME / "paradigm.toml"),
        16,
    )


def test_the_gauge_decides_a_stored_block_at_the_same_moments():
    trials = rtbci.load_model(DAY.model(1)).predict(DAY.block(1)).trials
    assert [[trial.predicted, trial.seconds] for trial in trials] == EXPECTED["decisions"]


def test_the_commands_keep_their_flags_and_keys(cli):
    for name, flags in EXPECTED["flags"].items():
        parameters = typer.main.get_command(app).commands[name].params
        assert {flag for each in parameters for flag in each.opts} >= set(flags.split())
    flags = "--source sim:epoc --subject P01 --out s --speed 0 --blocks 1 --block-trials 2 --json"
    study = cli("study", HOME / "paradigm.toml", *flags.split()).json
    (person,), (block,) = cli("progress", "s", "--json").json["participants"], study["blocks"]
    found = {"study": study, "block": block, "goal": block["goal"], "participant": person}
    for name, content in (found | {"day": person["days"][0]}).items():
        assert set(content) >= set(EXPECTED[name].split())
