"""The score that grid search, evaluation and the live display all go by."""

import numpy as np

from rtbci.decoding.parts.base import Targets


def balanced_accuracy(y: Targets, predicted: Targets) -> float:
    """The mean recall of the classes that occur. An abstention is wrong."""
    counts = np.bincount(y)
    hits = np.bincount(y, weights=y == predicted)
    return float((hits[counts > 0] / counts[counts > 0]).mean())
