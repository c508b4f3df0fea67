"""Support vector machines, one for each pair of classes."""

from itertools import combinations
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StrictBool, StrictInt
from scipy.spatial.distance import cdist
from scipy.special import expit

from rtbci.core.stream import Array
from rtbci.decoding.parts.base import Classifier, Context, Positive, State, Targets


class Svm(Classifier):
    """A `soft` vote is shared by the distance from the boundary, and a `plain` one goes whole to
    the pair's winner. `majority` is plain, but settles a two-way tie by that pair's own machine.
    """

    kind: Literal["svm"]
    kernel: Literal["linear", "polynomial", "rbf"] = "linear"
    degree: Annotated[StrictInt, Field(ge=1, le=10)] = 2
    c: Positive = 1.0
    gamma: Positive | None = None
    vote: Literal["soft", "plain", "majority"] = "soft"
    balanced: StrictBool = True
    standardise: StrictBool = True

    def fit(self, x: Array, y: Targets, context: Context) -> State:
        from sklearn.svm import SVC

        gamma = self.gamma or 1 / (x.shape[1] * (x.var() or 1))
        machine = SVC(
            C=self.c,
            kernel="poly" if self.kernel == "polynomial" else self.kernel,
            degree=self.degree,
            gamma=gamma,
            coef0=1,
            class_weight="balanced" if self.balanced else None,
            max_iter=1_000_000,
        )
        return svm_table(machine.fit(x, y), gamma)

    def apply(self, x: Array, state: State, context: Context) -> Array:
        margins = self._kernel(x, state) @ state["weights"].T + state["biases"]
        wins = np.zeros((len(x), context.n_classes, context.n_classes))
        first, second = np.triu_indices(context.n_classes, 1)
        wins[:, first, second] = expit(2 * margins) if self.vote == "soft" else margins > 0
        wins[:, second, first] = 1 - wins[:, first, second]
        votes = wins.sum(axis=2)
        if self.vote == "majority":
            top = votes == votes.max(axis=1, keepdims=True)
            beats_other = (wins * top[:, None]).sum(axis=2) * top
            votes += 0.5 * beats_other * (top.sum(axis=1, keepdims=True) == 2)
        shares: Array = votes / votes.sum(axis=1, keepdims=True)
        return shares

    def _kernel(self, x: Array, state: State) -> Array:
        values: Array
        if self.kernel == "rbf":
            values = np.exp(-state["gamma"] * cdist(x, state["vectors"], "sqeuclidean"))
        elif self.kernel == "polynomial":
            values = (state["gamma"] * (x @ state["vectors"].T) + state["offset"]) ** self.degree
        else:
            values = x @ state["vectors"].T
        return values


def svm_table(machine: Any, gamma: float) -> State:
    """A fitted scikit-learn SVC, as the state of `Svm`. A margin above 0 is for a pair's first."""
    n_classes = len(machine.classes_)
    owner = np.repeat(np.arange(n_classes), machine.n_support_)
    weights = [
        machine.dual_coef_[second - 1] * (owner == first)
        + machine.dual_coef_[first] * (owner == second)
        for first, second in combinations(range(n_classes), 2)
    ]
    sign = -1 if n_classes == 2 else 1
    return {
        "vectors": machine.support_vectors_,
        "weights": sign * np.array(weights),
        "biases": sign * machine.intercept_,
        "gamma": np.array(gamma, float),
        "offset": np.array(machine.coef0, float),
    }
