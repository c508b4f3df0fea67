"""Files that MNE reads or writes for us."""

import re
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.core.errors import DataError, Notice, UsageError
from rtbci.core.limits import MOST_CHANNELS, require_at_most, require_rate
from rtbci.core.markers import Event
from rtbci.core.stream import Array, StreamInfo
from rtbci.formats.emotiv import emotiv_types
from rtbci.formats.events import timed, with_triggers
from rtbci.formats.recording import SIMULATED, Recording

FIF_ENDINGS = (".fif", ".fif.gz")
_CURRY_HEADERS = (".dap", ".cdt.dpa", ".cdt.dpo")
_CURRY_RELEASE = "50000"  # The event that Curry adds when a trigger goes back to 0.


def open_raw(reader: str, path: Path, **options: Any) -> Any:
    """Call `mne.io.read_raw_<reader>`, and give its many kinds of failure as our own."""
    import mne

    try:
        with warnings.catch_warnings(action="ignore"):
            raw = getattr(mne.io, f"read_raw_{reader}")(path, verbose="error", **options)
    except Exception as error:
        raise _unreadable(path, f" as {reader.upper()}", error) from error
    require_at_most(len(raw.ch_names), MOST_CHANNELS, "channels", path)
    require_rate(raw.info["sfreq"], path)
    return raw


def signal_of(raw: Any, path: Path, scales: Sequence[float] | None = None) -> Recording:
    """The signal without events. `scales` take MNE's values to ours, where volts do not."""
    info = StreamInfo.describe(
        path.name,
        raw.info["sfreq"],
        raw.ch_names,
        types=emotiv_types(raw.ch_names, raw.get_channel_types()),
        simulated=raw.info["description"] == SIMULATED,
    )
    n_samples, load, date = int(raw.n_times), _loader(raw, path, scales), raw.info["meas_date"]
    if n_samples > 0:
        load(n_samples - 1, n_samples)
    return Recording(info, n_samples, load, [], began=date.timestamp() if date else None)


def annotations_of(raw: Any) -> list[Event]:
    marks = raw.annotations
    timing = zip(marks.onset - raw.first_time, marks.duration, marks.description, strict=True)
    return [timed(raw.info["sfreq"], onset, seconds, str(text)) for onset, seconds, text in timing]


def _loader(raw: Any, path: Path, scales: Sequence[float] | None) -> Callable[[int, int], Array]:
    from mne.io.constants import FIFF

    stim = FIFF.FIFFV_STIM_CH
    in_volts = [ch["unit"] == FIFF.FIFF_UNIT_V and ch["kind"] != stim for ch in raw.info["chs"]]
    factors = (np.where(in_volts, 1e6, 1.0) if scales is None else np.array(scales))[:, None]

    def load(start: int, stop: int) -> Array:
        if start >= stop:
            return np.empty((len(factors), 0))
        try:
            with np.errstate(all="ignore"):
                block: Array = raw.get_data(start=start, stop=stop, verbose="error") * factors
        except Exception as error:
            raise _unreadable(path, f" from sample {start} on", error) from error
        return block

    return load


def _unreadable(path: Path, how: str, error: Exception) -> DataError:
    cause = str(error).strip().rstrip(".")[:300] or type(error).__name__
    return DataError(
        f'Cannot read "{path}"{how}: {cause}. '
        "Check that it is that kind of file, and that it and the files beside it are whole."
    )


def read_brainvision(path: Path) -> Recording:
    header = path if path.suffix.lower() == ".vhdr" else path.with_suffix(".vhdr")
    raw = open_raw("brainvision", header)
    return with_triggers(signal_of(raw, path), annotations_of(raw))


def is_curry(path: Path) -> bool:
    headers = (path.with_suffix(ending) for ending in _CURRY_HEADERS)
    ending = path.suffix.lower()
    return ending == ".cdt" or (ending == ".dat" and any(file.is_file() for file in headers))


def read_curry(path: Path) -> Recording:
    raw = open_raw("curry", path)
    marks = [mark for mark in annotations_of(raw) if mark.text != _CURRY_RELEASE]
    return with_triggers(signal_of(raw, path), marks)


def read_fif(path: Path) -> Recording:
    raw = open_raw("fif", path)
    marks = [Event(m.sample, _unescaped(m.text), m.length) for m in annotations_of(raw)]
    return with_triggers(signal_of(raw, path), marks)


def _unescaped(text: str) -> str:
    """FIF holds Latin-1, and MNE writes any other letter as `&#NUMBER;`."""

    def letter(found: re.Match[str]) -> str:
        return chr(int(found[1])) if 0xFF < int(found[1]) <= sys.maxunicode else found[0]

    return re.sub(r"&#(\d{3,7});", letter, text)


def write_fif(recording: Recording, path: Path) -> list[Notice]:
    if not path.name.endswith(FIF_ENDINGS):
        raise UsageError(f"MNE opens only names that end in .fif. Try --out {path.stem}_raw.fif.")
    raw = recording.to_mne()
    raw.save(path, fmt="double", verbose="error")
    onsets = raw.annotations.onset
    if np.all(np.abs(onsets.astype(np.float32) - onsets) * recording.sfreq < 0.5):
        return []
    message = "FIF's onsets are too coarse for so long a signal: late events move by a sample."
    return [Notice("onsets-rounded", f"{message} --to bids keeps them exact.")]
