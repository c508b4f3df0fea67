"""Sample and approximate entropy of one channel, from one count of matching templates.

In sorted order a sample's neighbours are one run of ranks, so as a set of positions they are the
difference of two prefix sets. Templates match where the sets of successive samples, shifted
against each other, overlap.

An index is made unsigned where it is hot, so that numba does not test its sign.
"""

import math
from typing import NamedTuple

import numpy as np

from rtbci.core.stream import Array
from rtbci.features.jit import compiled
from rtbci.features.kernel.bits import CAPACITY, advanced, count, load_bits, only, store_bits
from rtbci.features.kernel.lanes import filled, load, store
from rtbci.features.kernel.vector import WIDTH, Indices

_TEMPLATES_IN_A_SET = CAPACITY - 2  # The last of them needs two more positions.


class Room(NamedTuple):
    """What `regularity` works in. `sets` has n + 1 rows or more, the others n + WIDTH values."""

    sets: Array
    ranked: Array
    bounds: Array
    order: Indices
    first: Indices
    beyond: Indices
    twos: Indices
    threes: Indices


@compiled
def regularity(
    values: Array, positions: Array, lane: int, radius: float, logs: Array, room: Room
) -> tuple[float, float]:
    """Of one lane of the sorted `values`, which came from `positions`. `logs[k]` is ln k.

    Approximate entropy compares with `<=` and sample entropy with `<`, so a distance that equals
    the radius calls for a second count.
    """
    n, ranked, order = len(values), room.ranked, room.order
    for rank in range(n):
        ranked[rank], order[rank] = values[rank, lane], int(positions[rank, lane])
    store(ranked, n, filled(ranked[n - 1]))
    on_edge = _find_neighbours(n, radius, room)
    approximate, twos, threes = _count_matches(n, logs, room)
    if on_edge and radius > 0:
        _find_neighbours(n, np.nextafter(radius, 0.0), room)
        _, twos, threes = _count_matches(n, logs, room)
    if threes == 0 or radius == 0:
        return math.log((n - 2) * (n - 3) / 2), approximate
    return -math.log(threes / twos), approximate


@compiled
def _find_neighbours(n: int, radius: float, room: Room) -> bool:
    """The ranks within `radius` of sample i become `first[i]` up to `beyond[i]`.

    Eight ranks are placed at a time, which spares most branches. Says if a distance is `radius`.
    """
    ranked, order, bounds = room.ranked, room.order, room.bounds
    first, beyond = room.first, room.beyond
    low, high, on_edge = 0, 0, False
    for start in range(0, n, WIDTH):
        values, greatest = load(ranked, start), ranked[start + WIDTH - 1]
        lows, highs = filled(low), filled(high)
        while greatest - ranked[np.uintp(low)] > radius:
            lows += values - ranked[np.uintp(low)] > radius
            low += 1
        while high < n and ranked[np.uintp(high)] - greatest <= radius:
            highs += ranked[np.uintp(high)] - values <= radius
            high += 1
        store(bounds, 0, lows)
        store(bounds, WIDTH, highs)
        for lane in range(min(WIDTH, n - start)):
            at = np.uintp(start + lane)
            i, lowest = np.uintp(order[at]), int(bounds[lane])
            first[i], beyond[i] = lowest, int(bounds[WIDTH + lane])
            on_edge |= ranked[at] - ranked[np.uintp(lowest)] == radius
    return on_edge


@compiled
def _count_matches(n: int, logs: Array, room: Room) -> tuple[float, int, int]:
    """Approximate entropy, and sample entropy's matching pairs of length two and three."""
    order, sets, first, beyond = room.order, room.sets, room.first, room.beyond
    twos, threes = room.twos, room.threes
    for i in range(n):
        twos[i] = threes[i] = 0
    first[n] = beyond[n] = 0  # Nothing follows the last template of two.
    for start in range(0, n - 1, _TEMPLATES_IN_A_SET):
        prefix = only(-1)
        store_bits(sets, 0, prefix)
        for rank in range(n):
            prefix = prefix ^ only(order[rank] - start)
            store_bits(sets, rank + 1, prefix)
        one = load_bits(sets, beyond[0]) ^ load_bits(sets, first[0])
        following = load_bits(sets, beyond[1]) ^ load_bits(sets, first[1])
        for i in range(n - 1):
            two = advanced(advanced(one) & following)
            one = following
            following = load_bits(sets, beyond[i + 2]) ^ load_bits(sets, first[i + 2])
            twos[i] += count(two)
            threes[i] += count(two & following)
    log_twos = log_threes = 0.0
    all_twos = all_threes = 0
    for i in range(n - 2):
        log_twos += logs[np.uintp(twos[i])]
        log_threes += logs[np.uintp(threes[i])]
        all_twos += twos[i]
        all_threes += threes[i]
    last = twos[n - 2]  # That template counts for approximate entropy alone.
    phi_two = (log_twos + logs[last]) / (n - 1) - logs[n - 1]
    phi_three = log_threes / (n - 2) - logs[n - 2]
    return phi_two - phi_three, all_twos - (n - 2) - (last - 1), all_threes - (n - 2)
