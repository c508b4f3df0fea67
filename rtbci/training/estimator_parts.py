"""Fitted scikit-learn objects, as the parts and plain arrays that give the same answers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from rtbci.core.errors import DataError, listing
from rtbci.core.stream import Array
from rtbci.decoding.parts.base import State, Targets
from rtbci.decoding.parts.forest import tree_table
from rtbci.decoding.parts.linear import linear_table
from rtbci.decoding.parts.svm import svm_table
from rtbci.decoding.recipe import AnyClassifier

_Converted = tuple[dict[str, Any], State]
_SCALERS = ("StandardScaler", "MinMaxScaler", "MaxAbsScaler", "RobustScaler")


def _forest(forest: Any) -> _Converted:
    return {"kind": "random-forest", "trees": len(forest.estimators_)}, tree_table(
        forest.estimators_
    )


def _svm(machine: Any) -> _Converted:
    kernels = {"linear": "linear", "poly": "polynomial", "rbf": "rbf"}
    if machine.kernel not in kernels:
        raise DataError(f"The SVM's kernel cannot be imported. Use one of: {listing(kernels)}.")
    settings = {"kernel": kernels[machine.kernel], "degree": int(machine.degree), "vote": "plain"}
    return {"kind": "svm", **settings}, svm_table(machine, machine._gamma)


def _neighbours(voter: Any) -> _Converted:
    settings = {"count": int(voter.n_neighbors), "weighted": voter.weights == "distance"}
    return {"kind": "neighbours", **settings}, {"rows": voter._fit_X, "targets": voter._y}


_CLASSIFIERS: dict[str, Callable[[Any], _Converted]] = {
    "RandomForestClassifier": _forest,
    "ExtraTreesClassifier": _forest,
    "DecisionTreeClassifier": lambda tree: ({"kind": "decision-tree"}, tree_table([tree])),
    "SVC": _svm,
    "NuSVC": _svm,
    "KNeighborsClassifier": _neighbours,
    "LogisticRegression": lambda linear: ({"kind": "logistic"}, linear_table(linear)),
    "LinearSVC": lambda linear: ({"kind": "logistic"}, linear_table(linear)),
    "LinearDiscriminantAnalysis": lambda linear: ({"kind": "lda"}, linear_table(linear)),
    "HanmanClassifier": lambda own: (own._part().model_dump(), own.state_),
}


def as_classifier(estimator: Any, standardise: bool) -> tuple[AnyClassifier, State]:
    if (name := type(estimator).__name__) not in _CLASSIFIERS:
        raise DataError(f"A {name} cannot be imported. These can: {listing(_CLASSIFIERS)}.")
    settings, state = _CLASSIFIERS[name](estimator)
    adapter: TypeAdapter[AnyClassifier] = TypeAdapter(AnyClassifier)
    return adapter.validate_python({**settings, "standardise": standardise}), state


def as_transform(transform: Any) -> tuple[Targets, Array, Array]:
    """The features that it keeps, what it takes from each, and what it then divides by."""
    if hasattr(transform, "get_support"):
        kept = transform.get_support(indices=True)
        return kept, np.zeros(len(kept)), np.ones(len(kept))
    if (name := type(transform).__name__) not in _SCALERS or getattr(transform, "clip", False):
        raise DataError(
            f"The pipeline's {name} cannot be imported. Before the classifier there may be "
            f"samplers, feature selectors, and {listing(_SCALERS)} without clipping."
        )
    width = transform.n_features_in_
    centre, one = transform.inverse_transform(np.array([np.zeros(width), np.ones(width)]))
    return np.arange(width), centre, one - centre
