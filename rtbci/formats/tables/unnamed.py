"""A table without a header."""

import numpy as np

from rtbci.core.errors import DataError
from rtbci.formats.side_file.advice import RATE_LINE, line
from rtbci.formats.side_file.facts import Facts, columns_called, not_stated
from rtbci.formats.tables.bookkeeping import kind_of_values
from rtbci.formats.tables.cells import is_number, is_time, to_number
from rtbci.formats.tables.head import Head, runs_along_rows

_MOST_LEADS = 256


def stated_header(head: Head, facts: Facts) -> list[str]:
    """The columns' names, as far as the user's facts give them."""
    if len(facts.channels) == head.width:
        return list(facts.channels)
    if not facts.eeg:
        return []
    names = [f"Misc {at + 1}" for at in range(head.width)]
    for number, at in enumerate(columns_called(facts.eeg, [""] * head.width, head.name), 1):
        names[at] = f"Channel {number}"
    return names


def ask_for_names(head: Head, facts: Facts) -> DataError:
    """The side file names each column after what its first rows hold."""
    if head.width > max(_MOST_LEADS, 2 * len(head.rows)):
        return runs_along_rows(head.name)
    names: list[str] = []
    for at in range(head.width):
        kind = _kind(head, at)
        if kind in ("time", "label") and kind not in names:
            names.append(kind)
        else:
            number = 1 + sum(name.startswith("Channel") for name in names)
            names.append(f"Channel {number}" if kind == "eeg" else f"Misc {at + 1}")
    remark = 'Check these. "time", "label", "marker" and "Misc" are not EEG.'
    lines = [
        line("channels", names, remark),
        *[RATE_LINE] * (not facts.sfreq and "time" not in names),
    ]
    return not_stated(head.name, "has no header that names each of its columns", *lines)


def _kind(head: Head, column: int) -> str:
    cells = head.cells(column)
    if head.is_text(column):
        return "time" if is_time(cells[0]) else "label"
    values = np.array([to_number(cell) for cell in cells if is_number(cell)])
    if (kind := kind_of_values(values)) == "rising":
        is_counter = np.median(np.diff(values)) in (1, 2) and values[0] < 1e9
        return "misc" if is_counter or np.diff(values).min() < 0 else "time"
    return "misc" if kind or not cells else "eeg"
