"""The kernel's entry: which function gives which of the 27 features."""

import math

import numpy as np

from rtbci.core.stream import Array
from rtbci.features.jit import cached, compiled
from rtbci.features.kernel.amplitude import extremes, shape, simpson, sums
from rtbci.features.kernel.entropy import (
    Spectra,
    permutation_entropy,
    spectral_entropy,
    svd_entropy,
)
from rtbci.features.kernel.fractal import detrended_fluctuation, higuchi, katz, petrosian
from rtbci.features.kernel.lanes import greater, load, sqrt, store
from rtbci.features.kernel.regularity import Room, regularity
from rtbci.features.kernel.vector import WIDTH, Indices

_N_FEATURES = 27
_MEAN, _VARIANCE = 0, 13


@cached
def all_features(
    window: Array,
    means: Array,
    variances: Array,
    orders: Indices,
    spectra: Spectra,
    box_sizes: Indices,
    logs: Array,
) -> Array:
    """The `(channels, 27)` features. An undefined one is not finite."""
    n_channels, n = window.shape
    x, walk, out = _empty_lanes(n), _empty_lanes(n + 1), _empty_lanes(_N_FEATURES)
    ranks = np.empty((4, n + WIDTH), np.intp)
    values = np.empty((2, n + WIDTH))
    room = Room(walk, values[0], values[1], ranks[0], ranks[1], ranks[2], ranks[3])
    features = np.empty((n_channels, _N_FEATURES))
    for start in range(0, n_channels, WIDTH):
        for lane in range(WIDTH):
            c = min(start + lane, n_channels - 1)  # Spare lanes repeat the last channel.
            out[_MEAN, lane], out[_VARIANCE, lane] = means[c], variances[c]
            for i in range(n):
                x[i, lane] = window[c, i]
        _across_channels(x, box_sizes, walk[:n], out)
        for c in range(start, min(start + WIDTH, n_channels)):
            row, radius = features[c], 0.2 * math.sqrt(variances[c])
            for k in range(_N_FEATURES):
                row[k] = out[k, c - start]
            row[17] = spectral_entropy(spectra[c], n)
            row[18], row[21] = regularity(window[c], orders[c], radius, logs, room)
    return features


@compiled
def _across_channels(x: Array, box_sizes: Indices, walk: Array, out: Array) -> None:
    """The features that eight channels get in step. `out` comes with the mean and variance."""
    n, mean, variance = len(x), load(out, _MEAN), load(out, _VARIANCE)
    low, high, faintest = extremes(x)
    magnitude, energy, length, teager = sums(x)
    skewness, kurtosis = shape(x, mean, variance)
    store(out, 1, magnitude / n)
    store(out, 2, high)
    store(out, 3, greater(abs(high), abs(low)))
    store(out, 4, low)
    store(out, 5, faintest)
    store(out, 6, high + low)
    store(out, 7, high - low)
    store(out, 8, length)
    store(out, 9, energy)
    store(out, 10, teager)
    store(out, 11, simpson(x))
    store(out, 12, sqrt(variance))
    store(out, 14, skewness)
    store(out, 15, kurtosis)
    store(out, 16, mean * n)
    store(out, 19, permutation_entropy(x))
    store(out, 20, svd_entropy(x))
    store(out, 22, petrosian(x))
    store(out, 23, katz(x, low, high, length))
    store(out, 24, higuchi(x))
    store(out, 25, sqrt(energy / n))
    store(out, 26, detrended_fluctuation(x, mean, box_sizes, walk))


@compiled
def _empty_lanes(length: int) -> Array:
    """An array of lanes in which each row is one cache line."""
    room = np.empty((length + 1) * WIDTH)
    skip = -(np.intp(room.ctypes.data) // room.itemsize) % WIDTH
    return room[skip : skip + length * WIDTH].reshape(length, WIDTH)
