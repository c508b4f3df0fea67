"""Scores that are unbiased and calibrated, however much of the epoch has come."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from rtbci.core.stream import Array


@dataclass(frozen=True)
class Calibration:
    """For each of the epoch's `lengths`: each class's bias in log score, and the slope after it.

    `held_out` has the calibrated log scores `(trials, lengths, classes)` of the training trials
    under cross-validation, and `truths` their classes.
    """

    lengths: Array
    biases: Array
    slopes: Array
    held_out: Array | None = None
    truths: Array | None = None

    def apply(self, scores: Array, length: int) -> Array:
        """`scores` are `(..., classes)`."""
        at = int(np.abs(self.lengths - length).argmin())
        logits = self.slopes[at] * (logits_of(scores) - self.biases[at])
        calibrated: Array = softmax(logits, axis=-1)
        return calibrated


def logits_of(scores: Array) -> Array:
    """Log scores about their mean. A score of 0 counts as just below the least other one."""
    least = np.where(scores > 0, scores, 1).min(axis=-1, keepdims=True)
    logs = np.log(np.maximum(scores, 0.9 * np.minimum(least, 1 / scores.shape[-1])).clip(1e-12))
    centred: Array = logs - logs.mean(axis=-1, keepdims=True)
    return centred
