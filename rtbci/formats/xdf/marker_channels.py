"""Which channel of a marker stream holds the marker."""

import math
import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from rtbci.core.errors import UsageError, listing

_NOT_VALUES = re.compile(r"time|stamp|onset|latency|duration|date|index|count|^trial$", re.I)
_VALUES = [
    re.compile(pattern, re.I)
    for pattern in (r"value|code", r"label|class|word|prompt", r"mark|event|trig|stim|cue|cond")
]
_CLOCK_FROM = 1e8  # Unix time is above this, and no code is.
_WORD, _CODE, _ZERO, _EMPTY, _FRACTION, _CLOCK = range(6)


def channel_labels(header: Element) -> list[str]:
    """A channel without a label has an empty one."""
    n_channels = int(header.findtext("channel_count", ""))
    labels = [c.findtext("label", "").strip() for c in header.iterfind("desc/channels/channel")]
    return [*labels, *[""] * n_channels][:n_channels]


def likely_rows(header: Element, chosen: str | None = None) -> list[int]:
    """The channels that may hold the marker, by their labels or by the user's choice."""
    labels = channel_labels(header)
    rows = list(range(len(labels)))
    if chosen is not None:
        for row in rows:
            if chosen.casefold() in (labels[row].casefold(), str(row + 1)):
                return [row]
        raise UsageError(
            f'The marker stream "{header.findtext("name")}" has no channel "{chosen}". Give '
            f"channel= one of: {listing(labels[row] or row + 1 for row in rows)}."
        )
    rows = [row for row in rows if not _NOT_VALUES.search(labels[row])] or rows
    named = ([row for row in rows if pattern.search(labels[row])] for pattern in _VALUES)
    return next(filter(None, named), rows)


def value_row(rows: Sequence[int], values: Sequence[str]) -> int:
    """The first of these channels with a word or else a whole number, sooner than a time."""
    return min(rows, key=lambda row: _rank(values[row]))


def is_time(value: str) -> bool:
    return _rank(value) >= _FRACTION


def is_blank(value: str) -> bool:
    return _rank(value) in (_ZERO, _EMPTY)


def is_empty(value: str) -> bool:
    return _rank(value) == _EMPTY


def number_in(value: str) -> float | None:
    try:
        return float(value)
    except ValueError:
        return None


def _rank(value: str) -> int:
    if not value.strip() or value == "nan":
        return _EMPTY
    if (number := number_in(value)) is None or not math.isfinite(number):
        return _WORD
    if abs(number) >= _CLOCK_FROM:
        return _CLOCK
    return _FRACTION if number % 1 else _CODE if number else _ZERO
