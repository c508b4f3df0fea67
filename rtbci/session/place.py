"""Whether a session can go where it is told: a folder that is free, on a disk with room."""

import json
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np

from rtbci.core.errors import Notice, StorageError
from rtbci.core.files import require_free, unused
from rtbci.core.stream import StreamInfo
from rtbci.formats.session import JSON_NAME, TRIALS_NAME, XDF_NAME
from rtbci.session.plan import Plan

_OPEN_ENDED_SECONDS = 600
_STAMP_BYTES, _AUDIO_BYTES_A_SECOND = 9, 11 * 16_000
_EXPORT_BYTES = {"feis": 40, "karaone": 4}  # For each value.
_FALSE_START = "false-start"
_FILES = (XDF_NAME, TRIALS_NAME, JSON_NAME)


def require_place(plan: Plan) -> None:
    """A try that failed before trial 1 does not keep the next from using its name."""
    if not plan.earlier:
        tries = [folder.name for folder in plan.out.glob(f"{_FALSE_START}*")]
        own = _FILES if _is_false_start(plan.out) else ()
        require_free(plan.out, folder=True, beside=(*plan.beside, *tries, *own))


def clear_place(plan: Plan) -> list[Notice]:
    """Move the files of such a try into a folder of their own."""
    if plan.earlier or not _is_false_start(plan.out):
        return []
    aside = unused(plan.out / _FALSE_START)
    aside.mkdir()
    for name in _FILES:
        with suppress(FileNotFoundError):
            (plan.out / name).rename(aside / name)
    return [Notice("false-start", f'The try that failed before trial 1 is now in "{aside}".')]


def _is_false_start(folder: Path) -> bool:
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        summary = json.loads((folder / JSON_NAME).read_bytes())
        is_cued = not summary["paradigm"]["follow"]
        return bool(is_cued and summary["failure"] and summary["n_trials"] == 0)
    return False


def free_bytes(path: Path) -> int:
    place = next(each for each in (path.absolute(), *path.absolute().parents) if each.exists())
    return shutil.disk_usage(place).free


def check_space(plan: Plan, info: StreamInfo) -> list[Notice]:
    """Refuses a disk that cannot hold the recording, and warns if the export will not fit."""
    seconds, free = plan.planned_seconds or _OPEN_ENDED_SECONDS, free_bytes(plan.out)
    sample = _STAMP_BYTES + len(info.ch_names) * np.dtype(info.sample_type).itemsize
    needed = seconds * (info.sfreq * sample + plan.uses_microphone * _AUDIO_BYTES_A_SECOND)
    export = seconds * info.sfreq * len(info.eeg_rows) * _EXPORT_BYTES[plan.paradigm.layout]
    if free < needed:
        raise StorageError(
            f'The disk of "{plan.out}" has {free / 1e6:.1f} MB free, and this session needs about '
            f"{needed / 1e6:.1f} MB. Free some space, or give --out a folder on another disk."
        )
    message = "The disk has room for the recording, but perhaps not for its export."
    return [Notice("low-space", message)] if free < needed + export else []
