"""The default engine: the compiled kernel, and the tables that it needs for a window's length."""

import math
from functools import lru_cache

import numpy as np

from rtbci.core.stream import Array
from rtbci.dsp.windows import SHORTEST_WINDOW
from rtbci.features.kernel.features import all_features
from rtbci.features.kernel.moments import summing_plan
from rtbci.features.kernel.vector import Indices


def warm_up() -> None:
    """Load the kernel, or compile it if this installation has not, so that no window waits."""
    compute(np.zeros((1, SHORTEST_WINDOW)), 1.0)


def compute(window: Array, sfreq: float) -> Array:
    """The features of a contiguous, finite window. The rate cancels out of every one."""
    return all_features(window, *_tables(window.shape[1]))


@lru_cache(maxsize=8)
def _tables(n: int) -> tuple[Indices, Array, Indices, Array]:
    """The order of a sum, the unit circle, the box sizes, and the logarithms of counts."""
    angles = 2 * np.pi * np.arange(n) / n
    steps = math.floor(math.log(0.1 * n / 4) / math.log(1.2))
    sizes = sorted({math.floor(4 * 1.2**step) for step in range(steps + 1)})
    return (
        summing_plan(n),
        np.column_stack([np.cos(angles), np.sin(angles)]),
        np.array(sizes, np.intp),
        np.log(np.maximum(np.arange(n + 1), 1)),
    )
