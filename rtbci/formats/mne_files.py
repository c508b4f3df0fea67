"""Files that MNE reads or writes for us."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.core.errors import DataError, Notice, UsageError
from rtbci.core.markers import Event, trials_from_events
from rtbci.core.stream import Array, StreamInfo
from rtbci.dsp.timeline import Gap
from rtbci.formats.recording import BOUNDARIES, SIMULATED, Recording

FIF_ENDINGS = (".fif", ".fif.gz")


def open_raw(reader: str, path: Path, **options: Any) -> Any:
    """Call `mne.io.read_raw_<reader>`, and give its many kinds of failure as our own."""
    import mne

    try:
        return getattr(mne.io, f"read_raw_{reader}")(path, verbose="error", **options)
    except Exception as error:
        raise DataError(
            f'Cannot read "{path}" as {reader.upper()}: {str(error) or type(error).__name__}. '
            "Check that it is that kind of file and that it is whole."
        ) from error


def from_raw(raw: Any, name: str) -> Recording:
    """A recording whose events are the annotations."""
    info = StreamInfo.describe(
        name,
        raw.info["sfreq"],
        raw.ch_names,
        types=raw.get_channel_types(),
        simulated=raw.info["description"] == SIMULATED,
    )
    n_samples, marks = int(raw.n_times), raw.annotations
    starts = np.round((marks.onset - raw.first_time) * info.sfreq).astype(int).tolist()
    events, breaks = [], set()
    for start, seconds, text in zip(starts, marks.duration, marks.description, strict=True):
        if text in (*BOUNDARIES, "boundary"):
            breaks.add(start)
        else:
            events.append(Event(start, str(text), round(seconds * info.sfreq) or None))
    gaps = [Gap(start, 0.0) for start in sorted(breaks) if 0 < start < n_samples]
    trials = trials_from_events(events, n_samples)
    return Recording(info, n_samples, _loader(raw), trials, gaps, events)


def _loader(raw: Any) -> Callable[[int, int], Array]:
    from mne.io.constants import FIFF

    stim = FIFF.FIFFV_STIM_CH
    in_volts = [[ch["unit"] == FIFF.FIFF_UNIT_V and ch["kind"] != stim] for ch in raw.info["chs"]]
    scales = np.where(in_volts, 1e6, 1.0)

    def load(start: int, stop: int) -> Array:
        block: Array = raw.get_data(start=start, stop=stop, verbose="error") * scales
        return block

    return load


def read_fif(path: Path) -> Recording:
    return from_raw(open_raw("fif", path), path.name)


def write_fif(recording: Recording, path: Path) -> list[Notice]:
    if not path.name.endswith(FIF_ENDINGS):
        raise UsageError(f"MNE opens only names that end in .fif. Try --out {path.stem}_raw.fif.")
    recording.to_mne().save(path, fmt="double", verbose="error")
    return []
