"""Events from a table's columns of labels and of markers."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from rtbci.core.errors import Notice, listing
from rtbci.core.limits import MOST_EVENTS, require_at_most
from rtbci.core.markers import Event
from rtbci.core.stream import Array
from rtbci.formats.tables.cells import to_label
from rtbci.formats.tables.columns import Columns
from rtbci.formats.tables.grid import Grid
from rtbci.recording.events import with_events, with_triggers
from rtbci.recording.recording import Recording

_LONG_RUN = 0.25  # Seconds. No trigger's pulse lasts as long.


def with_stated_events(recording: Recording, grid: Grid, columns: Columns) -> Recording:
    """Where the user names a column of labels or markers, its events replace the file's own."""
    if not columns.are_events_stated:
        return recording
    recording.warnings = [each for each in recording.warnings if each.code != "markers-unnamed"]
    return with_column_events(recording, grid, columns)


def with_column_events(recording: Recording, grid: Grid, columns: Columns) -> Recording:
    """Each run of a label is a trial. Without labels, each marker other than 0 starts one."""
    if not columns.are_events_stated:
        recording.warnings += _choose_labels(grid, columns, recording.name)
    if columns.label is not None:
        cuts = np.zeros(len(grid) - 1)
        cuts[np.array(recording.breaks, int) - 1] = 1
        for trial in columns.trials:
            cuts += np.abs(np.diff(grid.coded(trial)[0]))
        labels = word_events(grid, columns.label, cuts=cuts)
        recording.warnings += _stray_labels(labels, recording) + _baselines(grid, columns, labels)
        return with_events(recording, labels)
    marks = [event for at in columns.markers for event in word_events(grid, at, idle="0")]
    if columns.are_events_stated:
        return with_events(recording, marks)
    if marks and min(mark.length or 1 for mark in marks) >= _LONG_RUN * recording.sfreq:
        recording.warnings += [
            _zero_left_out(columns.names[at], recording.name)
            for at in columns.markers
            if "0" in map(to_label, grid.coded(at)[1])
        ]
    return with_triggers(recording, marks)


def _choose_labels(grid: Grid, columns: Columns, name: str) -> list[Notice]:
    """Of several columns that may hold the events, one that never changes gives way."""
    if columns.label is None:
        return []
    rivals = [at for at in columns.words if at != columns.label and at not in columns.trials]
    changing = [at for at in (columns.label, *rivals) if np.diff(grid.coded(at)[0]).any()]
    if not changing or changing == [columns.label]:
        return []
    unused = [at for at in (columns.label, *changing) if at != changing[0]]
    columns.label = None if changing[0] in columns.markers else changing[0]
    unused = [at for at in unused if columns.label is not None or at not in columns.markers]
    message = (
        f'The trials of "{name}" come from the column "{columns.names[changing[0]]}", and not from '
        f"{listing(columns.names[at] for at in unused)}. label_column states another."
    )
    return [Notice("labels-chosen", message)]


def word_events(grid: Grid, column: int, idle: str = "", cuts: Array | None = None) -> list[Event]:
    """An event for each run of rows with one word, other than `idle`. `cuts` end a run too."""
    own, cells = grid.coded(column)
    words = [to_label(cell) for cell in cells]
    spelled = {word: code for code, word in enumerate(words)}
    codes = np.array([spelled[word] for word in words])[own]
    changes = np.diff(codes) != 0
    starts = np.flatnonzero(changes if cuts is None else changes | (cuts != 0)) + 1
    require_at_most(len(starts) // 2, MOST_EVENTS, "events", grid.name)
    return [
        Event(start, words[codes[start]], stop - start if stop > start + 1 else None)
        for start, stop in pairwise([0, *starts.tolist(), len(grid)])
        if words[codes[start]] not in ("", idle)
    ]


def _stray_labels(labels: list[Event], recording: Recording) -> list[Notice]:
    """Warnings for labels that may be typing errors."""
    notices, spellings = [], defaultdict(set)
    for label in labels:
        spellings["".join(label.text.casefold().split())].add(label.text)
    if alike := [" and ".join(sorted(each)) for each in spellings.values() if len(each) > 1]:
        message = (
            f'"{recording.name}" has labels that differ only in letter case or blanks, and they '
            f"were kept apart: {listing(alike, 5)}. If they are one label, spell it one way."
        )
        notices.append(Notice("labels-alike", message))
    single = [f'"{label.text}" at sample {label.sample}' for label in labels if not label.length]
    if single and 2 * len(single) <= len(labels):
        message = (
            f'In "{recording.name}", these labels last one sample while the others last longer, '
            f"and each starts a trial: {listing(single, 5)}. Check their spelling."
        )
        notices.append(Notice("one-sample-trial", message))
    return notices


def _baselines(grid: Grid, columns: Columns, labels: list[Event]) -> list[Notice]:
    if columns.time is None or len(labels) < 2:
        return []
    if not (grid.column(columns.time)[[label.sample for label in labels]] < 0).all():
        return []
    message = (
        f'Each trial of "{grid.name}" begins before its time 0, and so includes that baseline. '
        "To leave it out, blank the label in those rows."
    )
    return [Notice("baseline-included", message)]


def _zero_left_out(column: str, name: str) -> Notice:
    message = (
        f'Column "{column}" of "{name}" holds each code for a long time, and its 0 was taken for '
        f'no event. If 0 is a class too, state label_column = "{column}".'
    )
    return Notice("zero-left-out", message)
