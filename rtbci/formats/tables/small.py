"""A text table that is read whole: a list of events, or samples that run along the rows."""

import csv
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rtbci.core.encodings import read_text
from rtbci.core.errors import DataError, Notice
from rtbci.core.limits import MOST_CELLS, require_at_most
from rtbci.formats.tables.cells import decimal_mark, is_column_numbers, is_number, is_time
from rtbci.formats.tables.head import DELIMITERS, is_filled, split_line

_ROWS_JUDGED, _CHARACTERS_JUDGED = 20, 2000


@dataclass
class SmallTable:
    """`names` are blank where there is no header, and `lines` are the rows' line numbers."""

    name: str
    names: list[str]
    rows: list[list[str]]
    lines: Sequence[int]
    delimiter: str = ","

    @property
    def width(self) -> int:
        return len(self.names)

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def decimal_mark(self, columns: Sequence[int]) -> str | None:
        cells = [row[at] for row in self.rows for at in columns if not row[at].isdigit()]
        is_continental = self.delimiter == ";" and any("," in cell for cell in cells)
        return decimal_mark(cells) or ("," if is_continental else None)

    def error(self, row: int, problem: str) -> DataError:
        return DataError(f'Line {self.lines[row]} of "{self.name}" {problem}. Mend that line.')


def read_small(path: Path, notices: list[Notice]) -> SmallTable:
    """Title lines may stand above the header. A row of the table holds at least one number."""
    text = read_text(path, notices).split("\n")
    lines = [x for x in text if is_filled(x)][-_ROWS_JUDGED:]
    delimiter = _delimiter([x[:_CHARACTERS_JUDGED] for x in lines])
    numbers, rows, reader = [], [], csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if is_filled("".join(cells)):
                numbers.append(reader.line_num)
                rows.append([cell.strip().strip("\x1a") for cell in cells])
    except csv.Error as error:
        raise DataError(
            f'Line {reader.line_num} of "{path}" cannot be split into cells. Mend that line.'
        ) from error
    for row in rows:
        while not row[-1]:
            row.pop()
    first = _first_row(rows)
    is_header = first and len(rows[first - 1]) >= min(2, max(map(len, rows[first:]), default=0))
    names = [name.lstrip("#% ") for name in rows[first - 1]] if is_header else []
    width = len(names) or _usual_width(rows[first:])
    require_at_most(width * len(rows), MOST_CELLS, "cells", path)
    padded = [row + [""] * (width - len(row)) for row in rows[first:]]
    table = SmallTable(str(path), names or [""] * width, padded, numbers[first:], delimiter)
    if not width or (not names and not padded):
        raise DataError(f'"{path}" has no rows of numbers. Check that it is the right file.')
    for at, row in enumerate(padded):
        if len(row) > width:
            raise table.error(at, f"has {len(row)} cells, where the table has {width} columns")
    return table


def _delimiter(lines: list[str]) -> str:
    """The first that splits most of the lines. Blanks count only where nothing else does."""
    counts = {each: sum(len(split_line(x, each)) > 1 for x in lines) for each in DELIMITERS}
    enough = max(1, 0.6 * max(counts[each] for each in DELIMITERS[:-1]))
    usual = " " if counts[" "] > len(lines) / 2 else ","
    return next((each for each in DELIMITERS[:-1] if counts[each] >= enough), usual)


def _usual_width(rows: list[list[str]]) -> int:
    widths = Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _first_row(rows: list[list[str]]) -> int:
    """The first row of values: the one below the header, or else the first like the last."""
    values = [any(is_number(cell) or is_time(cell) for cell in row) for row in rows[:200]]
    if not any(values):
        return len(rows) if len(rows) == len(values) else 0
    last = rows[-1]
    column = next((at for at, cell in enumerate(last) if is_number(cell) or is_time(cell)), 0)
    alike = (
        at
        for at, row in enumerate(rows)
        if any(is_number(cell) or is_time(cell) for cell in row[column : column + 1])
    )
    first = next(alike, values.index(True))
    if len(rows) > first + 1 and is_column_numbers(rows[first], rows[first + 1]):
        return first + 1
    # A row with a typing error in that column is still a row, and the header is above it.
    wordy = [at for at in range(first) if at < len(values) and not values[at]]
    headers = [at for at in wordy if len(rows[at]) >= len(last)]
    return headers[-1] + 1 if headers else first
