"""Wavelet denoising, and one band of a wavelet split. Both work along the last axis."""

import math

import numpy as np
import pywt

from rtbci.core.stream import Array

_MEDIAN_OF_NOISE = 0.6745  # Of |x|, for a standard normal x.


def denoise(signal: Array, wavelet: str, levels: int) -> Array:
    """Shrink each level's details by the threshold with the least of Stein's estimated risk."""
    levels = min(levels, pywt.dwt_max_level(signal.shape[-1], wavelet))
    if levels == 0:
        return signal
    approximation, *details = pywt.wavedec(signal, wavelet, level=levels)
    noise = np.median(abs(details[-1]), axis=-1, keepdims=True) / _MEDIAN_OF_NOISE
    shrunk = [np.sign(d) * np.maximum(abs(d) - sure_threshold(d, noise), 0) for d in details]
    result: Array = pywt.waverec([approximation, *shrunk], wavelet)[..., : signal.shape[-1]]
    return result


def sure_threshold(details: Array, noise: Array) -> Array:
    """`(..., 1)`, for soft thresholding under noise of this deviation."""
    n = details.shape[-1]
    squares, below = np.sort(details**2, axis=-1), np.arange(1, n + 1)
    risks = noise**2 * (n - 2 * below) + np.cumsum(squares, axis=-1) + (n - below) * squares
    best: Array = np.take_along_axis(squares, risks.argmin(axis=-1, keepdims=True), axis=-1)
    return np.sqrt(best)


def band_holding(hertz: float, signal: Array, sfreq: float, wavelet: str, levels: int) -> Array:
    """The part of the signal in that band of the split which holds this frequency."""
    level = max(1, math.floor(math.log2(sfreq / hertz)))
    lengths, approximation, details = [], signal, signal
    for _ in range(min(level, levels)):
        lengths.append(approximation.shape[-1])
        approximation, details = pywt.dwt(approximation, wavelet)
    kept = (approximation, None) if level > levels else (None, details)
    for length in reversed(lengths):
        band: Array = pywt.idwt(*kept, wavelet)[..., :length]
        kept = (band, None)
    return band
