"""What a device's sample counter shows: samples that came twice, and samples that were lost."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MEMORY = 60  # Samples. Less than half of the shortest cycle, 128.
_REGULAR_RUN = 32


class SampleCounter:
    """Trusts the counter only so far: a duplicate must repeat the EEG too, and a loss must break
    a run of even steps. So a counter that wraps, stands still or jumps about costs no sample.
    """

    def __init__(self, counter_row: int, eeg_rows: list[int]) -> None:
        self._rows = [counter_row, *eeg_rows]
        self._recent: deque[bytes] = deque(maxlen=_MEMORY)
        self._last = self._step = self._top = 0.0
        self._bottom = np.inf
        self._run = 0

    def process(self, chunk: NDArray[Any]) -> tuple[list[int], dict[int, int]]:
        """The columns to keep, and how many samples were lost before each kept one, if any."""
        kept: list[int] = []
        lost = {}
        samples = np.ascontiguousarray(chunk[self._rows].T)
        for column, (count, sample) in enumerate(zip(samples[:, 0].tolist(), samples, strict=True)):
            key, step = sample.tobytes(), count - self._last
            regular = step == self._step > 0
            if not regular and self._run and key in self._recent:
                continue
            if not regular and self._run >= _REGULAR_RUN and (missing := self._missing(count)):
                lost[len(kept)] = missing
            if step > 0 and not regular and (self._run < _REGULAR_RUN or step % self._step):
                self._step, self._run = step, 0
            self._run += regular
            self._top, self._bottom = max(self._top, count), min(self._bottom, count)
            self._recent.append(key)
            self._last = count
            kept.append(column)
        return kept, lost

    def _missing(self, count: float) -> int:
        """Around a wrap, it counts only the values that the counter is known to take."""
        if count > self._last:
            skipped = count - self._last - self._step
        elif self._last - count > _MEMORY:
            skipped = self._top - self._last + max(0.0, count - self._bottom)
        else:
            return 0
        return round(skipped / self._step) if skipped % self._step == 0 else 0
