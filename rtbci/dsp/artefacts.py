"""Telling a blink or a clench in the newest signal, by comparison with the signal before it."""

import numpy as np
from numpy.typing import NDArray

from rtbci.core.stream import Array

BLINK, CLENCH = "blink", "clench"
_WINDOW_SECONDS, _STEPS = 0.5, 8
_BLINK_UV, _BLINK_TIMES = 60.0, 3.0  # Of the slow waves' range.
_MUSCLE_HZ, _CLENCH_TIMES = 35.0, 6.0  # Of the power, clear of the skirt of a beta rhythm.
_FEWEST_CHANNELS = 2  # One alone is a bad electrode.


def artefact_at_end(signal: Array, sfreq: float) -> str | None:
    """What spoils the last half second of unfiltered `(channels, samples)`, if anything does."""
    length = max(1, round(_WINDOW_SECONDS * sfreq / _STEPS)) * _STEPS
    signal, count = signal[np.isfinite(signal).all(axis=1)], signal.shape[1] // length
    if count < 3 or not len(signal):
        return None
    windows = signal[:, -count * length :].reshape(len(signal), count, length)
    needed = min(_FEWEST_CHANNELS, len(signal))
    ranges = np.ptp(windows.reshape(len(signal), count, _STEPS, -1).mean(axis=3), axis=2)
    if (_stands_out(ranges, _BLINK_TIMES) & (ranges[:, -1] > _BLINK_UV)).sum() >= needed:
        return BLINK
    high = np.fft.rfftfreq(length, 1 / sfreq) >= _MUSCLE_HZ
    if not high.any():
        return None
    tapered = (windows - windows.mean(axis=2, keepdims=True)) * np.hanning(length)
    power = np.median(np.abs(np.fft.rfft(tapered)[..., high]) ** 2, axis=2)  # Ignores mains hum.
    return CLENCH if _stands_out(power, _CLENCH_TIMES).sum() >= needed else None


def _stands_out(values: Array, times: float) -> NDArray[np.bool_]:
    found: NDArray[np.bool_] = values[:, -1] > times * np.median(values[:, :-1], axis=1)
    return found
