"""Deltas and effective information: from an epoch's windows to one feature vector."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from rtbci.core.errors import DataError
from rtbci.core.stream import Array
from rtbci.dsp.windows import SlidingWindows, Windowing
from rtbci.features.names import WITH_DELTAS
from rtbci.features.window import Engine, checked_signal, compute_window

N_EFFECTIVE = len(WITH_DELTAS)
FEWEST_WINDOWS = 3  # The second difference needs two windows before it.
_SMALLEST_VARIANCE = np.finfo(np.float64).tiny  # A smaller one has no finite inverse.
_ROUNDING = 1e-12  # Of a feature's size.


def effective_features(
    epoch: ArrayLike, sfreq: float, *, baseline: float = 0.5, engine: Engine = "kernel"
) -> Array:
    """The 81 effective features of a `(channels, samples)` epoch in microvolts, already filtered.

    As in a model, the mean of the first `baseline` seconds is subtracted; 0 leaves it in.

    Example:
        >>> rtbci.effective_features(epoch, sfreq=256).shape
        (81,)
    """
    signal = checked_signal(epoch, sfreq, "epoch")
    windowing = Windowing.at_rate(sfreq, baseline=baseline)
    if signal.shape[1] < (shortest := windowing.samples_for(FEWEST_WINDOWS)):
        raise DataError(
            f"`epoch` needs {shortest} samples at {sfreq:g} Hz to give {FEWEST_WINDOWS} windows, "
            f"and it has {signal.shape[1]}. Check that it is (channels, samples)."
        )
    information = EffectiveInformation()
    for window in SlidingWindows(windowing).process(signal):
        information.add(compute_window(window, sfreq, engine))
    result: Array = information.by_channel().mean(axis=0)
    return result


class EffectiveInformation:
    """Takes each window's features once. Only the temporal weights are redone for a result."""

    def __init__(self) -> None:
        self._last: deque[Array] = deque(maxlen=FEWEST_WINDOWS)
        self._values: list[Array] = []
        self._spatial_sum: Array | float = 0.0
        # Welford's running mean and sum of squares over windows. Equal values leave it exactly 0.
        self._mean: Array | float = 0.0
        self._squares: Array | float = 0.0
        self._rounding: Array | float = 0.0

    @property
    def ready(self) -> bool:
        return bool(self._values)

    def add(self, features: Array) -> None:
        """Take the `(channels, 27)` features of the next window."""
        self._last.append(features)
        if len(self._last) < FEWEST_WINDOWS:
            return
        older, old, new = self._last
        delta = new - old
        values = np.concatenate([new, delta, delta - (old - older)], axis=1)
        self._values.append(values)
        step = values - self._mean
        self._mean = self._mean + step / len(self._values)
        self._squares = self._squares + step * (values - self._mean)
        self._rounding = np.tile(np.square(_ROUNDING * new), 3)
        # Equal values then differ by exactly 0, which their rounded mean would not ensure.
        offsets = values - values[0]
        offsets -= np.add.reduce(offsets) / len(values)
        variance = np.add.reduce(offsets * offsets) / len(values)
        spread = _inverse_spread(variance, self._rounding.max(axis=0))
        self._spatial_sum = self._spatial_sum + _weighted(values, offsets, spread)

    def by_channel(self) -> Array:
        """`(channels, 81)`: the mean of x (Gt + Gs) over the windows so far."""
        spread = _inverse_spread(self._squares / len(self._values), self._rounding)
        total: Array = np.array(self._spatial_sum)
        for values in self._values:  # One window at a time stays in the processor's cache.
            total += _weighted(values, values - self._mean, spread)
        return total / len(self._values)


def _inverse_spread(variance: Array | float, rounding: Array | float) -> Array:
    """-1 / (2 variance). A variance of 0 counts as 1, and so does one that is only rounding.

    Entropies of the same counts in another order differ in their last bit. Scaled to a deviation
    of 1, that would change a weight by two fifths.
    """
    return -0.5 / np.where(variance <= rounding + _SMALLEST_VARIANCE, 1, variance)


def _weighted(values: Array, offsets: Array, inverse_spread: Array) -> Array:
    """x exp(-z² / 2), worked out in the memory of `offsets`."""
    offsets *= offsets
    offsets *= inverse_spread
    np.exp(offsets, out=offsets)
    offsets *= values
    return offsets


def effective_mean(features: Array, weights: Array) -> Array:
    """`(windows, bands, channels, k)` gives the mean over the windows, weighted by Gt + Gs.

    Dividing by the weights' sum keeps their own scatter out of it, and makes it independent of
    the number of windows. `weights` sum to 1, and say how much each window counts besides.
    """
    weights = weights[:, None, None, None]
    rounding = np.square(_ROUNDING * features[-1])
    in_time = (features - (weights * features).sum(axis=0)) ** 2
    in_space = (features - features.mean(axis=2, keepdims=True)) ** 2
    temporal = in_time * _inverse_spread((weights * in_time).sum(axis=0), rounding)
    spatial = in_space * _inverse_spread(in_space.mean(axis=2, keepdims=True), rounding)
    weights = weights * (np.exp(temporal) + np.exp(spatial))
    mean: Array = (weights * features).sum(axis=0) / weights.sum(axis=0)
    return mean


def with_deltas(features: Array) -> Array:
    """`(windows, ..., 27)` gives `(windows - 2, ..., 81)`."""
    change = np.diff(features, axis=0)
    return np.concatenate([features[2:], change[1:], np.diff(change, axis=0)], axis=-1)
