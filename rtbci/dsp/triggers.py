"""Finding the codes on a trigger channel as they arrive."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class TriggerEdges:
    """A code is a change to a value other than 0. What the channel holds at first is none."""

    def __init__(self) -> None:
        self._last: float | None = None

    def process(self, channel: NDArray[Any]) -> list[tuple[int, float]]:
        """Each code, after its position among these samples."""
        values = np.nan_to_num(channel.astype(float), posinf=0, neginf=0)
        neuroscan = np.isin(values // 256, (-1, 0xFF))  # Its high byte idles at 0xFF.
        values = np.where(neuroscan, values % 256, values)
        changes = np.diff(values, prepend=values[0] if self._last is None else self._last)
        self._last = values[-1]
        return [(int(at), values[at]) for at in np.flatnonzero((changes != 0) & (values != 0))]
