"""The gaps that a board's package numbers show in its file."""

from collections.abc import Sequence

from rtbci.core.stream import Array
from rtbci.dsp.packages import MUSE, Numbering, PackageCounter, gather_stamps
from rtbci.dsp.timeline import Gap
from rtbci.recording.recording import Recording
from rtbci.recording.stamps import follow_stamps, merged


def add_package_gaps(
    recording: Recording, numberings: Sequence[Numbering], numbers: Array, stamps: Array
) -> None:
    """For boards that give several samples one number, which no even count can follow."""
    sfreq = recording.sfreq
    if numberings == MUSE:
        stamps = gather_stamps(numbers, stamps, sfreq)
        recording.gaps = follow_stamps(stamps, sfreq).gaps
    lost = PackageCounter(numberings, sfreq).process(numbers, stamps)
    recording.gaps = merged(recording.gaps, [Gap(at, n / sfreq) for at, n in lost.items()])
