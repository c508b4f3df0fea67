"""Our own session folder. `session.xdf` is the record of truth, and is enough to read it.

A resumed session goes on in `session-2.xdf`, and so on. The parts read as one recording.
"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from rtbci.core.errors import DataError, Notice
from rtbci.formats.layouts.session_part import LostPartError, read_part, require_version
from rtbci.recording.joining import join
from rtbci.recording.recording import Recording

XDF_NAME, JSON_NAME, TRIALS_NAME = "session.xdf", "session.json", "trials.csv"


def recognises(path: Path) -> bool:
    return (path / XDF_NAME).is_file() or path.name == XDF_NAME


def part_name(number: int) -> str:
    return XDF_NAME if number == 1 else f"session-{number}.xdf"


def parts_in(folder: Path) -> list[Path]:
    numbers = (file.stem.removeprefix("session-") for file in folder.glob("session-*.xdf"))
    later = sorted(int(number) for number in numbers if number.isdecimal())
    return [folder / part_name(number) for number in (1, *later)]


def read(path: Path) -> Recording:
    folder = path if path.is_dir() else path.parent
    warnings = _check_summary(folder / JSON_NAME)
    recording = read_record(folder)[0]
    recording.warnings += warnings
    return recording


def read_record(folder: Path) -> tuple[Recording, list[dict[str, Any]]]:
    """The session and its final decisions, from the XDF files alone."""
    name = folder.resolve().name
    parts, errors = [], []
    for file in parts_in(folder):
        try:
            if part := read_part(file, name):
                parts.append(part)
        except LostPartError as error:
            errors.append(error)
    if errors and not parts:
        raise errors[0]
    if not parts:
        raise DataError(
            f'"{folder / XDF_NAME}" holds no EEG: it ends before the first sample. Record again.'
        )
    decisions, before = [], 0
    for recording, finals in parts:
        decisions += [final | {"onset": final["onset"] + before} for final in finals]
        before += recording.n_samples
        for trial in recording.trials if len(parts) > 1 else ():
            trial.flag = recording.problem(trial)  # Once joined, a cut trial would pass for a gap.
    whole = join([recording for recording, _ in parts], name)
    whole.warnings += [Notice("not-read", f"Left out: {error}") for error in errors]
    return replace(whole, design=parts[0][0].design), decisions


def _check_summary(path: Path) -> list[Notice]:
    try:
        summary = json.loads(path.read_bytes())
        version, finished = int(summary["format_version"]), summary["finished"]
    except (OSError, ValueError, KeyError, TypeError, OverflowError, RecursionError):
        return [Notice("no-summary", f"{JSON_NAME} is missing or damaged; {XDF_NAME} was read.")]
    require_version(version, path.resolve().parent.name)
    message = "This session was cut off, or is still running. All that reached the disk was read."
    return [] if finished else [Notice("unfinished", message)]
