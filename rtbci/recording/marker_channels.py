"""The markers in an Emotiv recording's own channels, in whatever format it is stored.

MarkerIndex is +n where marker n begins, and -n where it ends if it is an interval.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtbci.core.errors import Notice
from rtbci.core.limits import MOST_EVENTS, require_at_most
from rtbci.core.markers import Event, marker_text
from rtbci.recording.recording import Recording

INDEX, VALUE = (re.compile(rf"marker_?{name}", re.IGNORECASE) for name in ("index", "value_?int"))
NO_NAME = "(unnamed)"
_CLIPPED = "32767"  # What an EDF holds for a text, and for any number beyond 16 bits.


def indexed_markers(recording: Recording) -> list[tuple[int, Event]]:
    """Each marker's number and its event, which is named by its value where it has one."""
    names = recording.info.ch_names
    rows = [at for kind in (INDEX, VALUE) for at, name in enumerate(names) if kind.fullmatch(name)]
    if not any(map(INDEX.fullmatch, names)) or not recording.n_samples:
        return []
    channels = np.concatenate([block[rows] for _, block in recording.blocks()], axis=1).round()
    numbers = np.nan_to_num(channels[0], posinf=0, neginf=0)
    values = channels[-1] if any(map(VALUE.fullmatch, names)) else np.zeros_like(numbers)
    if np.isfinite(values).all():  # Where no cell can be blank, 0 stands for none.
        values = np.where(values == 0, np.nan, values)
    changes = np.flatnonzero((numbers != 0) & (np.diff(numbers, prepend=0) != 0))
    require_at_most(len(changes) // 2, MOST_EVENTS, "events", recording.name)
    markers: list[tuple[int, Event]] = []
    still_open: dict[int, int] = {}
    for sample in changes.tolist():
        if (number := int(numbers[sample])) > 0:
            still_open[number] = len(markers)
            text = marker_text(values[sample]) if np.isfinite(values[sample]) else NO_NAME
            markers.append((number, Event(sample, text)))
        elif (at := still_open.pop(-number, None)) is not None:
            begun = markers[at][1]
            markers[at] = -number, replace(begun, length=sample - begun.sample)
    return markers


def lacking_names(events: Sequence[Event], name: str) -> list[Notice]:
    if not (count := sum(event.text in (NO_NAME, _CLIPPED) for event in events)):
        return []
    message = (
        f'"{name}" does not hold the name of {count} of its markers, so different ones may share '
        f'the label "{NO_NAME}" or "{_CLIPPED}". The names are in the marker file that Emotiv '
        "exports with it, which ends in _intervalMarker.csv or .json. Put that beside it, under "
        "the name that Emotiv gave it."
    )
    return [Notice("markers-unnamed", message)]
