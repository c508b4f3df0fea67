"""Fractal dimensions and detrended fluctuation. `x` is an array of lanes."""

import math

from rtbci.core.stream import Array
from rtbci.features.jit import compiled
from rtbci.features.kernel.lanes import Lanes, filled, greater, load, log, sign, sqrt, store
from rtbci.features.kernel.vector import Indices

_REGRESSION_GUARD = 1e-9  # antropy adds this to the denominator of every slope.
_HIGUCHI_KMAX = 10


@compiled
def petrosian(x: Array) -> Lanes:
    n, turns = len(x), filled(0.0)
    for i in range(n - 2):
        turns += sign(load(x, i + 1) - load(x, i)) * sign(load(x, i + 2) - load(x, i + 1)) <= 0
    return math.log(n) / (math.log(n) + log(n / (n + 0.4 * turns)))


@compiled
def katz(x: Array, low: Lanes, high: Lanes, length: Lanes) -> Lanes:
    reach = greater(high - load(x, 0), load(x, 0) - low)
    step = length / (len(x) - 1)
    return log(length / step) / log(reach / step)


@compiled
def higuchi(x: Array) -> Lanes:
    n = len(x)
    sx = sy = sxx = sxy = filled(0.0)
    for k in range(1, _HIGUCHI_KMAX + 1):
        total = filled(0.0)
        for first in range(k):
            steps, length = (n - first - 1) // k, filled(0.0)
            for step in range(steps):
                length += abs(load(x, first + (step + 1) * k) - load(x, first + step * k))
            total += length * ((n - 1) / (k * k * steps))
        scale, log_length = -math.log(k), log(total / k)
        sx, sxx = sx + scale, sxx + scale * scale
        sy, sxy = sy + log_length, sxy + scale * log_length
    return _slope(filled(_HIGUCHI_KMAX), sx, sy, sxx, sxy)


@compiled
def detrended_fluctuation(x: Array, mean: Lanes, sizes: Indices, walk: Array) -> Lanes:
    """A box size without any fluctuation is left out of the fit. `walk` is room to work in."""
    position = points = sx = sy = sxx = sxy = filled(0.0)
    for i in range(len(x)):
        position += load(x, i) - mean
        store(walk, i, position)
    for size in sizes:
        fluctuation = _fluctuation(walk, size)
        used = fluctuation > 0
        scale, log_fluctuation = used * math.log(size), log(fluctuation + (1 - used))
        points += used
        sx, sxx = sx + scale, sxx + scale * scale
        sy, sxy = sy + log_fluctuation, sxy + scale * log_fluctuation
    return _slope(points, sx, sy, sxx, sxy)


@compiled
def _fluctuation(walk: Array, size: int) -> Lanes:
    """The root mean square about a straight line, in whole boxes of this size."""
    st, stt = size * (size - 1) / 2, size * (size - 1) * (2 * size - 1) / 6
    boxes, total = len(walk) // size, filled(0.0)
    for box in range(boxes):
        sy = sty = squares = time = filled(0.0)
        for i in range(box * size, (box + 1) * size):
            sy += load(walk, i)
            sty += time * load(walk, i)
            time += 1
        slope = _slope(filled(size), filled(st), sy, filled(stt), sty)
        intercept, time = sy / size - slope * (st / size), filled(0.0)
        for i in range(box * size, (box + 1) * size):
            residual = load(walk, i) - (intercept + slope * time)
            squares += residual * residual
            time += 1
        total += squares
    return sqrt(total / (boxes * size))


@compiled
def _slope(n: Lanes, sx: Lanes, sy: Lanes, sxx: Lanes, sxy: Lanes) -> Lanes:
    """Of the least-squares line through n points, from the sums of x, y, x² and xy."""
    return (n * sxy - sx * sy) / (n * sxx - sx * sx + _REGRESSION_GUARD)
