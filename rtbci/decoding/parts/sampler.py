"""Oversampling, so that the classifier sees every class equally often."""

from typing import Literal

import numpy as np

from rtbci.core.settings import Settings
from rtbci.core.stream import Array
from rtbci.decoding.parts.base import Context, Targets


class Sampler(Settings):
    kind: Literal["none", "random"] = "none"

    def resample(self, x: Array, y: Targets, context: Context) -> tuple[Array, Targets]:
        if self.kind == "none" or np.ptp(np.bincount(y)) == 0:
            return x, y
        from imblearn.over_sampling import RandomOverSampler

        rows, y = RandomOverSampler(random_state=context.seed).fit_resample(x, y)
        return rows, y
