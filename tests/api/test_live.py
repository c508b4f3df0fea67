import json
import threading
from pathlib import Path

import numpy as np
import pytest

import rtbci
from tests.api.test_offline import riemann
from tests.senders import await_listeners, in_background, outlet, push, send_once
from tests.support import noise, signal_of


def summary(folder):
    return json.loads(Path(folder, "session.json").read_text("utf-8"))


def test_live_records_and_decides_as_run_does(cli, model_file, capsys):
    with rtbci.live("sim:epoc", model_file, "yes-no", "api", 0, trials=4, seed=3) as session:
        finals = [decision.scores for decision in session if decision.final]
    assert capsys.readouterr() == ("", "")
    options = "--speed", 0, "--trials", 4, "--seed", 3, "--model", model_file, "--json"
    ran = cli("run", "yes-no", "--source", "sim:epoc", "--out", "cli", *options).json
    assert session.result.to_dict() == ran | {"session": "api"}
    assert finals == [trial.scores for trial in session.result.trials]


def test_a_callers_markers_make_the_trials_and_an_own_estimator_decodes_them(calibration):
    model, words = rtbci.train(calibration, riemann(), duration=2), ["yes", "no", "no", "yes"]
    with rtbci.live("sim:epoc", model, out="s", speed=8) as session:
        for word in words:
            session.wait(1)
            session.mark(f"imagined:{word}")
            session.wait(2.2)
            session.mark("end")
    trials = session.result.trials
    assert [(trial.label, trial.predicted) for trial in trials] == list(
        zip(words, words, strict=True)
    )
    assert (trials, session.result.ended) == (model.predict("s").trials, "finished")
    with pytest.raises(rtbci.RtbciError, match="has ended"):
        session.mark("end")


def test_a_marker_over_lsl_lands_on_the_sample_of_its_moment():
    eeg, signal, began = outlet("own"), noise(14, 768).astype("f4"), []

    def send():
        began.append(await_listeners(eeg))
        push(eeg, signal, began[0] + np.arange(768) / 256, speed=1, size=8)

    in_background(send)
    with rtbci.live("lsl:own", out="s", seconds=3) as session:
        session.wait(0.5)
        before = session._session.source.instant()
        session.mark("yes")
        after = session._session.source.instant()
        list(session)
    (trial,) = rtbci.read("s").trials
    assert before - 0.004 <= began[0] + trial.phases["imagined"].start / 256 <= after + 0.004


def test_a_caller_that_stands_still_and_then_fails_costs_no_sample():
    eeg, signal = outlet("slow"), noise(14, 2560).astype("f4")
    send_once(eeg, signal, speed=10)

    def dawdle():
        with rtbci.live("lsl:slow", out="s") as session:
            while session._session.acquisition.samples.n_samples < 2560:
                threading.Event().wait(0.1)
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        dawdle()
    np.testing.assert_array_equal(signal_of(rtbci.read("s")), signal)
    assert (summary("s")["finished"], Path("s/trials.csv").is_file()) == (True, True)


def test_a_failure_of_the_source_is_raised_and_leaves_a_complete_folder():
    send_once(outlet("brief"), noise(14, 256).astype("f4"))
    with (
        pytest.raises(rtbci.RtbciError, match="sent nothing"),
        rtbci.live("lsl:brief", out="s", timeout=2) as session,
    ):
        list(session)
    assert (session.result.n_samples, summary("s")["finished"]) == (256, True)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"speed": -1}, "speed"), ({"trails": 3}, "trails"), ({"model": 3}, "model")],
)
def test_a_wrong_call_is_refused_before_anything_is_opened(options, words):
    with pytest.raises(rtbci.RtbciError, match=words):
        rtbci.live("sim:epoc", **options)
