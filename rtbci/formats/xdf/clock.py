"""Moving an XDF stream's stamps to the recorder's clock."""

from itertools import pairwise

import numpy as np

from rtbci.core.stream import Array
from rtbci.formats.xdf.stream import XdfStream

STAMP_UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_UNIX_TIMES = 1e9  # No computer has run for so many seconds.
_FURTHEST_DRIFT = 86_400.0  # Seconds. Stamps further from the offsets are from another clock.
_CLOSEST_MARKERS = 0.1  # Seconds, on average.
_RESET_SECONDS = 1.0  # An offset that changes by more belongs to a clock that was reset.
_JUMP_SECONDS = 0.5
_BETWEEN_OFFSETS = 10.0  # Recorders measure the offset every few seconds.
_MOST_FITTED = 300


def recorder_times(stream: XdfStream, unit: float | None = None) -> Array:
    """Each run of stamps gets the drifting offset of the clock that it was read from.

    `unit` is the seconds in one unit of the stamps, if not the stream's own.
    """
    if stream.is_sealed:
        return np.concatenate([stamps + offsets for stamps, offsets in stream.stamp_blocks()])
    times = stream.stamps * (unit or stream.stamp_unit)
    offsets = np.array(stream.offsets).reshape(-1, 3)
    offsets = offsets[np.isfinite(offsets).all(axis=1)]
    if not len(offsets) or not len(times):
        return times
    if np.median(times) > _UNIX_TIMES and np.abs(offsets[:, 1:]).max() < _UNIX_TIMES:
        return times  # The offsets are those of LSL's clock, which this sender did not use.
    resets = (np.diff(offsets[:, 1]) < 0) | (np.abs(np.diff(offsets[:, 2])) > _RESET_SECONDS)
    clocks = np.split(offsets, np.flatnonzero(resets) + 1)
    firsts, lasts = (np.array([clock[end] for clock in clocks]) for end in (0, -1))
    lines = [_fit(clock[:, 1], clock[:, 2]) for clock in clocks]
    reach = offsets[:, 1].min() - _FURTHEST_DRIFT, offsets[:, 1].max() + _FURTHEST_DRIFT
    jumps = np.flatnonzero(np.abs(np.diff(times)) > _JUMP_SECONDS) + 1
    for start, stop in pairwise([0, *jumps.tolist(), len(times)]):
        # Two clocks may cover the same times, and then the place in the file decides.
        apart = np.maximum(firsts[:, 1] - times[stop - 1], times[start] - lasts[:, 1])
        shared = np.minimum(lasts[:, 0], stop) - np.maximum(firsts[:, 0], start)
        origin, offset, drift = lines[np.lexsort((-shared, apart.clip(_BETWEEN_OFFSETS)))[0]]
        times[start:stop] += offset + drift * (times[start:stop].clip(*reach) - origin)
    return times


def marker_stamp_unit(stream: XdfStream, eeg_unit: float, eeg_times: Array) -> float:
    """Markers have no rate to judge by. Their unit is the one that puts most inside the EEG.

    Seconds on a strange clock can land there too when divided by 1000, but then in one heap.
    """
    for unit in STAMP_UNITS:
        times = recorder_times(stream, unit)
        inside = times[(times >= eeg_times.min()) & (times <= eeg_times.max())]
        if 2 * len(inside) >= len(times) or (len(inside) and unit == eeg_unit):
            is_spread = np.ptp(inside) >= _CLOSEST_MARKERS * len(inside)
            if unit in (1, eeg_unit) or is_spread or inside[0] > _UNIX_TIMES:
                return unit
    return 1.0


def _fit(times: Array, offsets: Array) -> tuple[float, float, float]:
    """A time, the offset then, and its drift: a line that a slow reply does not move."""
    from scipy.stats import theilslopes

    step = -(-len(times) // _MOST_FITTED)
    since, offsets = times[::step] - times[0], offsets[::step]
    drift = float(theilslopes(offsets, since)[0]) if since[-1] >= _BETWEEN_OFFSETS / 2 else 0.0
    return float(times[0]), float(np.median(offsets - drift * since)), drift
