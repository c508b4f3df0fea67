"""An array that holds trials of one length, and their labels."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.core.encodings import read_text
from rtbci.core.errors import DataError, Notice
from rtbci.core.limits import MOST_TRIALS, require_at_most
from rtbci.core.markers import Span, Trial
from rtbci.core.stream import Array
from rtbci.dsp.timeline import Gap
from rtbci.formats.arrays.axes import ROWS
from rtbci.formats.arrays.contents import FILE_READERS, Contents, as_texts, is_numeric
from rtbci.formats.side_file.advice import line
from rtbci.formats.side_file.facts import (
    Facts,
    column_called,
    columns_called,
    companion,
    not_stated,
)
from rtbci.formats.tables.cells import to_label
from rtbci.formats.tables.grid import Grid
from rtbci.recording.recording import Recording

_SECONDS_BETWEEN = 1.0  # An array does not say how long passed.


def stated_labels(contents: Contents, facts: Facts) -> NDArray[Any] | None:
    """From a list, a variable, a file with one array, or a text with a label a line."""
    if not isinstance(stated := facts.trial_labels, str):
        return None if stated is None else np.array(list(map(str, stated)))
    if (values := contents.named(stated)) is not None:
        return np.squeeze(values)
    if (file := companion(contents.path, stated)) is None:
        raise DataError(
            f'trial_labels is stated as "{stated}", which is neither a file beside '
            f'"{contents.path}" nor one of its variables: {contents.described()}. Mend that name.'
        )
    if (read := FILE_READERS.get(file.suffix.lower())) is None:
        return np.array([x.strip() for x in read_text(file).split("\n") if x.strip()])
    if len(variables := read(file)) != 1:
        raise DataError(f'"{file}" must hold the labels as its only variable. Save them alone.')
    return np.squeeze(Contents(file, variables).named(next(iter(variables))))  # type: ignore[arg-type]


def labels_of(contents: Contents, stated: NDArray[Any] | None, n_trials: int) -> list[str] | None:
    for name, values in contents.beside("labels").items() if stated is None else [("", stated)]:
        if is_numeric(values) and values.ndim == 2 and n_trials in values.shape:
            values = _from_one_hot(contents, values if len(values) == n_trials else values.T)
        if values.ndim <= 1 and values.size == n_trials:
            contents.use(name)
            return as_texts(values)
    if stated is None:
        return None
    raise DataError(
        f'"{contents.path}" has {n_trials} trials by its axes, and trial_labels gives '
        f"{stated.size} labels. Give one label for each trial, with no header, or mend the axes."
    )


def _from_one_hot(contents: Contents, rows: NDArray[Any]) -> NDArray[Any]:
    """A row with a single 1 has the class of that column: its name, or its number from 1."""
    if not np.isin(rows, (0, 1)).all() or (rows.sum(axis=1) != 1).any():
        return rows
    classes: NDArray[Any] = np.arange(rows.shape[1]) + 1
    for name, values in contents.beside("classes").items():
        if values.shape == classes.shape:
            contents.use(name)
            classes = values
    labels: NDArray[Any] = classes[rows.argmax(axis=1)]
    return labels


def from_rows(
    contents: Contents, rows: NDArray[Any], order: str, facts: Facts, n_channels: int
) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """`(trials, channels, samples)` from a trial a row, and the labels in its label column."""
    path, width = contents.path, rows.shape[1]
    names, label, labels = contents.columns or [""] * width, None, None
    if facts.label_column is not None:
        label = column_called(facts.label_column, names, "label_column", path)
        labels = np.array(contents.texts[label]) if label in contents.texts else rows[:, label]
    kept = columns_called(facts.eeg, names, path) or range(width)
    kept = [at for at in kept if at != label and at not in contents.texts]
    if not n_channels:
        problem = "has a trial a row, and does not say how many channels share the row"
        remark = "Put a name for each channel in place of NAMES."
        raise not_stated(path, problem, f"channels = [NAMES]  # {remark}")
    if not kept or len(kept) % n_channels:
        whole = max(1, len(kept) - len(kept) % n_channels)
        problem = (
            f"has {len(kept)} values in a row, which {n_channels} channels cannot share evenly"
        )
        lines = [line("eeg", [f"1-{whole}"], "Check which columns hold the samples.")]
        lines += [line("label_column", width, "Check this.")] * (label is None)
        raise not_stated(path, problem, *lines)
    is_range = kept[-1] - kept[0] + 1 == len(kept)
    values = rows[:, kept[0] : kept[-1] + 1] if is_range else rows[:, kept]
    if order == ROWS[1]:
        return values.reshape(len(rows), -1, n_channels).transpose(0, 2, 1), labels
    return values.reshape(len(rows), n_channels, -1), labels


def end_to_end(name: str, trials: NDArray[Any]) -> Grid:
    n_trials, n_channels, length = trials.shape
    require_at_most(n_trials, MOST_TRIALS, "trials", name)

    def load(start: int, stop: int) -> Array:
        edges = [start, *range((start // length + 1) * length, stop, length), stop]
        parts = [
            trials[first // length, :, first % length :][:, : last - first]
            for first, last in pairwise(edges)
            if last > first
        ]
        return np.concatenate([np.empty((n_channels, 0)), *parts], axis=1, dtype=np.float64)

    return Grid(name, n_channels, n_trials * length, load)


def cut_into_trials(recording: Recording, length: int, labels: list[str] | None) -> Recording:
    starts = range(0, recording.n_samples, length)
    recording.trials = [
        Trial(at, to_label(labels[at]) if labels else "", {"imagined": Span(start, start + length)})
        for at, start in enumerate(starts)
    ]
    recording.gaps, recording.events = [Gap(start, _SECONDS_BETWEEN) for start in starts[1:]], None
    if labels is None:
        message = (
            f'The trials of "{recording.name}" have no labels to train on. The fact trial_labels '
            "names a variable or a file with them, and label_column a column of its rows."
        )
        recording.warnings.append(Notice("no-labels", message))
    return recording
