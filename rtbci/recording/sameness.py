"""Whether two recordings hold the same signal, whatever format and rate each was stored in."""

import numpy as np

from rtbci.core.errors import UsageError
from rtbci.core.stream import Array
from rtbci.recording.recording import Recording
from rtbci.recording.resampling import resampled

_SECONDS = 2.0
_PLACES = (0.5, 0.2, 0.8)  # Shares of the shorter recording.
# Rounding may move a value this far. Hum or an offset must not make two recordings pass as one.
_MOST_MICROVOLTS, _MOST_SHARE = 1.0, 0.05


def same_signal(one: Recording, other: Recording) -> bool:
    """Whether they agree from their starts, as far as the shorter goes."""
    try:
        one, other = (resampled(each, min(one.sfreq, other.sfreq)) for each in (one, other))
    except UsageError:  # No export changes a rate so much.
        return False
    if names := [name for name in one.ch_names if name in other.ch_names]:
        rows = [[each.info.ch_names.index(name) for name in names] for each in (one, other)]
    else:
        rows = [one.info.eeg_rows, other.info.eeg_rows]
    n_samples = min(one.n_samples, other.n_samples)
    length = min(max(2, round(_SECONDS * one.sfreq)), n_samples, one.block_length)
    if not length or len(rows[0]) != len(rows[1]):
        return False
    starts = (round(share * (n_samples - length)) for share in _PLACES)
    return all(
        _agree(one.load(at, at + length)[rows[0]], other.load(at, at + length)[rows[1]])
        for at in starts
    )


def _agree(one: Array, other: Array) -> bool:
    """Flat channels are alike in any two recordings, so they count only where all are flat."""
    one, other = (np.nan_to_num(each, posinf=0, neginf=0) for each in (one, other))
    spread, error = one.std(axis=1), np.sqrt(np.mean((one - other) ** 2, axis=1))
    moving = (np.ptp(one, axis=1) > 0) | (np.ptp(other, axis=1) > 0)
    if not moving.any():
        return bool(np.allclose(one, other))
    close = error <= np.minimum(_MOST_MICROVOLTS, _MOST_SHARE * spread)
    return bool(close[moving].mean() > 0.5)
