"""The reference engine: the features' definitions, channel by channel in antropy and SciPy."""

import math

import antropy
import numpy as np
from scipy import integrate, stats

from rtbci.core.stream import Array


def compute(window: Array, sfreq: float) -> Array:
    """The `(channels, 27)` features. An undefined one is not finite."""
    with np.errstate(all="ignore"):
        return np.array([_channel(x, sfreq) for x in window])


def _channel(x: Array, sfreq: float) -> list[float]:
    n, size = len(x), np.abs(x)
    varies = x.max() > x.min()  # SciPy warns about the moments of a constant.
    sample_entropy = antropy.sample_entropy(x, order=2)
    return [
        x.mean(),
        size.mean(),
        x.max(),
        size.max(),
        x.min(),
        size.min(),
        x.max() + x.min(),
        x.max() - x.min(),
        np.abs(np.diff(x)).sum(),
        (x**2).sum(),
        (x[1:-1] ** 2 - x[2:] * x[:-2]).sum(),
        integrate.simpson(x, dx=1),
        x.std(),
        x.var(),
        stats.skew(x) if varies else math.nan,
        stats.kurtosis(x) if varies else math.nan,
        x.sum(),
        antropy.spectral_entropy(x, sfreq, method="welch", nperseg=n, normalize=True),
        sample_entropy if math.isfinite(sample_entropy) else math.log((n - 2) * (n - 3) / 2),
        antropy.perm_entropy(x, order=3, normalize=True),
        antropy.svd_entropy(x, order=3, normalize=True),
        antropy.app_entropy(x, order=2),
        antropy.petrosian_fd(x),
        antropy.katz_fd(x),
        antropy.higuchi_fd(x, kmax=10),
        np.sqrt((x**2).mean()),
        antropy.detrended_fluctuation(x),
    ]
