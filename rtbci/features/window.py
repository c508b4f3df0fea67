"""The 27 features of a window, from either engine."""

import logging
import math
from importlib import import_module
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rtbci.core.errors import DataError, UsageError, listing
from rtbci.core.stream import Array
from rtbci.dsp.windows import SHORTEST_WINDOW

Engine = Literal["kernel", "antropy"]

N_FEATURES = 27
LONGEST_WINDOW = 32768  # The entropies' bit sets take the square of this, over four, in bytes.
_ENGINES = {"kernel": "rtbci.features.compiled", "antropy": "rtbci.features.reference"}
_SAMPLE_ENTROPY = 18
_ZERO_WHEN_FLAT = [12, 13, 14, 15, 17, 19, 20, 21, 23, 24, 26]


def window_features(window: ArrayLike, sfreq: float, *, engine: Engine = "kernel") -> Array:
    """The features of one window: `(channels, samples)` gives `(channels, 27)`.

    docs/recipes.md lists them. Flat channels are reported to the logger `rtbci`.
    """
    return compute_window(checked_signal(window, sfreq, "window"), sfreq, engine)


def compute_window(window: Array, sfreq: float, engine: Engine) -> Array:
    """`window_features` for a window that is known to be contiguous and finite."""
    n = window.shape[1]
    if not SHORTEST_WINDOW <= n <= LONGEST_WINDOW:
        raise DataError(
            f"A window needs {SHORTEST_WINDOW} to {LONGEST_WINDOW} samples, and this has {n}. "
            "Check its length, and that the array is (channels, samples)."
        )
    if engine not in _ENGINES:
        raise UsageError(f'There is no engine "{engine}". Choose one of: {listing(_ENGINES)}.')
    features: Array = import_module(_ENGINES[engine]).compute(window, sfreq)
    features[~np.isfinite(features)] = 0
    # The mean of a constant can be rounded, which would pass for variation.
    for channel in np.flatnonzero(features[:, 7] == 0):
        features[channel, _ZERO_WHEN_FLAT] = 0
        features[channel, _SAMPLE_ENTROPY] = math.log((n - 2) * (n - 3) / 2)
    return features


def checked_signal(signal: ArrayLike, sfreq: float, name: str) -> Array:
    """A caller's array as contiguous, finite `(channels, samples)`."""
    array = np.require(signal, np.float64, ["C", "W", "A", "E"])
    if array.ndim != 2 or array.size == 0:
        raise DataError(f"`{name}` must be (channels, samples), and its shape is {array.shape}.")
    if not 0 < sfreq < math.inf:
        raise DataError(f"`sfreq` must be a positive rate in Hz, and it is {sfreq}.")
    spread = np.ptp(array, axis=1) if np.isfinite(array).all() else None
    if spread is None:
        rows = listing(np.flatnonzero(~np.isfinite(array).all(axis=1)))
        raise DataError(f"`{name}` has NaN or infinite values in rows {rows}. Leave those out.")
    if not spread.all():
        rows = listing(np.flatnonzero(spread == 0))
        logging.getLogger("rtbci").warning("Flat channels in `%s`, rows: %s.", name, rows)
    return array
