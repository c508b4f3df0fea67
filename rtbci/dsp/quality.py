"""Judging a few seconds of raw signal, channel by channel."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.signal import periodogram

from rtbci.core.stream import Array

State = Literal["good", "noisy", "railed", "flat", "nan"]

_BAND = (1.0, 40.0)
_NOISY_UV, _QUIET_UV, _TIMES_THE_MEDIAN = 100.0, 30.0, 5.0
_HUM_UV = 50.0
_RAIL_SECONDS = 0.1


@dataclass(frozen=True)
class Quality:
    """`amplitude` is the root mean square from 1 to 40 Hz, and `hum` that at 50 and 60 Hz."""

    state: State
    amplitude: float
    hum: float


def spectrum(signal: Array, sfreq: float) -> tuple[Array, Array]:
    """The frequencies, and each channel's power in each bin."""
    finite = np.where(np.isfinite(signal), signal, 0)
    hertz, density = periodogram(finite, sfreq, "hann", detrend="linear")
    return hertz, density * sfreq / signal.shape[1]


def assess(signal: Array, sfreq: float) -> list[Quality]:
    """An offset is no fault. A channel is railed where it stays at its own extreme."""
    hertz, power = spectrum(signal, sfreq)
    amplitudes = np.sqrt(power[:, (hertz >= _BAND[0]) & (hertz <= _BAND[1])].sum(axis=1))
    hums = np.sqrt(power[:, (abs(hertz - 50) <= 1) | (abs(hertz - 60) <= 1)].sum(axis=1))
    limit = min(_NOISY_UV, max(_QUIET_UV, _TIMES_THE_MEDIAN * float(np.median(amplitudes))))
    rail = max(8, round(_RAIL_SECONDS * sfreq))
    return [
        Quality(
            _fault(x, rail) or ("noisy" if size > limit or hum > _HUM_UV else "good"), size, hum
        )
        for x, size, hum in zip(signal, amplitudes.tolist(), hums.tolist(), strict=True)
    ]


def _fault(x: Array, rail: int) -> State | None:
    if not np.isfinite(x).all():
        return "nan"
    if x.min() == x.max():
        return "flat"
    for extreme in (x.min(), x.max()):
        elsewhere = np.flatnonzero(np.r_[True, x != extreme, True])
        if np.diff(elsewhere).max() > rail:
            return "railed"
    return None
