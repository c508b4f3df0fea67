"""From a table's columns to a recording. Each dialect says only what its columns are."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from rtbci.core.errors import Notice
from rtbci.core.limits import MOST_EVENTS, require_at_most, require_rate
from rtbci.core.markers import Event, marker_text
from rtbci.core.stream import Array, StreamInfo
from rtbci.formats.facts import Facts, not_stated
from rtbci.formats.recording import Recording
from rtbci.formats.stamps import (
    check_rate,
    counter_gaps,
    follow_stamps,
    measure_rate,
    merged,
    typical_step,
)
from rtbci.formats.tables.cells import is_missing, is_number, to_number
from rtbci.formats.tables.head import Head
from rtbci.formats.tables.rows import Table

_RATES_OF_EEG = (20, 20_000)  # A factor of 1000, so that only one unit of time fits.
_NEAR = 0.1
_UNIX_TIMES = (1e9, 1e10)
_VOLTS_BELOW, _MICROVOLTS_ABOVE = 5e-4, 0.2  # Standard deviations that fit only that unit.
_CLOCK = re.compile(r"(?:\d{4}-\d\d-\d\d[ T])?\d+:\d\d:\d\d")


@dataclass
class Columns:
    """What a table's columns are. `tick` is the unit of `time` in seconds, where it is stated.

    `likely_sfreq` is the device's own rate, which is taken if the times come near to it.
    Those in `words` may hold text. They and those in `hidden` are no channels.
    """

    names: list[str]
    types: list[str]
    units: list[str]
    sfreq: float | None = None
    likely_sfreq: float | None = None
    time: int | None = None
    tick: float | None = None
    counter: int | None = None
    words: list[int] = field(default_factory=list)
    hidden: list[int] = field(default_factory=list)


def read_table(head: Head, columns: Columns) -> Table:
    """Text in a column that should hold EEG is an error, and in any other it is passed over."""
    kinds = StreamInfo.describe("", 1, columns.names, types=columns.types).ch_kinds
    texts = [at for at in range(head.width) if head.is_text(at) and at not in columns.words]
    clocks = [at for at in texts if at == columns.time and _CLOCK.match(head.cells(at)[0])]
    ignored = [at for at in texts if kinds[at] != "eeg" and at not in clocks]
    columns.hidden += ignored
    if columns.time in ignored:
        columns.time = None
    if clocks:
        columns.tick = 1.0
    return Table(head, columns.words, clocks, ignored)


def to_recording(table: Table, columns: Columns, facts: Facts, name: str) -> Recording:
    """The signal and its gaps, without events."""
    times = _times(table, columns, columns.sfreq or facts.sfreq)
    sfreq = columns.sfreq or facts.sfreq or (None if times is None else measure_rate(times))
    if sfreq is None:
        problem = "states no rate, and has no column of times that gives one"
        raise not_stated(table.head.name, problem, "sfreq = 256")
    if (likely := columns.likely_sfreq) and not facts.sfreq and abs(sfreq / likely - 1) < _NEAR:
        sfreq = likely
    require_rate(sfreq, table.head.name)
    rows = [at for at in range(table.width) if at not in (*columns.words, *columns.hidden)]
    names, types = ([each[at] for at in rows] for each in (columns.names, columns.types))
    info = StreamInfo.describe(name, sfreq, names, types=types)
    eeg = [rows[row] for row in info.eeg_rows]
    unit, guess = facts.unit or "", list[Notice]()
    if not unit and (bare := [at for at in eeg if not columns.units[at]]):
        unit, guess = _unit(table, bare)
    measured = [kind not in ("stim", "misc") for kind in info.ch_kinds]
    units = [(columns.units[at] or unit) * is_v for at, is_v in zip(rows, measured, strict=True)]
    info = replace(info, units=tuple(units))
    recording = Recording(
        info,
        len(table),
        lambda start, stop: info.to_microvolts(table.load(start, stop)[rows]),
        [],
        warnings=[*table.notices, *table.blanks_in(eeg), *guess],
    )
    if times is not None:
        recording.warnings += check_rate(times, sfreq, table.head.name)
        recording.gaps = follow_stamps(times, sfreq).gaps
        recording.began = float(times[0]) if _UNIX_TIMES[0] < times[0] < _UNIX_TIMES[1] else None
    if columns.counter is not None:
        recording.gaps = merged(recording.gaps, counter_gaps(table.column(columns.counter), sfreq))
    return recording


def word_events(
    table: Table, column: int, idle: str = "", cuts: Array | None = None
) -> list[Event]:
    """An event for each run of rows with one word, other than `idle`. `cuts` end a run too."""
    words = [_word(word) for word in table.words[column]]
    spelled = {word: code for code, word in enumerate(words)}
    codes = np.array([spelled[word] for word in words])[table.column(column).astype(int)]
    changes = np.diff(codes) != 0
    starts = np.flatnonzero(changes if cuts is None else changes | (cuts != 0)) + 1
    require_at_most(len(starts) // 2, MOST_EVENTS, "events", table.head.name)
    return [
        Event(start, words[codes[start]], stop - start if stop > start + 1 else None)
        for start, stop in pairwise([0, *starts.tolist(), len(table)])
        if words[codes[start]] not in ("", idle)
    ]


def _word(cell: str) -> str:
    """`1.0` and `1,0` are the code 1, as a spreadsheet or pandas writes it."""
    if re.fullmatch(r"-?\d+[.,]0+", cell) and is_number(cell):
        return marker_text(to_number(cell))
    return "" if is_missing(cell) and cell.lower() not in ("na", "none", "null") else cell


def _times(table: Table, columns: Columns, sfreq: float | None) -> Array | None:
    """The column of times in seconds, if its unit is stated or can be only one."""
    if columns.time is None:
        return None
    stamps = table.filled_column(columns.time)
    if not (step := typical_step(stamps)):
        return None
    if columns.tick:
        return stamps * columns.tick
    if step == 1 and stamps[0] < _UNIX_TIMES[0]:  # It may count milliseconds or samples.
        return stamps / sfreq if sfreq else None
    low, high = (sfreq / 30, sfreq * 30) if sfreq else _RATES_OF_EEG
    ticks = [tick for tick in (1, 1e-3, 1e-6, 1e-9) if low <= 1 / (step * tick) < high]
    return stamps * ticks[0] if ticks else None


def _unit(table: Table, columns: list[int]) -> tuple[str, list[Notice]]:
    """The only unit in which these values could be EEG."""
    block = table.load(0, min(len(table), 1_000_000 // table.width))[columns]
    spreads = [float(row[np.isfinite(row)].std()) for row in block if np.isfinite(row).any()]
    spread = float(np.median([each for each in spreads if each] or [_MICROVOLTS_ABOVE]))
    if _VOLTS_BELOW <= spread < _MICROVOLTS_ABOVE:
        problem = f"states no unit, and values that vary by {spread:.2g} could be in several"
        raise not_stated(table.head.name, problem, 'unit = "mV"')
    unit = "volts" if spread < _VOLTS_BELOW else "microvolts"
    return unit, [Notice("unit-assumed", f"The table states no unit. Its values fit {unit}.")]
