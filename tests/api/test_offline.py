import json
import pickle
from pathlib import Path

import mne
import numpy as np
import pytest
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

import rtbci
from tests.decoding import planted as p
from tests.support import noise, signal_of

NAMES = list(p.NAMES)


def epochs(effect=p.coupling, n=32, seed=0):
    recording = p.planted(effect, n, seed)
    spans = [trial.phases["imagined"] for trial in recording.trials]
    x = np.array([recording.load(span.start, span.stop) for span in spans])
    return x, [trial.label for trial in recording.trials]


def riemann(last=None):
    return make_pipeline(Covariances("oas"), TangentSpace(), last or LogisticRegression())


def test_the_api_and_the_command_line_give_the_same_numbers_and_it_prints_nothing(
    cli, calibration, capsys
):
    evaluation = rtbci.evaluate(calibration, cache=False)
    model = rtbci.train([rtbci.read(calibration)], cache=False)
    model.save("api.rtbci")
    prediction = model.predict(calibration)
    assert capsys.readouterr() == ("", "")
    options = "--recipe", "adaptive", "--no-cache", "--json"
    assert json.loads(evaluation.to_json()) == cli("evaluate", calibration, *options).json
    assert model.origin["score"] == cli("train", calibration, "--out", "m", *options).json["score"]
    assert prediction.to_dict() == cli("predict", calibration, "--model", "m", "--json").json
    assert rtbci.load_model("api.rtbci").predict(calibration).trials == prediction.trials


def test_a_raw_from_mne_scores_as_its_file_does(data):
    path = data / "motor-imagery/S001R06.edf"
    options = {"recipe": "riemann", "permutations": 0, "channels": ["C3", "Cz", "C4"]}
    raw = rtbci.from_mne(mne.io.read_raw(path, verbose="error"))
    np.testing.assert_allclose(signal_of(raw), signal_of(rtbci.read(path)))
    ours, files = (rtbci.evaluate(each, labels=["T1", "T2"], **options) for each in (raw, path))
    assert (ours.confusion, ours.n_trials) == (files.confusion, 15)


def test_epochs_from_mne_start_at_time_0_and_are_in_microvolts():
    x, labels = epochs(n=8)
    events = np.c_[np.arange(8) * 1000, np.zeros(8, int), [1 + (each == "b") for each in labels]]
    info = mne.create_info(NAMES, 256, "eeg")
    made = mne.EpochsArray(x * 1e-6, info, events, -0.25, {"a": 1, "b": 2}, verbose="error")
    recording = rtbci.from_mne(made)
    span = recording.trials[1].phases["imagined"]
    np.testing.assert_allclose(recording.load(span.start, span.stop), x[1, :, 64:])
    assert [trial.label for trial in recording.trials] == labels


def test_results_print_well_and_keep_text_as_text():
    x, labels = epochs()
    recording = rtbci.from_arrays(x, [f"<{each}>" for each in labels], sfreq=256, ch_names=NAMES)
    model, evaluation = rtbci.train(recording), rtbci.evaluate(recording, permutations=24)
    for thing in (recording, model, evaluation, model.predict(recording)):
        assert ("&lt;a&gt;" in thing._repr_html_(), "<a>" in thing._repr_html_()) == (True, False)
        assert "object at" not in repr(thing)
        assert json.loads(thing.to_json())
    assert repr(evaluation).startswith("Above chance")
    assert list(evaluation.trials.to_frame()["label"]) == [f"<{each}>" for each in labels]
    assert {"permutations", "time", "band", "scalp"} <= set(evaluation.figures())
    evaluation.save_report("r.html")
    assert evaluation.summary in Path("r.html").read_text("utf-8")


@pytest.mark.parametrize("last", [LogisticRegression(), SVC()], ids=["probabilities", "margins"])
def test_an_own_estimator_is_trained_judged_and_not_saved(last):
    pipeline, later = riemann(last), p.planted(p.coupling, 16, seed=1)
    model = rtbci.train(p.planted(p.coupling, 24), pipeline, band=(8, 30))
    assert (model.predict(later).balanced_accuracy, model.intake.filter.bands) == (1, ((8, 30),))
    assert not hasattr(last, "classes_")
    with pytest.raises(rtbci.RtbciError, match="pickle"):
        model.save("m")
    assert not Path("m").exists()


def test_an_own_estimator_is_under_the_controls():
    drifting = p.planted(p.coupling, [*"a" * 6, *"b" * 6] * 2)
    evaluation = rtbci.evaluate(drifting, riemann(), permutations=21, report="r.html")
    assert (evaluation.verdict, evaluation.warnings[0].code) == ("confounded", "time-confound")
    assert "TangentSpace" in Path("r.html").read_text("utf-8")


def test_overlapping_epochs_that_are_sorted_by_class_do_not_flatter():
    """Each trial has gains of its own, so that a leak between its epochs would show."""
    gains = np.random.default_rng(0).lognormal(0, 0.5, (24, 6, 1))
    trials = noise(24, 6, 512) * gains
    x = np.array([trial[:, at : at + 384] for trial in trials for at in (0, 64, 128)])
    labels, groups = ["a"] * 36 + ["b"] * 36, [at // 3 for at in range(72)]
    leaky = rtbci.from_arrays(x, labels, 256, NAMES, ordered=False)
    grouped = rtbci.from_arrays(x, labels, 256, NAMES, groups=groups, ordered=False)
    first, second = rtbci.evaluate(leaky), rtbci.evaluate(grouped)
    assert (first.verdict, second.verdict) != ("chance", "chance") == (second.verdict,) * 2
    assert np.ptp(second.ci95) > 0.4
    assert second.controls[0]["not_run"] == "the order of the trials is not known"


def test_a_true_effect_in_an_unknown_order_is_unchecked():
    x, labels = epochs()
    order = np.argsort(labels)
    recording = rtbci.from_arrays(x[order], np.array(labels)[order], 256, NAMES, ordered=False)
    evaluation = rtbci.evaluate(recording)
    assert (evaluation.verdict, evaluation.warnings[-1].code) == ("above-chance", "unchecked")


def test_our_methods_clone_pickle_and_run_in_a_grid_search():
    (x, labels), (later, truth) = epochs(p.everywhere, 24), epochs(p.everywhere, 16, seed=1)
    y, truth = np.array(labels) == "a", np.array(truth) == "a"
    features = make_pipeline(rtbci.EffectiveFeatures(256, (1, 40)), SVC(kernel="linear"))
    grids = {
        rtbci.RecipeClassifier("riemann", sfreq=256): {"recipe": ["riemann", "adaptive"]},
        features: {"effectivefeatures__baseline": [0, 0.5]},
    }
    for estimator, grid in grids.items():
        search = GridSearchCV(clone(estimator), grid, cv=KFold(3), error_score="raise").fit(x, y)
        copy = pickle.loads(pickle.dumps(search.best_estimator_))
        assert copy.score(later, truth) >= 0.9
    adaptive = rtbci.RecipeClassifier(sfreq=256).fit(x, y)
    np.testing.assert_allclose(
        adaptive.predict_proba(later[3:5]), adaptive.predict_proba(later)[3:5]
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x, y: rtbci.from_arrays(x[0], y, 256), "trials, channels, samples"),
        (lambda x, y: rtbci.from_arrays(x, y[:3], 256), "8 trials"),
        (lambda x, y: rtbci.from_arrays(x, y, 256, ["Cz"]), "1 names"),
        (lambda x, y: rtbci.from_arrays(x, y, None), "sfreq"),
        (lambda x, y: rtbci.from_arrays(x, y, 256, groups=[0] * 8), "epochs of one trial"),
        (lambda x, y: rtbci.from_mne(x), "Raw or Epochs"),
        (lambda x, y: rtbci.train(x), "from_arrays"),
        (lambda x, y: rtbci.train([]), "No recording"),
        (lambda x, y: rtbci.train("missing"), "does not exist"),
        (lambda x, y: rtbci.train("missing", 7), "scikit-learn classifier"),
        (lambda x, y: rtbci.evaluate(rtbci.from_arrays(x, y, 256), permutation=5), "no argument"),
        (lambda x, y: rtbci.evaluate("missing", permutations=-1), "whole number"),
        (lambda x, y: rtbci.train(rtbci.from_arrays(x, y, 256), SVC()), "must take that shape"),
        (lambda x, y: rtbci.RecipeClassifier().fit(x, y), "sfreq"),
        (lambda x, y: rtbci.RecipeClassifier().predict(x), "not fitted"),
    ],
)
def test_a_wrong_call_says_what_is_wrong(call, words):
    with pytest.raises(rtbci.RtbciError, match=words):
        call(*epochs(n=8))


def test_volts_in_place_of_microvolts_get_a_warning():
    x, labels = epochs(n=8)
    assert [each.code for each in rtbci.from_arrays(x * 1e-6, labels, 256).warnings] == [
        "unit-differs"
    ]


@pytest.mark.parametrize("name", sorted(set(rtbci.__all__) - {"__version__"}))
def test_every_public_name_has_an_example(name):
    assert ">>>" in getattr(rtbci, name).__doc__
