"""Moving an XDF stream's stamps to the recorder's clock."""

from itertools import pairwise

import numpy as np

from rtbci.core.stream import Array
from rtbci.formats.xdf.reader import XdfStream

_RESET_SECONDS = 1.0  # An offset that changes by more belongs to a clock that was reset.
_JUMP_SECONDS = 0.5
_BETWEEN_OFFSETS = 10.0  # Recorders measure the offset every few seconds.
_MOST_FITTED = 300


def recorder_times(stream: XdfStream) -> Array:
    """Each run of stamps gets the drifting offset of the clock that it was read from."""
    times = stream.stamps
    offsets = np.array(stream.offsets).reshape(-1, 3)
    offsets = offsets[np.isfinite(offsets).all(axis=1)]
    if not len(offsets) or not len(times):
        return times
    resets = (np.diff(offsets[:, 1]) < 0) | (np.abs(np.diff(offsets[:, 2])) > _RESET_SECONDS)
    clocks = np.split(offsets, np.flatnonzero(resets) + 1)
    firsts, lasts = (np.array([clock[end] for clock in clocks]) for end in (0, -1))
    lines = [_fit(clock[:, 1], clock[:, 2]) for clock in clocks]
    jumps = np.flatnonzero(np.abs(np.diff(times)) > _JUMP_SECONDS) + 1
    for start, stop in pairwise([0, *jumps.tolist(), len(times)]):
        # Two clocks may cover the same times, and then the place in the file decides.
        apart = np.maximum(firsts[:, 1] - times[stop - 1], times[start] - lasts[:, 1])
        shared = np.minimum(lasts[:, 0], stop) - np.maximum(firsts[:, 0], start)
        origin, offset, drift = lines[np.lexsort((-shared, apart.clip(_BETWEEN_OFFSETS)))[0]]
        times[start:stop] += offset + drift * (times[start:stop] - origin)
    return times


def _fit(times: Array, offsets: Array) -> tuple[float, float, float]:
    """A time, the offset then, and its drift: a line that a slow reply does not move."""
    from scipy.stats import theilslopes

    step = -(-len(times) // _MOST_FITTED)
    since, offsets = times[::step] - times[0], offsets[::step]
    drift = float(theilslopes(offsets, since)[0]) if since[-1] >= _BETWEEN_OFFSETS / 2 else 0.0
    return float(times[0]), float(np.median(offsets - drift * since)), drift
