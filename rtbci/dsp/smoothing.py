"""Even times for samples whose stamps come in bursts, or step back."""

from collections.abc import Sequence

import numpy as np

from rtbci.core.stream import Array

_MEMORY = 64  # Steps.
_UNTIDY = 8  # So many short steps in memory say that the stamps are times of arrival.


class Smoother:
    """Tidy stamps stay as they are. Untidy ones go onto the line that recent ones lie about.

    Of a burst, only the last sample counts for that line, since it had to wait the least.
    """

    def __init__(self, period: float) -> None:
        self._period = period
        self._count = 0
        self._last = self._origin = self._level = np.nan
        self._short = np.zeros(_MEMORY, int)

    def process(self, stamps: Array, held_up: Sequence[int] = ()) -> Array:
        """`held_up` are the positions of stamps that are known to be late."""
        if not len(stamps):
            return stamps
        before = np.concatenate([[self._last], stamps[:-1]])
        short = (stamps - before < self._period / 4).astype(int)
        short[list(held_up)] = _UNTIDY
        short = np.concatenate([self._short, short])
        counts, self._short = np.cumsum(short), short[-_MEMORY:]
        line = self._line(stamps, before)
        untidy = counts[_MEMORY:] - counts[:-_MEMORY] >= _UNTIDY
        return np.where(untidy & ~np.isnan(line), line, stamps)

    def _line(self, stamps: Array, before: Array) -> Array:
        from scipy.signal import lfilter

        if not self._count:
            self._origin = stamps[0]
        grid = self._origin + np.arange(self._count - 1, self._count + len(stamps)) * self._period
        ends_burst = stamps - before > self._period / 2
        lateness = (before - grid[:-1])[ends_burst]
        levels, share = np.array([self._level]), 1 / _MEMORY
        if len(lateness):
            start = lateness[0] if np.isnan(self._level) else self._level
            averages = lfilter([share], [1, share - 1], lateness, zi=[(1 - share) * start])[0]
            levels = np.append(levels, averages)
        self._count, self._last, self._level = self._count + len(stamps), stamps[-1], levels[-1]
        line: Array = grid[1:] + levels[np.cumsum(ends_burst)]
        return line
