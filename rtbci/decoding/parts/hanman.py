"""The Hanman classifier."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from rtbci.core.stream import Array
from rtbci.decoding.parts.base import Classifier, Context, Positive, State, Targets

NotNegative = Annotated[float, Field(ge=0, le=1e9, strict=True)]


class Hanman(Classifier):
    kind: Literal["hanman"] = "hanman"
    alpha: Positive = 0.5
    beta: Positive = 1.0
    a: NotNegative = 1.0
    b: NotNegative = 0.0
    q: Positive = 2.0

    @field_validator("q")
    @classmethod
    def _not_one(cls, q: float) -> float:
        if q == 1:
            raise ValueError("should not be 1, where Frank's t-norm is undefined")
        return q

    def fit(self, x: Array, y: Targets, context: Context) -> State:
        return self.learn(x, y)

    def apply(self, x: Array, state: State, context: Context) -> Array:
        return shares(self.costs(x, state))

    def learn(self, x: Array, y: Targets) -> State:
        """The scaled rows, class after class, and where each class starts."""
        order = np.argsort(y, kind="stable")
        return {"rows": _scaled(x[order]), "starts": np.unique(y[order], return_index=True)[1]}

    def costs(self, x: Array, state: State) -> Array:
        """`(trials, classes)`; the least wins.

        The t-norm is monotone, so its least value over all pairs of rows is that of the least
        error with itself.
        """
        errors = np.array(
            [np.minimum.reduceat(abs(state["rows"] - row), state["starts"]) for row in _scaled(x)]
        )
        log_q = np.log(self.q)
        m = np.log1p(np.expm1(errors * log_q) ** 2 / (self.q - 1)) / log_q
        costs: Array = (m**self.alpha * np.exp(-((self.a * m + self.b) ** self.beta))).sum(axis=2)
        return costs


def shares(costs: Array) -> Array:
    """Scores that sum to 1, each in inverse proportion to its cost."""
    least = costs.min(axis=1, keepdims=True)
    inverse = np.divide(least, costs, out=np.ones_like(costs), where=costs > least)
    result: Array = inverse / inverse.sum(axis=1, keepdims=True)
    return result


def _scaled(rows: Array) -> Array:
    spread = np.ptp(rows, axis=1, keepdims=True)
    result: Array = (rows - rows.min(axis=1, keepdims=True)) / np.where(spread == 0, 1, spread)
    return result
