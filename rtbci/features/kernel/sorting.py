"""Sorting each lane of an array of lanes, by a network: no branch depends on the samples."""

from rtbci.core.stream import Array
from rtbci.features.jit import compiled
from rtbci.features.kernel.lanes import filled, greater, lesser, load, store


@compiled
def sort(values: Array, positions: Array) -> None:
    """Batcher's merge exchange, in place. `positions` gets the row that each value came from."""
    n, top = len(values), 1
    for i in range(n):
        store(positions, i, filled(i))
    while 2 * top < n:
        top *= 2
    run = top
    while run:
        _exchange(values, positions, 0, run, run)
        reach = top
        while reach > run:
            _exchange(values, positions, run, run, reach - run)
            reach //= 2
        run //= 2


@compiled
def _exchange(values: Array, positions: Array, first: int, run: int, distance: int) -> None:
    """In every other run of rows from `first` on, order each row with the one `distance` on."""
    i = first
    while i + distance < len(values):
        a, b = load(values, i), load(values, i + distance)
        from_a, from_b = load(positions, i), load(positions, i + distance)
        move = (a > b) * (from_b - from_a)
        store(values, i, lesser(a, b))
        store(values, i + distance, greater(a, b))
        store(positions, i, from_a + move)
        store(positions, i + distance, from_b - move)
        i += 1
        i += (i & run) ^ first
