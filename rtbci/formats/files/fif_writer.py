"""Writing FIF through MNE, which asks for the signal a second at a time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.core.errors import Notice, UsageError
from rtbci.core.stream import Array
from rtbci.formats.files.fif import ENDINGS
from rtbci.recording.recording import Recording


def write(recording: Recording, path: Path) -> list[Notice]:
    if not path.name.endswith(ENDINGS):
        raise UsageError(f"MNE opens only names that end in .fif. Try --out {path.stem}_raw.fif.")
    raw = _unloaded_raw(recording)
    raw.save(path, fmt="double", verbose="error")
    onsets = raw.annotations.onset
    if np.all(np.abs(onsets.astype(np.float32) - onsets) * recording.sfreq < 0.5):
        return []
    message = "FIF's onsets are too coarse for so long a signal: late events move by a sample."
    return [Notice("onsets-rounded", f"{message} --to bids keeps them exact.")]


def _unloaded_raw(recording: Recording) -> Any:
    """As `recording.to_mne()`, without the samples in memory."""
    from mne.io import BaseRaw

    load, scales = _reading_ahead(recording), recording.mne_scales

    class Unloaded(BaseRaw):  # type: ignore[misc]
        def _read_segment_file(
            self, data: Array, rows: Any, _file: int, start: int, stop: int, *_calibration: Any
        ) -> None:
            data[:] = (load(start, stop) * scales)[rows]

    raw = Unloaded(recording.mne_info(), last_samps=[recording.n_samples - 1], verbose="error")
    return raw.set_annotations(recording.annotations(), verbose="error")


def _reading_ahead(recording: Recording) -> Callable[[int, int], Array]:
    """Every call of a recording's own `load` has a cost, above all where it resamples."""
    first, block = 0, np.empty((0, 0))

    def load(start: int, stop: int) -> Array:
        nonlocal first, block
        if start < first or stop > first + block.shape[1]:
            last = min(max(stop, start + recording.block_length), recording.n_samples)
            first, block = start, recording.load(start, last)
        return block[:, start - first : stop - first]

    return load
