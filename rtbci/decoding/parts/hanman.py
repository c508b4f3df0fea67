"""The Hanman classifier."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from rtbci.core.stream import Array
from rtbci.decoding.parts.base import Classifier, Context, Positive, State, Targets

NotNegative = Annotated[float, Field(ge=0, le=1e9, strict=True)]
_ENDS = ((0, 0), (1, 1))  # A guard at each end of a run, which is never the nearest.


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
        """Each class's scaled values of each feature, sorted, and all end to end in one list.

        `keys` adds an offset to each run of `values`, so that one search serves them all.
        """
        rows, classes = _scaled(x), np.unique(y)
        offsets = 4.0 * np.arange(len(classes) * x.shape[1]).reshape(len(classes), -1)
        keys, values = [], []
        for label, offset in zip(classes, offsets, strict=True):
            runs = np.sort(rows[y == label].T)
            keys.append(np.pad(runs, _ENDS, constant_values=(-1, 2)) + offset[:, None])
            values.append(np.pad(runs, _ENDS, constant_values=np.inf))
        flat = {
            "keys": np.concatenate(keys, axis=None),
            "values": np.concatenate(values, axis=None),
        }
        return {**flat, "offsets": offsets}

    def costs(self, x: Array, state: State) -> Array:
        """`(trials, classes)`; the least wins.

        The t-norm is monotone, so its least value over all pairs of rows is that of the least
        error with itself. That error is to one of the sample's two neighbours.
        """
        samples, values = _scaled(x)[:, None], state["values"]
        above = state["keys"].searchsorted(samples + state["offsets"])
        errors = np.minimum(abs(values[above] - samples), abs(values[above - 1] - samples))
        log_q = math.log(self.q)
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
    shifted = rows - rows.min(axis=1, keepdims=True)
    spread = shifted.max(axis=1, keepdims=True)
    result: Array = shifted / (spread + (spread == 0))
    return result
