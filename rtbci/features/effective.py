"""Deltas and effective information: from an epoch's windows to one feature vector."""

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from rtbci.core.errors import DataError
from rtbci.core.stream import Array
from rtbci.dsp.windows import SlidingWindows, Windowing
from rtbci.features.window import N_FEATURES, Engine, checked_signal, compute_window

N_EFFECTIVE = 3 * N_FEATURES
FEWEST_WINDOWS = 3  # The second difference needs two windows before it.


def effective_features(
    epoch: ArrayLike, sfreq: float, *, baseline: float = 0.5, engine: Engine = "kernel"
) -> Array:
    """The 81 effective features of a `(channels, samples)` epoch that is already filtered.

    As in a model, the mean of the first `baseline` seconds is subtracted; 0 leaves it in.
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

    @property
    def ready(self) -> bool:
        return bool(self._values)

    def add(self, features: Array) -> None:
        """Take the `(channels, 27)` features of the next window."""
        self._last.append(features)
        if len(self._last) == FEWEST_WINDOWS:
            older, old, new = self._last
            values = np.concatenate([new, new - old, (new - old) - (old - older)], axis=1)
            self._values.append(values)
            self._spatial_sum = self._spatial_sum + values * _gaussian_weights(values)

    def by_channel(self) -> Array:
        """`(channels, 81)`: the mean of x (Gt + Gs) over the windows so far."""
        values = np.stack(self._values)
        temporal_sum = (values * _gaussian_weights(values)).sum(axis=0)
        result: Array = (temporal_sum + self._spatial_sum) / len(values)
        return result


def _gaussian_weights(values: Array) -> Array:
    """exp(-z² / 2), for z along the first axis."""
    # Equal values then differ by exactly 0, which their rounded mean would not ensure.
    shifted = values - values[0]
    deviation = shifted.std(axis=0)
    z = (shifted - shifted.mean(axis=0)) / np.where(deviation == 0, 1, deviation)
    weights: Array = np.exp(-0.5 * z * z)
    return weights
