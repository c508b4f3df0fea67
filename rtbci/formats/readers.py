"""Which module reads one recording, and what holds for all of them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from rtbci.core import limits
from rtbci.core.errors import DataError, RtbciError
from rtbci.core.stream import Array
from rtbci.formats import (
    bids,
    brainvision,
    cnt,
    curry,
    edf,
    eeglab,
    feis,
    fif,
    gdf,
    karaone,
    session,
)
from rtbci.formats.facts import facts_about, name_channels
from rtbci.formats.file_units import with_checked_unit
from rtbci.formats.recording import Recording
from rtbci.formats.tables import dialects
from rtbci.formats.xdf import foreign

# Its samples are in microvolts, and its `info` still has the units of the file's own numbers.
Reader = Callable[[Path], Recording]


def _ends_in(*endings: str) -> Callable[[Path], bool]:
    return lambda path: path.name.lower().endswith(endings) and path.is_file()


# Of two files that differ only in their ending, the one that comes first here is read.
READERS: dict[str, tuple[Callable[[Path], bool], Reader]] = {
    "an rtbci session": (session.recognises, session.read),
    "a KaraOne folder": (karaone.recognises, karaone.read),
    "a FEIS folder": (feis.recognises, feis.read),
    "XDF": (_ends_in(".xdf"), foreign.read),
    "FIF": (_ends_in(*fif.ENDINGS), fif.read),
    "BrainVision": (_ends_in(".vhdr", ".ahdr"), brainvision.read),
    "EEGLAB": (_ends_in(".set"), eeglab.read),
    "Neuroscan .cnt": (_ends_in(".cnt"), cnt.read),
    "Curry": (curry.recognises, curry.read),
    "GDF": (_ends_in(".gdf"), gdf.read),
    "a CSV or text table": (_ends_in(*dialects.ENDINGS), dialects.read),
    "EDF or BDF": (_ends_in(".edf", ".bdf"), edf.read),
}
# A file that is part of a recording, and the endings of the one that stands for it.
_PARTS = {
    **dict.fromkeys((".eeg", ".vmrk", ".amrk"), (".vhdr", ".ahdr")),
    **dict.fromkeys((".dap", ".rs3", ".cef"), (".dat", "")),
    **dict.fromkeys((".dpa", ".dpo", ".ceo"), ("", ".dat")),
    ".fdt": (".set",),
}


def format_of(path: Path) -> str | None:
    return next((name for name, (recognises, _) in READERS.items() if recognises(path)), None)


def main_file(path: Path) -> Path:
    """The file to open, given any of a recording's files."""
    others = (path.with_suffix(ending) for ending in _PARTS.get(path.suffix.lower(), ()))
    return next((other for other in others if other.is_file()), path)


def read_one(path: Path, kind: str) -> Recording:
    with failing_clearly(path, f" as {kind}"):
        recording = READERS[kind][1](path)
        if bids.is_data_file(path):
            recording = bids.described(recording, path)
        elif path.is_file() and not session.recognises(path):
            recording = name_channels(recording, facts_about(path))
    limits.require_rate(recording.sfreq, path)
    limits.require_at_most(len(recording.info.ch_names), limits.MOST_CHANNELS, "channels", path)
    limits.require_at_most(len(recording.trials), limits.MOST_TRIALS, "trials", path)
    if not recording.ch_names:
        raise DataError(f'"{path}" has no EEG channel. Give a recording that has.')
    is_session = session.recognises(path)
    with failing_clearly(path, f" as {kind}"):
        place = path.parent if is_session and path.is_file() else path
        recording = with_checked_unit(recording, place)
    if not is_session:  # To resume, a source must be as it was.
        recording.info = recording.info.in_microvolts()

    def load(start: int, stop: int) -> Array:
        with failing_clearly(path, f" as {kind}"):
            return recording.load(start, stop)

    return replace(recording, load=load)


@contextmanager
def failing_clearly(path: Path, how: str = "") -> Iterator[None]:
    """A malformed file can raise anything in the library that parses it."""
    try:
        yield
    except RtbciError:
        raise
    except OSError as error:
        raise DataError(
            f'Cannot read "{error.filename or path}": {error.strerror or error}. '
            "Check the path and its permissions, and that the file is whole."
        ) from error
    except ImportError as error:
        raise DataError(
            f'Cannot read "{path}"{how} without the package {error.name}. Install rtbci again.'
        ) from error
    except Exception as error:
        raise DataError(
            f'Cannot read "{path}"{how}: {str(error)[:300] or type(error).__name__}. '
            "Check that it is that kind of file and that it is whole."
        ) from error
