"""What damage to an XDF file means for the signal's gaps, its sample numbers and its trials."""

from collections.abc import Iterable, Mapping

import numpy as np

from rtbci.core.markers import Trial
from rtbci.formats.xdf.stream import XdfStream
from rtbci.recording.recording import Recording


def lost_samples(stream: XdfStream, sfreq: float) -> dict[int, int]:
    """How many were lost before which sample. Where the file has no count, the stamps tell."""
    stamps, lost = stream.stamps * stream.stamp_unit if stream.holes else np.empty(0), {}
    for at, count in stream.holes.items():
        if count is None and 0 < at < len(stamps):
            missing = np.nan_to_num((stamps[at] - stamps[at - 1]) * sfreq - 1).clip(-1, 1e12)
            count = abs(round(missing))
        if count:
            lost[at] = count
    return lost


def renumbered(sample: int, lost: Mapping[int, int]) -> tuple[int, bool]:
    """Where the sample with this number in the whole file is now, and whether it is still there.

    For one that is lost, that is the place of the next.
    """
    for at, count in sorted(lost.items()):
        if sample < at + count:
            return min(sample, at), sample < at
        sample -= count
    return sample, True


def flag_damaged(recording: Recording, trials: Iterable[Trial | None]) -> None:
    """Set aside trials that may run on over a lost marker, and so over another trial's signal."""
    for trial in trials:
        if trial and not recording.problem(trial):
            trial.flag = "damaged"
