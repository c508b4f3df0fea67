"""Numbers in columns, with a row a sample, from a text table or from an array."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from rtbci.core.errors import DataError, Notice
from rtbci.core.limits import MOST_EVENTS, require_at_most
from rtbci.core.markers import marker_text
from rtbci.core.stream import Array

CELLS_PER_BLOCK = 100_000


class Grid:
    """`load(start, stop)` gives those rows as `(columns, rows)`.

    A cell of a column in `words` is stored as its number in `words[column]`.
    """

    def __init__(
        self, name: str, width: int, length: int, load: Callable[[int, int], Array]
    ) -> None:
        self.name, self.width, self.load, self._length = name, width, load, length
        self.words: dict[int, dict[str, int]] = {}
        self.notices: list[Notice] = []

    def __len__(self) -> int:
        return self._length

    def column(self, column: int) -> Array:
        step, n = CELLS_PER_BLOCK // self.width, len(self)
        blocks = (self.load(at, min(at + step, n))[column].copy() for at in range(0, n, step))
        return np.concatenate([np.empty(0), *blocks])

    def filled_column(self, column: int) -> Array:
        """A column that needs a number in every row."""
        if not np.isfinite(values := self.column(column)).all():
            raise DataError(
                f'Column {column + 1} of "{self.name}" has no value for sample '
                f"{np.isfinite(values).argmin() + 1}. Mend it, or state another column."
            )
        return values

    def coded(self, column: int) -> tuple[NDArray[np.intp], list[str]]:
        """Each row's number among the column's different cells, and those as text."""
        if column in self.words:
            return self.column(column).astype(np.intp), list(self.words[column])
        values, codes = np.unique(self.column(column).round(6), return_inverse=True)
        require_at_most(len(values), MOST_EVENTS, "labels", self.name)
        return codes, [marker_text(value + 0.0) for value in values.tolist()]

    def glimpse(self) -> Array:
        """Up to a million cells, from the start, the middle and the end."""
        step = max(1, 3 * CELLS_PER_BLOCK // self.width)
        if len(self) <= 3 * step:
            return self.load(0, len(self))
        starts = (0, (len(self) - step) // 2, len(self) - step)
        return np.concatenate([self.load(at, at + step) for at in starts], axis=1)

    def blanks_in(self, columns: Sequence[int]) -> list[Notice]:
        """The warning for values that the signal lacks."""
        if np.isfinite(self.glimpse()[list(columns)]).all():
            return []
        return [Notice("missing-values", f'"{self.name}" has NaN or infinite values.')]
