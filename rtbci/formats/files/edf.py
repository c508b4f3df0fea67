"""EDF and BDF, checked against their own header before MNE reads them."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.core.channels import channel_kind
from rtbci.core.errors import DataError, Notice, listing
from rtbci.core.limits import MOST_CHANNELS, require_at_most
from rtbci.core.markers import Event
from rtbci.core.stream import Array
from rtbci.dsp.timeline import Gap
from rtbci.formats.emotiv_markers import with_emotiv_markers
from rtbci.formats.files.mne_raw import annotations_of, open_raw, scales_of, signal_of
from rtbci.formats.side_file.facts import facts_about
from rtbci.formats.tables.bookkeeping import doubted_as_eeg
from rtbci.recording.events import timed, with_triggers
from rtbci.recording.marker_channels import INDEX
from rtbci.recording.recording import Recording

PADDING = "BAD_ACQ_SKIP"  # MNE's name for samples that only fill the last record.
SIMULATED_CODE = "simulated-participant"
_HEADER_BYTES = 256  # For the file, and again for each signal.
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_STATUS_BITS = 0xFFFF  # BioSemi reports its own state in the bits above.
_TIMED_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\0")


@dataclass(frozen=True)
class _Header:
    """`counts` are each signal's samples in a record, and `width` is a sample's bytes."""

    fields: bytes
    width: int
    n_records: int
    labels: list[str]
    units: list[str]
    counts: list[int]

    @property
    def size(self) -> int:
        return _HEADER_BYTES * (len(self.labels) + 1)

    @property
    def record_size(self) -> int:
        return self.width * sum(self.counts)


def read(path: Path) -> Recording:
    header = _read_header(path)
    warnings = _check_size(path, header)
    kept, others = _signals_at_the_rate_of_the_eeg(path, header)
    raw = _open(path, header, [header.labels[at] for at in others])
    units = [header.units[at] for at in kept]
    recording = signal_of(raw, path, scales_of(raw, units), units)
    recording.warnings += warnings
    if others:
        names = listing(header.labels[at] for at in others)
        message = f"These signals have another rate than the EEG, and were not read: {names}."
        recording.warnings.append(Notice("channels-left-out", message))
    recording.info = replace(recording.info, simulated=SIMULATED_CODE.encode() in header.fields)
    if header.width == 3:
        _mask_status(recording)
    if header.fields[193:197] == b"DF+D":
        marks = _place_records(recording, path, header, header.counts[kept[0]])
    else:
        marks = [replace(mark, text=_decoded(mark.text)) for mark in annotations_of(raw)]
    for mark in [mark for mark in marks if mark.text == PADDING]:
        if mark.sample + (mark.length or 1) >= recording.n_samples:
            recording.n_samples = mark.sample
            marks.remove(mark)
    if not facts_about(path).eeg:
        recording.warnings += doubted_as_eeg(recording.ch_names, path.name)
    is_emotiv = {"counter", "interpolated"} <= {label.lower() for label in header.labels}
    if is_emotiv or any(map(INDEX.fullmatch, header.labels)):
        return with_emotiv_markers(recording, path, marks=marks)
    return with_triggers(recording, marks)


def _open(path: Path, header: _Header, exclude: list[str]) -> Any:
    """MNE masks the bits of a trigger channel, which only BioSemi's needs."""
    if header.width == 3:
        return open_raw("bdf", path, encoding="latin1", exclude=exclude)
    return open_raw("edf", path, encoding="latin1", exclude=exclude, stim_channel=None)


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        fields = file.read(_HEADER_BYTES)
        try:
            n = int(_text(fields[252:256]))
            require_at_most(n, MOST_CHANNELS, "channels", path)
            table = file.read(_HEADER_BYTES * max(0, n))

            def column(before: int, size: int) -> list[str]:
                return [_text(table[before * n + at * size :][:size]) for at in range(n)]

            counts = [int(count) for count in column(216, 8)]
            if min(counts) < 1:
                raise ValueError("a signal has no samples")
            width, n_records = 3 if fields[0] == 0xFF else 2, int(_text(fields[236:244]))
            return _Header(fields, width, n_records, column(0, 16), column(96, 8), counts)
        except DataError:
            raise
        except ValueError as error:
            raise DataError(
                f'"{path}" has no valid EDF header. Check that it is an EDF file and is whole.'
            ) from error


def _check_size(path: Path, header: _Header) -> list[Notice]:
    stated, size = header.size + header.n_records * header.record_size, path.stat().st_size
    if size < header.size + header.record_size:
        raise DataError(f'"{path}" ends before its first record does. Copy it again.')
    if header.n_records <= 0 or size == stated:  # A recorder that was cut off leaves no count.
        return []
    if size > stated and (size - stated) % header.record_size:
        raise DataError(
            f'"{path}" is damaged: its size is {size} bytes, where its header gives {stated}, so '
            "its samples would be garbage. A transfer as text does this, by changing line ends. "
            "Copy it again from the original, as a binary file."
        )
    message = f"The file has {size} bytes, and its header gives {stated}. Its records were read."
    return [Notice("truncated" if size < stated else "extra-records", message)]


def _signals_at_the_rate_of_the_eeg(path: Path, header: _Header) -> tuple[list[int], list[int]]:
    """Those and the others, for which MNE would make up samples."""
    signals = [at for at, label in enumerate(header.labels) if label not in _ANNOTATIONS]
    if not signals:
        raise DataError(f'"{path}" holds only annotations. Give the file with the signal.')
    eeg = [at for at in signals if channel_kind(header.labels[at]) == "eeg"]
    counts = Counter(header.counts[at] for at in eeg or signals)
    usual = max(counts, key=lambda count: (counts[count], count))
    kept = [at for at in signals if header.counts[at] == usual]
    return kept, [at for at in signals if header.counts[at] != usual]


def _mask_status(recording: Recording) -> None:
    load = recording.load
    rows = [row for row, name in enumerate(recording.info.ch_names) if name.lower() == "status"]

    def masked(start: int, stop: int) -> Array:
        block = load(start, stop)
        block[rows] = block[rows].astype(np.int64) & _STATUS_BITS
        return block

    recording.load = masked


def _place_records(recording: Recording, path: Path, header: _Header, count: int) -> list[Event]:
    """Set the gaps of a discontinuous file, which MNE reads as unbroken, and give its events."""
    sfreq, lists = recording.sfreq, _timed_lists(path, header, recording.n_samples // count)
    starts = np.array([float(record[0][0]) for record in lists])
    lost = np.diff(starts) - count / sfreq
    recording.gaps = [
        Gap((int(at) + 1) * count, float(lost[at])) for at in np.flatnonzero(lost > 0.5 / sfreq)
    ]
    events = []
    for onset, seconds, texts in (each for record in lists for each in record):
        record = max(0, int(np.searchsorted(starts, float(onset), side="right")) - 1)
        within = round((float(onset) - starts[record]) * sfreq)
        for text in filter(None, texts.decode("latin-1").split("\x14")):
            length = timed(sfreq, 0, float(seconds or 0), text).length
            sample = record * count + min(within, count)
            events.append(Event(sample, _decoded(text), length, missed=within > count))
    return events


def _timed_lists(path: Path, header: _Header, n_records: int) -> list[list[tuple[bytes, ...]]]:
    """The annotations of each record. The first gives the record's own time."""
    signals = [at for at, label in enumerate(header.labels) if label in _ANNOTATIONS]
    lists = []
    with path.open("rb") as file:
        for record in range(n_records):
            content = b""
            for at in signals:
                before = header.width * sum(header.counts[:at])
                file.seek(header.size + record * header.record_size + before)
                content += file.read(header.width * header.counts[at])
            lists.append(_TIMED_LIST.findall(content))
    if not all(lists):
        raise DataError(f'"{path}" is discontinuous, and a record has no time. Export it again.')
    return lists


def _decoded(text: str) -> str:
    """Annotations should be UTF-8, and older programs write Latin-1."""
    try:
        return text.encode("latin-1").decode("utf-8")
    except UnicodeError:
        return text


def _text(field: bytes) -> str:
    return field.strip(b" \0").decode("latin-1")
