"""Extremes, sums and energies. `x` is an array of lanes: a window of eight channels."""

from rtbci.core.stream import Array
from rtbci.features.jit import compiled
from rtbci.features.kernel.lanes import Lanes, filled, greater, lesser, load


@compiled
def extremes(x: Array) -> tuple[Lanes, Lanes, Lanes]:
    """The least and the greatest sample, and the least magnitude."""
    low = high = load(x, 0)
    faintest = abs(low)
    for i in range(1, len(x)):
        sample = load(x, i)
        low, high = lesser(low, sample), greater(high, sample)
        faintest = lesser(faintest, abs(sample))
    return low, high, faintest


@compiled
def sums(x: Array) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Of the magnitudes, the squares, the steps' lengths, and Teager's energy."""
    old, new = load(x, 0), load(x, 1)
    magnitude, energy = abs(old) + abs(new), old * old + new * new
    length, teager = abs(new - old), filled(0.0)
    for i in range(2, len(x)):
        older, old, new = old, new, load(x, i)
        magnitude += abs(new)
        energy += new * new
        length += abs(new - old)
        teager += old * old - new * older
    return magnitude, energy, length, teager


@compiled
def simpson(x: Array) -> Lanes:
    """With an even length, SciPy fits the last interval to the last three samples."""
    n, total = len(x), filled(0.0)
    for i in range(0, n - 2, 2):
        total += load(x, i) + 4 * load(x, i + 1) + load(x, i + 2)
    if n % 2:
        return total / 3
    return total / 3 + (5 * load(x, n - 1) + 8 * load(x, n - 2) - load(x, n - 3)) / 12
