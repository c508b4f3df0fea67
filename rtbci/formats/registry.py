"""Reading any path, and writing any layout."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from rtbci.core.errors import DataError, Notice, UsageError, listing
from rtbci.core.files import staged
from rtbci.core.text import file_name
from rtbci.formats import bids_writer, edf_writer, feis_writer, karaone_writer, mne_files
from rtbci.formats.datasets import find_recordings
from rtbci.formats.joining import join
from rtbci.formats.recording import Recording

Writer = Callable[[Recording, Path], list[Notice]]

# Each writer, with the ending that it gives a participant's file, or None if it fills a folder.
_WRITERS: dict[str, tuple[Writer, str | None]] = {
    "karaone": (karaone_writer.write, None),
    "feis": (feis_writer.write, None),
    "fif": (mne_files.write_fif, "_raw.fif"),
    "edf": (edf_writer.write, ".edf"),
}
LAYOUTS = ("bids", *_WRITERS)


def read(path: str | os.PathLike[str]) -> Recording:
    """Open a file, a session folder or a dataset folder as one recording."""
    return _as_one(read_all(path), Path(path).resolve().name)


def read_all(path: str | os.PathLike[str]) -> list[Recording]:
    """One recording for each session, run or participant under `path`, with its subject set."""
    return find_recordings(Path(path))


def by_subject(recordings: Sequence[Recording]) -> dict[str, list[Recording]]:
    subjects: dict[str, list[Recording]] = {}
    for recording in recordings:
        subjects.setdefault(recording.design.subject or "01", []).append(recording)
    return subjects


def require_layout(layout: str) -> None:
    if layout not in LAYOUTS:
        raise UsageError(f'Cannot export to "{layout}". Choose one of: {listing(LAYOUTS)}.')


def export(
    recording: Recording, layout: str, out: Path, *, placeholder_audio: bool = False
) -> list[Notice]:
    """Write a recording to `out`, which appears only once it is complete."""
    return export_all([recording], layout, out, placeholder_audio=placeholder_audio)


def export_all(
    recordings: Sequence[Recording], layout: str, out: Path, *, placeholder_audio: bool = False
) -> list[Notice]:
    """As `export`. Several participants get a folder each, unless `out` names one file."""
    require_layout(layout)
    if empty := [recording.name for recording in recordings if not recording.n_samples]:
        raise DataError(f'"{empty[0]}" has no samples to export. Give another recording.')
    subjects = by_subject(recordings)
    if layout == "bids":
        labels, notices = _distinct(list(subjects), bids_writer.label)
        with staged(out, folder=True) as draft:
            runs = dict(zip(labels, subjects.values(), strict=True))
            return notices + bids_writer.write(runs, draft)
    write, ending = _WRITERS[layout]
    if placeholder_audio and layout == "karaone":
        write = partial(karaone_writer.write, placeholder_audio=True)
    if len(subjects) == 1 or (ending and f".{layout}" in out.name.lower()):
        with staged(out, folder=ending is None) as draft:
            return _write_joined(write, recordings, draft)
    names, notices = _distinct(list(subjects), file_name)
    with staged(out, folder=True) as draft:
        for name, own in zip(names, subjects.values(), strict=True):
            (draft / name).mkdir()
            place = draft / name / f"{name}{ending}" if ending else draft / name
            notices += [
                Notice(n.code, f"{name}: {n.message}") for n in _write_joined(write, own, place)
            ]
    return notices


def _write_joined(write: Writer, parts: Sequence[Recording], out: Path) -> list[Notice]:
    recording = _as_one(parts, listing(by_subject(parts), 3))
    known = {warning for part in parts for warning in part.warnings}
    return [new for new in recording.warnings if new not in known] + write(recording, out)


def _as_one(parts: Sequence[Recording], name: str) -> Recording:
    recording = join(parts, name)
    if len(parts) > 1:
        message = (
            f"{len(parts)} recordings of {len(by_subject(parts))} participant(s) were joined, "
            "with a gap between each two."
        )
        recording.warnings.append(Notice("joined", message))
    return recording


def _distinct(subjects: list[str], legal: Callable[[str], str]) -> tuple[list[str], list[Notice]]:
    """Legal names that differ even where letter case does not count."""
    names: dict[str, str] = {}
    for number, subject in enumerate(subjects, 1):
        name = legal(subject) or f"{number:02}"
        while name.lower() in names:
            name += f"x{number}"
        names[name.lower()] = name
    pairs = zip(subjects, names.values(), strict=True)
    changed = [f'"{old}" is {new}' for old, new in pairs if old != new]
    message = f"Some participants got a name that the layout allows: {listing(changed)}."
    return list(names.values()), [Notice("subjects-renamed", message)] * bool(changed)
