"""The compiled kernel: one function for each family of window features.

Each equals its antropy or SciPy definition (see `reference.py`), ties and guards included.
They share this file because numba renews its cache only when the cached function's file changes.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rtbci.core.stream import Array
from rtbci.features.jit import cached, exact, popcount, summing

Indices = NDArray[np.intp]
Bits = NDArray[np.uint64]

_EPSILON = float(np.finfo(np.float64).eps)
_REGRESSION_GUARD = 1e-9  # antropy adds this to the denominator of every slope.
_HIGUCHI_KMAX = 10


@summing
def _amplitudes(x: Array, order: Indices, mean: float, out: Array) -> None:
    """Features 0 to 10, 16 and 25: extremes, sums and energies."""
    n = len(x)
    absolute = energy = length = teager = 0.0
    least = np.inf
    for i in range(n):
        absolute += abs(x[i])
        energy += x[i] * x[i]
    for i in range(n):
        least = min(least, abs(x[i]))
    for i in range(n - 1):
        length += abs(x[i + 1] - x[i])
    for i in range(n - 2):
        teager += x[i + 1] * x[i + 1] - x[i + 2] * x[i]
    low, high = x[order[0]], x[order[-1]]
    out[0], out[1] = mean, absolute / n
    out[2], out[3], out[4], out[5] = high, max(high, -low), low, least
    out[6], out[7] = high + low, high - low
    out[8], out[9], out[10] = length, energy, teager
    out[16], out[25] = mean * n, math.sqrt(energy / n)


@summing
def _simpson(x: Array) -> float:
    """With an even length, SciPy fits the last interval to the last three samples."""
    total = 0.0
    for pair in range((len(x) - 1) // 2):
        total += x[2 * pair] + 4 * x[2 * pair + 1] + x[2 * pair + 2]
    last = (5 * x[-1] + 8 * x[-2] - x[-3]) / 12 if len(x) % 2 == 0 else 0.0
    return total / 3 + last


@summing
def _shape(centred: Array, mean: float, variance: float) -> tuple[float, float]:
    """Skewness and excess kurtosis."""
    if variance <= (_EPSILON * mean) ** 2:
        return 0.0, 0.0
    third = fourth = 0.0
    for i in range(len(centred)):
        square = centred[i] * centred[i]
        third += square * centred[i]
        fourth += square * square
    return third / len(centred) / variance**1.5, fourth / len(centred) / variance**2 - 3


@exact
def _entropy(weights: Array) -> float:
    """The Shannon entropy of the weights' shares, over its greatest possible value."""
    total, entropy = weights.sum(), 0.0
    for weight in weights:
        if weight > 0:
            entropy -= weight / total * math.log(weight / total)
    return entropy / math.log(len(weights))


@exact
def _permutation_entropy(x: Array) -> float:
    """Three comparisons name a pattern; of equal samples, the earlier counts as the smaller."""
    counts = np.zeros(8)
    for i in range(len(x) - 2):
        counts[4 * (x[i] <= x[i + 1]) + 2 * (x[i] <= x[i + 2]) + (x[i + 1] <= x[i + 2])] += 1
    return _entropy(counts) * math.log(8) / math.log(6)


@summing
def _orthogonalise(u: Array, v: Array) -> bool:
    """Rotate two vectors until they are orthogonal, and say whether they had to move."""
    uu = vv = uv = 0.0
    for i in range(len(u)):
        uu += u[i] * u[i]
        vv += v[i] * v[i]
        uv += u[i] * v[i]
    if abs(uv) <= 1e-7 * math.sqrt(uu) * math.sqrt(vv):
        return False
    ratio = (vv - uu) / (2 * uv)
    tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.hypot(1.0, ratio))
    cosine = 1 / math.hypot(1.0, tangent)
    sine = cosine * tangent
    for i in range(len(u)):
        u[i], v[i] = cosine * u[i] - sine * v[i], sine * u[i] + cosine * v[i]
    return True


@summing
def _svd_entropy(x: Array) -> float:
    """One-sided Jacobi. Squaring the matrix would lose the small values under an offset."""
    a, b, c = x[:-2].copy(), x[1:-1].copy(), x[2:].copy()
    for _ in range(30):
        if not (_orthogonalise(a, b) | _orthogonalise(a, c) | _orthogonalise(b, c)):
            break
    values = np.zeros(3)
    aa = bb = cc = 0.0
    for i in range(len(a)):
        aa += a[i] * a[i]
        bb += b[i] * b[i]
        cc += c[i] * c[i]
    values[0], values[1], values[2] = math.sqrt(aa), math.sqrt(bb), math.sqrt(cc)
    return _entropy(values)


@exact
def _prefix_sets(order: Indices, sets: Bits) -> None:
    """Make `sets[k]` the positions of the k smallest samples.

    Position t is bit `t // words` of word `t % words`, so a set shifted by one or two samples
    is the same row read one or two words on. Two spare words carry what wraps around.
    """
    words = sets.shape[1] - 2
    for rank in range(len(order)):
        for word in range(words + 2):
            sets[rank + 1, word] = sets[rank, word]
        bit, word = divmod(order[rank], words)
        sets[rank + 1, word] |= np.uint64(1) << np.uint64(bit)
        if word < 2 and bit > 0:
            sets[rank + 1, words + word] |= np.uint64(1) << np.uint64(bit - 1)


@exact
def _neighbours(x: Array, order: Indices, radius: float, sets: Bits, near: Bits) -> bool:
    """Make `near[i]` the samples within `radius` of sample i. Say if one lies just on it."""
    n, low, high, on_edge = len(x), 0, 0, False
    for rank in range(n):
        i = order[rank]
        while x[i] - x[order[low]] > radius:
            low += 1
        while high < n and x[order[high]] - x[i] <= radius:
            high += 1
        on_edge |= x[i] - x[order[low]] == radius
        for word in range(sets.shape[1]):
            near[i, word] = sets[high, word] ^ sets[low, word]
    return on_edge


@exact
def _count_matches(near: Bits, logs: Array) -> tuple[float, int, int]:
    """Approximate entropy, and sample entropy's matching pairs of length two and three."""
    n, words = near.shape[0], near.shape[1] - 2
    log_twos = log_threes = 0.0
    all_twos = all_threes = last = 0
    for i in range(n - 2):
        twos = threes = 0
        for word in range(words):
            both = near[i, word] & near[i + 1, word + 1]
            twos += popcount(both)
            threes += popcount(both & near[i + 2, word + 2])
        log_twos += logs[twos]
        log_threes += logs[threes]
        all_twos += twos
        all_threes += threes
    # The last pair of samples counts for approximate entropy alone.
    for word in range(words):
        last += popcount(near[n - 2, word] & near[n - 1, word + 1])
    phi_two = (log_twos + logs[last]) / (n - 1) - logs[n - 1]
    phi_three = log_threes / (n - 2) - logs[n - 2]
    return phi_two - phi_three, all_twos - (n - 2) - (last - 1), all_threes - (n - 2)


@exact
def _regularity(
    x: Array, order: Indices, radius: float, logs: Array, sets: Bits, near: Bits
) -> tuple[float, float]:
    """Sample and approximate entropy, from one count wherever `<` and `<=` agree."""
    _prefix_sets(order, sets)
    on_edge = _neighbours(x, order, radius, sets, near)
    approximate, twos, threes = _count_matches(near, logs)
    if on_edge and radius > 0:
        _neighbours(x, order, np.nextafter(radius, 0.0), sets, near)
        _, twos, threes = _count_matches(near, logs)
    if threes == 0 or radius == 0:
        return math.log((len(x) - 2) * (len(x) - 3) / 2), approximate
    return -math.log(threes / twos), approximate


@exact
def _petrosian(x: Array) -> float:
    n, turns = len(x), 0
    for i in range(n - 2):
        turns += np.signbit(x[i + 1] - x[i]) != np.signbit(x[i + 2] - x[i + 1])
    return math.log10(n) / (math.log10(n) + math.log10(n / (n + 0.4 * turns)))


@exact
def _katz(x: Array, order: Indices, length: float) -> float:
    reach = max(x[order[-1]] - x[0], x[0] - x[order[0]])
    step = length / (len(x) - 1)
    return math.log10(length / step) / math.log10(reach / step)


@exact
def _slope(x: Array, y: Array) -> float:
    n, sx, sy, sxx, sxy = len(x), 0.0, 0.0, 0.0, 0.0
    for i in range(n):
        sx += x[i]
        sy += y[i]
        sxx += x[i] * x[i]
        sxy += x[i] * y[i]
    return (n * sxy - sx * sy) / (n * sxx - sx * sx + _REGRESSION_GUARD)


@exact
def _higuchi(x: Array) -> float:
    n = len(x)
    log_scales, log_lengths = np.empty(_HIGUCHI_KMAX), np.empty(_HIGUCHI_KMAX)
    for k in range(1, _HIGUCHI_KMAX + 1):
        total = 0.0
        for first in range(k):
            steps, length = (n - first - 1) // k, 0.0
            for step in range(steps):
                at = np.uintp(first + step * k)  # Unsigned, so numba tests no sign.
                length += abs(x[at + np.uintp(k)] - x[at])
            total += length * (n - 1) / (k * k * steps)
        log_scales[k - 1], log_lengths[k - 1] = -math.log(k), math.log(total / k)
    return _slope(log_scales, log_lengths)


@exact
def _fluctuation(walk: Array, size: int) -> float:
    """The root mean square about a straight line, in whole boxes of this size."""
    st, stt = size * (size - 1) / 2, size * (size - 1) * (2 * size - 1) / 6
    boxes, total = len(walk) // size, 0.0
    for box in range(boxes):
        y = walk[box * size : (box + 1) * size]
        sy = sty = squares = 0.0
        for t in range(size):
            sy += y[t]
            sty += t * y[t]
        slope = (size * sty - st * sy) / (size * stt - st * st + _REGRESSION_GUARD)
        intercept = sy / size - slope * (st / size)
        for t in range(size):
            squares += (y[t] - (intercept + slope * t)) ** 2
        total += squares
    return math.sqrt(total / (boxes * size))


@exact
def _detrended_fluctuation(centred: Array, sizes: Indices) -> float:
    walk = np.cumsum(centred)
    log_sizes, log_fluctuations, n = np.empty(len(sizes)), np.empty(len(sizes)), 0
    for size in sizes:
        fluctuation = _fluctuation(walk, size)
        if fluctuation > 0:
            log_sizes[n], log_fluctuations[n] = math.log(size), math.log(fluctuation)
            n += 1
    return _slope(log_sizes[:n], log_fluctuations[:n])


@cached
def all_features(
    window: Array,
    centred: Array,
    means: Array,
    variances: Array,
    orders: Indices,
    spectra: Array,
    box_sizes: Indices,
    logs: Array,
) -> Array:
    """The `(channels, 27)` features. An undefined one is not finite."""
    n_channels, n = window.shape
    words = max(2, (n + 63) // 64)
    sets = np.zeros((n + 1, words + 2), np.uint64)
    near = np.zeros((n, words + 2), np.uint64)
    features = np.zeros((n_channels, 27))
    for c in range(n_channels):
        x, order, out = window[c], orders[c], features[c]
        _amplitudes(x, order, means[c], out)
        out[11] = _simpson(x)
        out[12], out[13] = math.sqrt(variances[c]), variances[c]
        out[14], out[15] = _shape(centred[c], means[c], variances[c])
        out[17] = _entropy(spectra[c])
        out[18], out[21] = _regularity(x, order, 0.2 * out[12], logs, sets, near)
        out[19] = _permutation_entropy(x)
        out[20] = _svd_entropy(x)
        out[22] = _petrosian(x)
        out[23] = _katz(x, order, out[8])
        out[24] = _higuchi(x)
        out[26] = _detrended_fluctuation(centred[c], box_sizes)
    return features
