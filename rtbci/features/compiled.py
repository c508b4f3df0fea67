"""The default engine. NumPy sorts and transforms all channels at once; the kernel does the rest."""

import math
from functools import lru_cache

import numpy as np

from rtbci.core.stream import Array
from rtbci.dsp.windows import SHORTEST_WINDOW
from rtbci.features.kernel.features import all_features
from rtbci.features.kernel.vector import Indices


def warm_up() -> None:
    """Load the kernel, or compile it if this installation has not, so that no window waits."""
    compute(np.arange(float(SHORTEST_WINDOW))[None], 1.0)


def compute(window: Array, sfreq: float) -> Array:
    """The features of a contiguous, finite window. The rate cancels out of every one."""
    n = window.shape[1]
    taper, box_sizes, logs = _tables(n)
    # NumPy's own sums give the very tolerance that antropy counts matches with.
    means = np.add.reduce(window, axis=1) / n
    centred = window - means[:, None]
    variances = np.add.reduce(centred * centred, axis=1) / n
    centred *= taper
    spectra, orders = np.fft.rfft(centred), window.argsort()
    return all_features(window, means, variances, orders, spectra, box_sizes, logs)


@lru_cache(maxsize=8)
def _tables(n: int) -> tuple[Array, Indices, Array]:
    """For n samples: the Hann taper, the fluctuation's box sizes, and the logarithm of counts."""
    taper = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(n) / n)
    steps = math.floor(math.log(0.1 * n / 4) / math.log(1.2))
    sizes = sorted({math.floor(4 * 1.2**step) for step in range(steps + 1)})
    return taper, np.array(sizes, dtype=np.intp), np.log(np.maximum(np.arange(n + 1), 1))
