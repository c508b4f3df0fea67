"""The one-sided power spectrum of an array of lanes, by a Fourier transform of mixed radix.

Its cost is the length times the sum of the length's prime factors.
"""

from rtbci.core.stream import Array
from rtbci.features.jit import compiled
from rtbci.features.kernel.lanes import Lanes, filled, load, store


@compiled
def power_spectrum(x: Array, mean: Lanes, circle: Array, this: Array, other: Array) -> Array:
    """Of the centred window under a Hann taper, but for a constant factor.

    `circle[i]` is the cosine and the sine of 2πi/n. `this` and `other` are room for n complex
    lanes each, as pairs of rows, and the result lies in one of them.
    """
    n = len(x)
    for i in range(n):
        store(this, 2 * i, (load(x, i) - mean) * (0.5 - 0.5 * circle[i, 0]))
        store(this, 2 * i + 1, filled(0.0))
    length, radix = 1, 2
    while length < n:
        while n // length % radix:
            radix += 1
        _join(this, other, length, radix, circle)
        this, other, length = other, this, length * radix
    for k in range(n // 2 + 1):
        real, imaginary = load(this, 2 * k), load(this, 2 * k + 1)
        twins = 2 if 0 < 2 * k < n else 1
        store(other, k, twins * (real * real + imaginary * imaginary))
    return other[: n // 2 + 1]


@compiled
def _join(short: Array, long: Array, length: int, radix: int, circle: Array) -> None:
    """Stockham's step: from transforms of this length, those that are `radix` times as long.

    With m transforms, frequency k of the one over samples r, r + m, ... is at k m + r. The signal
    is real, so the upper frequencies mirror the lower.
    """
    n, joined = len(circle), length * radix
    m = n // joined
    for k in range(joined // 2 + 1):
        source = k % length * radix * m
        for r in range(m):
            real, imaginary = load(short, 2 * (source + r)), load(short, 2 * (source + r) + 1)
            angle = 0
            for part in range(1, radix):
                angle += k * m if angle + k * m < n else k * m - n
                at, cos, sin = 2 * (source + part * m + r), circle[angle, 0], circle[angle, 1]
                real += load(short, at) * cos + load(short, at + 1) * sin
                imaginary += load(short, at + 1) * cos - load(short, at) * sin
            store(long, 2 * (k * m + r), real)
            store(long, 2 * (k * m + r) + 1, imaginary)
            if 0 < 2 * k < joined:
                store(long, 2 * (n - k * m + r), real)
                store(long, 2 * (n - k * m + r) + 1, 0 - imaginary)
