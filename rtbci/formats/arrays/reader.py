"""From an array to a recording. A continuous one is then treated as a table's columns are."""

import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.core.errors import DataError, Notice
from rtbci.core.limits import MOST_CHANNELS, require_at_most
from rtbci.core.stream import Array
from rtbci.formats.arrays import trials
from rtbci.formats.arrays.axes import ROWS, laid_out
from rtbci.formats.arrays.contents import FILE_READERS, Contents, as_texts, is_numeric
from rtbci.formats.side_file.event_table import with_event_file, with_event_table
from rtbci.formats.side_file.facts import Facts, facts_about
from rtbci.formats.tables import plain
from rtbci.formats.tables.cells import CellError, is_missing, is_number, to_numbers
from rtbci.formats.tables.columns import obey
from rtbci.formats.tables.grid import Grid
from rtbci.formats.tables.small import read_small
from rtbci.recording.recording import Recording

ENDINGS = tuple(FILE_READERS)
_COLUMN_FACTS = {"time_column": "time", "label_column": "label", "marker_column": "marker"}
# OpenViBE's converter stores each stimulation as its time, its code and its duration.
_OPENVIBE = {"events": "stims", "event_onset": 1, "event_label": 2, "event_duration": 3}


def read(path: Path) -> Recording:
    with warnings.catch_warnings(action="ignore"):
        variables = FILE_READERS[path.suffix.lower()](path)
    return _recording(Contents(path, variables), facts_about(path))


def read_text(path: Path, facts: Facts) -> Recording:
    """A text table whose rows are channels or trials. A channel's row may begin with its name."""
    notices: list[Notice] = []
    table = read_small(path, notices)
    texts = {
        at: cells
        for at in range(table.width)
        if not any(map(is_number, cells := table.cells(at))) and not all(map(is_missing, cells))
    }
    numeric = [at for at in range(table.width) if at not in texts]
    values, mark = np.full((len(table.rows), table.width), np.nan), table.decimal_mark(numeric)
    for number, row in enumerate(table.rows):
        try:
            values[number, numeric] = to_numbers([row[at] for at in numeric], mark)
        except CellError as error:
            raise table.error(number, str(error)) from error
    contents = Contents(path, {"table": values}, "", table.names, texts, notices)
    if facts.axes[0] == "channels" and 0 in texts:
        contents.variables = {"table": values[:, 1:], "channels": np.array(texts[0])}
    return _recording(contents, facts.model_copy(update={"variable": "table"}))


def _recording(contents: Contents, facts: Facts) -> Recording:
    signal = contents.signal(facts.variable)
    if not signal.size:
        raise DataError(f'"{contents.path}" holds an empty array. Give a file with a signal.')
    labels = trials.stated_labels(contents, facts)
    own = [each.size for each in contents.channel_names().values() if each.size in signal.shape]
    likely = [*contents.beside("labels").values()] if labels is None else [labels]
    known: dict[str, Collection[int]] = {
        "channels": own or ([len(facts.channels)] if facts.channels and not facts.eeg else []),
        "samples": [t.size for t in contents.beside("times").values() if t.size in signal.shape],
        "trials": [n for each in likely for n in each.shape if n in signal.shape],
    }
    known["named"] = [each.size for each in contents.channel_names().values()]
    if signal.ndim < 3 and labels is None:  # A long row of labels has one for each sample.
        known["trials"] = [n for n in known["trials"] if n != max(signal.shape)]
    signal, axes = laid_out(contents, signal, facts, known)
    if "trials" in axes:
        recording = _of_trials(contents, signal, axes, facts, labels)
    elif labels is not None:
        raise DataError(
            f'trial_labels is stated, but "{contents.path}" has no axis of trials. State its axes, '
            "or else label_column for a label a sample."
        )
    else:
        recording = _continuous(
            contents, np.atleast_2d(signal.T if axes[0] == "samples" else signal), facts
        )
    recording.warnings += contents.notices + contents.unused()
    return recording


def _channel_names(contents: Contents, facts: Facts, count: int) -> list[str]:
    require_at_most(count, MOST_CHANNELS, "channels by its axes", contents.path)
    for name, values in contents.channel_names().items():
        if values.size == count:
            contents.use(name)
            return as_texts(values)
    if len(facts.channels) == count:
        return list(facts.channels)
    return [f"Channel {number + 1}" for number in range(count)]


def _described(contents: Contents, grid: Grid, names: list[str], facts: Facts) -> Recording:
    columns = plain.named_columns(names)
    columns.sfreq = contents.rate()
    obey(columns, facts, grid.name)
    return plain.recording_of(grid, columns, facts)


def _of_trials(
    contents: Contents,
    signal: NDArray[Any],
    axes: tuple[str, ...],
    facts: Facts,
    labels: NDArray[Any] | None,
) -> Recording:
    unused: dict[str, Any] = dict.fromkeys(_COLUMN_FACTS)
    if len(axes) == 2:
        rows, order = (signal, axes[1]) if axes[0] == "trials" else (signal.T, axes[0])
        named = [each.size for each in contents.channel_names().values()]
        count = len(facts.channels) or next(iter(named), 0) if order in ROWS else 1
        signal, in_rows = trials.from_rows(contents, rows, order, facts, count)
        labels, unused["eeg"] = in_rows if labels is None else labels, ()
    else:
        signal = signal.transpose([axes.index(axis) for axis in ("trials", "channels", "samples")])
    names = _channel_names(contents, facts, signal.shape[1])
    grid = trials.end_to_end(str(contents.path), signal)
    recording = _described(contents, grid, names, facts.model_copy(update=unused))
    texts = trials.labels_of(contents, labels, len(signal))
    recording = trials.cut_into_trials(recording, signal.shape[2], texts)
    return with_event_file(recording, facts, contents.path) if facts.events else recording


def _continuous(contents: Contents, signal: NDArray[Any], facts: Facts) -> Recording:
    """A variable with a value for each sample counts as one more column."""
    names, length = _channel_names(contents, facts, len(signal)), signal.shape[1]
    more: list[NDArray[Any]] = []
    words, places = {}, dict[str, Any]()
    for key, role in _COLUMN_FACTS.items():
        stated = getattr(facts, key)
        usual = contents.beside(f"{role}s") if stated is None and role != "marker" else {}
        name = next((name for name, each in usual.items() if each.size == length), stated)
        if isinstance(stated, int) and stated < 0:
            places[key] = max(len(signal) + stated + 1, 0)
        if (values := contents.named(name)) is None:
            continue
        if values.size != length or (role == "time" and not is_numeric(values)):
            raise DataError(
                f'{key} is stated as "{name}", which does not hold a value for each of the '
                f'{length} samples of "{contents.path}". For a list of events, state events.'
            )
        if not is_numeric(values):
            texts, values = np.unique(as_texts(values), return_inverse=True)
            words[len(names)] = {text: code for code, text in enumerate(texts.tolist())}
        more.append(values.ravel())
        names.append(role)
        if stated is not None:
            places[key] = len(names)

    def load(start: int, stop: int) -> Array:
        parts = [signal[:, start:stop], *(each[start:stop] for each in more)]
        return np.vstack(parts, dtype=np.float64)

    grid = Grid(str(contents.path), len(names), length, load)
    grid.words = words
    recording = _described(contents, grid, names, facts.model_copy(update=places))
    return _with_listed_events(recording, contents, facts)


def _with_listed_events(recording: Recording, contents: Contents, facts: Facts) -> Recording:
    is_openvibe = {"stims", "sampleTime"} <= contents.variables.keys()
    if is_openvibe and facts.events in (None, "stims") and not facts.names_events_column:
        facts = Facts.model_validate(_OPENVIBE | {"event_time": "time"} | facts.given)
    if facts.events is None:
        return recording
    if (table := contents.table(facts.events)) is None:
        return with_event_file(recording, facts, contents.path)
    return with_event_table(recording, table, facts, contents.path) if table.rows else recording
