"""Features go out to other tools, and estimators come back from them."""

import csv
from pathlib import Path

import joblib
import numpy as np
import pytest
from imblearn.over_sampling import SMOTE
from imblearn.pipeline import make_pipeline
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

import rtbci
from rtbci.core.errors import DataError
from rtbci.decoding.recipe import load_recipe
from rtbci.training.examples import Choice
from rtbci.training.feature_table import feature_table, write_table
from rtbci.training.importing import import_estimator
from rtbci.training.training_set import prepare
from tests.decoding import planted as p
from tests.decoding.test_model_file import Trap
from tests.support import noise


def test_out_and_back_in_gives_the_estimators_own_answers(cli, calibration):
    assert cli("features", calibration, "--out", "f.npz", "--json").json["n_features"] == 81
    with np.load("f.npz") as table:
        assert table["simulated"].all()
        x, names = table["features"], table["names"]
        forest = RandomForestClassifier(10, random_state=0).fit(x, np.arange(24) % 2)
    assert (names[0], names[27], names[80]) == ("mean", "d_mean", "dd_detrended_fluctuation")
    joblib.dump(forest, "f.joblib")
    flags = ("--trust", "--like", calibration, "--classes", "no,yes", "--out", "m", "--json")
    assert cli("import", "f.joblib", *flags).json["classes"] == ["no", "yes"]
    ran = cli("predict", calibration, "--model", "m", "--json")
    scores = [[*trial["scores"].values()] for trial in ran.json["trials"]]
    np.testing.assert_allclose(scores, forest.predict_proba(x))
    assert "training-unknown" in ran.codes


def test_without_trust_nothing_is_opened(cli, calibration):
    joblib.dump(Trap(), "f.joblib")
    ran = cli("import", "f.joblib", "--like", calibration, "--out", "m")
    assert (ran.status, "--trust" in ran.err, Path("sprung").exists()) == (2, True, False)


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize(
    "estimator",
    [
        DecisionTreeClassifier(),
        SVC(kernel="poly", degree=2),
        make_pipeline(StandardScaler(), SelectKBest(k=9), MinMaxScaler(), SMOTE(), SVC()),
        make_pipeline(StandardScaler(), LogisticRegression()),
        GridSearchCV(KNeighborsClassifier(weights="distance"), {"n_neighbors": [3, 5]}, cv=2),
        LinearDiscriminantAnalysis(),
        rtbci.HanmanClassifier(),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_an_imported_estimator_answers_the_same(model, estimator, n_classes):
    estimator.fit(noise(101, 81) + 5, np.arange(101) % n_classes)
    imported, x = import_estimator(estimator, model.intake, "imagined", "m"), noise(60, 81, seed=1)
    assert imported.pipeline.scores(x, 1).argmax(axis=1).tolist() == estimator.predict(x).tolist()


@pytest.mark.parametrize(
    ("estimator", "width", "message"),
    [
        (GaussianNB(), 81, "These can"),
        (SVC(), 80, "takes 80 features"),
        (KNeighborsClassifier(p=1), 81, "answer differently"),
    ],
)
def test_what_cannot_be_copied_is_refused(model, estimator, width, message):
    with pytest.raises(DataError, match=message):
        import_estimator(estimator.fit(noise(40, width), np.arange(40) % 2), model.intake, "", "m")


def test_labels_stay_text_in_the_csv():
    data = prepare([p.planted(p.nothing, ["=1+1", 'نعم,"'])], load_recipe("effective"), Choice())
    write_table(feature_table(data), Path("f.csv"))
    with Path("f.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["label"] for row in rows] == ["'=1+1", 'نعم,"']
    assert [float(row["d_mean"]) for row in rows] == data.x[:, 27].tolist()
