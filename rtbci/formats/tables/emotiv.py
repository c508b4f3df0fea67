"""EmotivPRO's CSV, old and new, with its marker file."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rtbci.core.channels import channel_kind, is_site
from rtbci.core.errors import DataError, Notice
from rtbci.core.markers import Event
from rtbci.core.stream import Array
from rtbci.formats.events import timed, with_events, with_triggers
from rtbci.formats.facts import Facts
from rtbci.formats.recording import Recording
from rtbci.formats.tables.cells import to_number
from rtbci.formats.tables.columns import Columns, read_table, to_recording
from rtbci.formats.tables.head import Head, read_records

MARKER_ENDING = "_intervalmarker.csv"
_RATE = r"sampling(?: rate)?: *(?:[^,\n]*?eeg_)?(\d+)"
_OLD_LABELS = r"\blabels: *([^,;\t|\"\n]+)"
_COUNTER, _INTERPOLATED = r"(?:eeg\.)?counter", r"(?:eeg\.)?interpolated?"


def emotiv_types(names: Sequence[str], types: Sequence[str] | None = None) -> list[str]:
    """Stated types, made right for Emotiv's files: only the sensors there are EEG."""
    types = list(types or [""] * len(names))
    if not all(any(re.fullmatch(p, x, re.I) for x in names) for p in (_COUNTER, _INTERPOLATED)):
        return types
    return [
        "misc" if channel_kind(name, stated) == "eeg" and not is_site(name) else stated
        for name, stated in zip(names, types, strict=True)
    ]


def recognises(head: Head) -> bool:
    is_old = head.stated(_OLD_LABELS) and head.stated(_RATE)
    return bool(is_old) or head.find(r"eeg\.counter") is not None


def read(head: Head, facts: Facts) -> Recording:
    path = Path(head.name)
    if head.find(_COUNTER) is None:
        head.header = (head.stated(_OLD_LABELS) or "").split()
    rate, names = head.stated(_RATE), head.header
    columns = Columns(
        names,
        ["" if is_site(name) or channel_kind(name) != "eeg" else "misc" for name in names],
        ["uV"] * len(names),
        sfreq=float(rate) if rate else None,
        time=head.find("timestamp"),
        counter=head.find(_COUNTER),
    )
    # Mental commands and facial expressions are words, and may first come late in the file.
    columns.words = [
        at for at, name in enumerate(names) if re.match(r"(mc|fe)\..*action$", name, re.I)
    ]
    table = read_table(head, columns)
    recording = to_recording(table, columns, facts, path.name)
    if (made_up := head.find(_INTERPOLATED)) is not None and (
        n := (table.column(made_up) > 0).sum()
    ):
        message = f'In "{path.name}", Emotiv\'s software made up {n} sample(s) for lost ones.'
        recording.warnings.append(Notice("interpolated", message))
    if (stated := head.stated(r"\bsamples: *(\d+)")) and int(stated) > len(table) + 1:
        message = f'"{path.name}" has {len(table)} samples, and its first line says {stated}.'
        recording.warnings.append(Notice("truncated", message))
    if (marker_file := _marker_file(path)) is None:
        return with_triggers(recording, [])
    stamps = None if columns.time is None else table.column(columns.time)
    return with_events(recording, _read_markers(marker_file, recording, stamps))


def _marker_file(path: Path) -> Path | None:
    """EmotivPRO ends the signal's name in `.md.bp.csv` and the like, and not the markers'."""
    name = path.name.lower()
    for other in sorted(path.parent.glob("*_[iI]*")):
        stem = other.name.lower().removesuffix(MARKER_ENDING)
        if stem != other.name.lower() and re.fullmatch(rf"{re.escape(stem)}(\.[a-z]+)+", name):
            return other
    return None


def _read_markers(path: Path, recording: Recording, stamps: Array | None) -> list[Event]:
    """By a marker's Unix time, which holds across gaps, or else by its latency."""
    times = recording.times(0, recording.n_samples) if stamps is None else stamps
    half, events = 0.5 / recording.sfreq, []
    for line, row in read_records(path, "latency", recording.warnings):
        try:
            latency, seconds, time = (
                to_number(row.get(key, "")) for key in ("latency", "duration", "timestamp")
            )
            if not times[0] - half <= time <= times[-1] + half:
                time = times[0] + latency
            if not np.isfinite(time):
                raise ValueError("has no latency")
        except ValueError as error:
            raise DataError(f'Line {line} of "{path}" {error}. Mend that line.') from error
        text = row.get("marker_value") or row.get("type", "")
        length = timed(recording.sfreq, 0, seconds, text).length
        sample = int(np.searchsorted(times, time - half)) if time >= times[0] - half else -1
        events.append(Event(sample, text, length))
    return events
