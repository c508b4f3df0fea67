"""Oversampling, so that the classifier sees every class equally often."""

from contextlib import suppress
from typing import Literal

import numpy as np

from rtbci.core.settings import Settings
from rtbci.core.stream import Array
from rtbci.decoding.parts.base import Context, Count, Targets


class Sampler(Settings):
    """A class of one trial has no neighbour to mix with, so then trials are repeated."""

    kind: Literal["none", "random", "smote", "adasyn"] = "none"
    neighbours: Count = 5

    def resample(self, x: Array, y: Targets, context: Context) -> tuple[Array, Targets]:
        counts = np.bincount(y)
        if self.kind == "none" or np.ptp(counts) == 0:
            return x, y
        from imblearn.over_sampling import ADASYN, SMOTE, RandomOverSampler

        neighbours = min(self.neighbours, int(counts.min()) - 1)
        if self.kind == "adasyn" and neighbours:
            # It refuses classes that are well apart or nearly even, where SMOTE is the same idea.
            with suppress(RuntimeError, ValueError):
                rows, y = ADASYN(n_neighbors=neighbours, random_state=context.seed).fit_resample(
                    x, y
                )
                return rows, y
        if self.kind != "random" and neighbours:
            rows, y = SMOTE(k_neighbors=neighbours, random_state=context.seed).fit_resample(x, y)
        else:
            rows, y = RandomOverSampler(random_state=context.seed).fit_resample(x, y)
        return rows, y
