"""Finding the codes on a trigger channel as they arrive."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

CODE_BITS = 0xFF


class TriggerEdges:
    """A code is a change to a value other than rest. What the channel holds at first is none.

    Rest is 0 or, as with Neuroscan and BioSemi, the upper bits that every value has had set.
    """

    def __init__(self) -> None:
        self._last, self._rest = np.nan, 0
        self._always_set = ~CODE_BITS

    def process(self, channel: NDArray[Any]) -> list[tuple[int, float]]:
        """Each code, after its position among these samples."""
        values = np.nan_to_num(channel.astype(float), posinf=0, neginf=0)
        codes = []
        for at in np.flatnonzero(np.diff(values, prepend=self._last) != 0).tolist():
            value, is_first = float(values[at]), np.isnan(self._last)
            self._last, self._always_set = value, self._always_set & int(value)
            if value == self._always_set:
                self._rest = self._always_set
            code = value - self._rest if self._rest == self._always_set else value
            if code and not is_first:
                codes.append((at, code))
        return codes
