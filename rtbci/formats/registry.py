"""Which module reads a path, and which writes a layout."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from rtbci.core.errors import DataError, Notice, UsageError, listing
from rtbci.core.files import staged
from rtbci.formats import edf, feis, feis_writer, karaone, karaone_writer, mne_files, session
from rtbci.formats.recording import Recording


def _ends_in(*endings: str) -> Callable[[Path], bool]:
    return lambda path: path.is_file() and path.name.lower().endswith(endings)


_READERS: dict[str, tuple[Callable[[Path], bool], Callable[[Path], Recording]]] = {
    "an rtbci session": (session.recognises, session.read),
    "a KaraOne participant's folder": (karaone.recognises, karaone.read),
    "a FEIS participant's folder": (feis.recognises, feis.read),
    "an EDF file": (_ends_in(".edf"), edf.read),
    "a FIF file": (_ends_in(*mne_files.FIF_ENDINGS), mne_files.read_fif),
}
# Each writer, and whether it fills a folder.
_WRITERS: dict[str, tuple[Callable[[Recording, Path], list[Notice]], bool]] = {
    "karaone": (karaone_writer.write, True),
    "feis": (feis_writer.write, True),
    "fif": (mne_files.write_fif, False),
}


def read(path: str | os.PathLike[str]) -> Recording:
    """Open a recording: a file, a session folder, or one participant's folder of a dataset."""
    path = Path(path)
    try:
        if not path.exists():
            raise DataError(f'"{path}" does not exist. Check the path.')
        for recognises, reader in _READERS.values():
            if recognises(path):
                return reader(path)
    except OSError as error:
        raise DataError(
            f'Cannot read "{error.filename or path}": {error.strerror or error}. '
            "Check the path and its permissions."
        ) from error
    raise DataError(f'"{path}" is not a recording that rtbci reads. Give {listing(_READERS)}.')


def read_all(path: str | os.PathLike[str]) -> list[Recording]:
    """One recording for each session, run or participant under `path`, with its subject set."""
    recording = read(path)
    place = Path(path).resolve()
    subject = recording.design.subject or (place if place.is_dir() else place.parent).name
    recording.design = replace(recording.design, subject=subject)
    return [recording]


def export(
    recording: Recording, layout: str, out: Path, *, placeholder_audio: bool = False
) -> list[Notice]:
    """Write a recording to `out`, which appears only once it is complete."""
    if layout not in _WRITERS:
        raise UsageError(f'Cannot export to "{layout}". Choose one of: {listing(_WRITERS)}.')
    write, is_folder = _WRITERS[layout]
    if placeholder_audio and layout == "karaone":
        write = partial(karaone_writer.write, placeholder_audio=True)
    with staged(out, folder=is_folder) as draft:
        return write(recording, draft)
