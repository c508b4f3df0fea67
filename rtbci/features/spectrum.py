"""The magnitude spectrum in bins of 1 Hz, and mel-frequency cepstral coefficients."""

import math
from functools import cache

import numpy as np
from scipy.fft import dct, rfft, rfftfreq

from rtbci.core.stream import Array

MEL_FILTERS = 26
_SHORTEST_FFT = 512  # So that even the narrowest mel filter holds a bin.


def relative_spectrum(signal: Array, sfreq: float, low: int, high: int) -> Array:
    """`(..., samples)` gives the mean |FFT| around each whole Hz, over the largest of those."""
    n = round(math.ceil(signal.shape[-1] / sfreq + 1e-9) * sfreq) + 1
    magnitudes = abs(rfft(signal - signal.mean(axis=-1, keepdims=True), n))
    nearest = np.floor(rfftfreq(n, 1 / sfreq) + 0.5)
    bins = [magnitudes[..., nearest == hertz] for hertz in range(low, high + 1)]
    spectrum = np.stack([each.sum(axis=-1) / max(1, each.shape[-1]) for each in bins], axis=-1)
    largest = spectrum.max(axis=-1, keepdims=True)
    result: Array = spectrum / np.where(largest > 0, largest, 1)
    return result


def mfcc(windows: Array, sfreq: float, count: int) -> Array:
    """`(..., samples)` gives `(..., count)`, through a Hamming window and 26 mel filters."""
    length = windows.shape[-1]
    n = max(_SHORTEST_FFT, length)
    power = abs(rfft(windows * np.hamming(length), n)) ** 2 / n
    energies = np.maximum(power @ _mel_filters(n, sfreq).T, np.finfo(float).eps)
    coefficients: Array = dct(np.log(energies), norm="ortho")[..., :count]
    return coefficients


@cache
def _mel_filters(n: int, sfreq: float) -> Array:
    """Triangles that are evenly spaced in mels, from 0 Hz to the Nyquist frequency."""
    edges = 700 * np.expm1(np.linspace(0, math.log1p(sfreq / 2 / 700), MEL_FILTERS + 2))
    hertz = rfftfreq(n, 1 / sfreq)
    return np.array([np.interp(hertz, edges[at : at + 3], (0, 1, 0)) for at in range(MEL_FILTERS)])
