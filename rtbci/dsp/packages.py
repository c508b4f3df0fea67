"""How BrainFlow's boards number their packages, and the losses that those numbers show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rtbci.core.stream import Array

_STEPS_TO_TRUST = 2  # From a whole package to the next one.
_SURE_SECONDS = 5.0  # A longer skip could be a restart, so the stamps must show it too.
_STAMP_ERROR_SECONDS = 0.1


@dataclass(frozen=True)
class Numbering:
    """One turn of the numbers. Each package has `size` samples, but one numbered 0 may differ."""

    numbers: Sequence[int]
    size: int = 1
    size_of_zero: int | None = None

    def samples_in(self, number: int) -> int:
        return self.size if number or self.size_of_zero is None else self.size_of_zero

    def start_of(self, number: int) -> int:
        """How many samples of a turn come before this package."""
        place = self.numbers.index(number)
        return place and (place - 1) * self.size + self.samples_in(self.numbers[0])

    @property
    def turn(self) -> int:
        return self.start_of(self.numbers[-1]) + self.size


# The lower numbers are those with the accelerometer on. Firmware 2 begins each turn with one
# uncompressed sample.
GANGLION = (
    Numbering(range(101), 2, size_of_zero=1),
    Numbering((0, *range(101, 201)), 2, size_of_zero=1),
    Numbering(range(100), 2),
    Numbering(range(100, 200), 2),
)
MUSE = (Numbering(range(1 << 16), 12),)
_BYTE = (Numbering(range(256)),)
_BOARDS: Mapping[str, tuple[Numbering, ...]] = {
    "Ganglion": GANGLION,
    **{f"Muse{model}{link}": MUSE for model in ("2016", "2", "S") for link in ("", "BLED")},
    "BrainBitBLED": (Numbering(range(1 << 11), 2),),
    "Cyton": _BYTE,
    "CytonDaisy": (Numbering(range(0, 256, 2)),),
    "Synthetic": _BYTE,
}


def numberings_of(board: str) -> tuple[Numbering, ...]:
    """Those that a board may use, by BrainFlow's name for it. None where they are not known."""
    return _BOARDS.get(board, ())


class PackageCounter:
    """Follows every numbering that fits so far, and reports the least loss that they show.

    Numbers that fit none, or that do not advance as one says, show no loss.
    """

    def __init__(self, numberings: Sequence[Numbering], sfreq: float) -> None:
        self._all, self._sfreq = numberings, sfreq
        self._fitting: list[Numbering] = []
        self._number = self._held = self._steps = 0
        self._stamp = 0.0

    @property
    def trusted(self) -> bool:
        return self._steps >= _STEPS_TO_TRUST

    def process(self, numbers: Array, stamps: Array) -> dict[int, int]:
        """How many samples were lost before each of these, where any were."""
        lost = {}
        whole = np.where((numbers >= 0) & (numbers < 1 << 32), numbers, -1).astype(np.int64)
        for at, (number, stamp) in enumerate(zip(whole.tolist(), stamps.tolist(), strict=True)):
            if missing := self._take(number, (stamp - self._stamp) * self._sfreq):
                lost[at] = missing
            self._stamp = stamp
        return lost

    def _take(self, number: int, elapsed: float) -> int:
        held = self._held + 1 if number == self._number else 1
        self._fitting = [
            each
            for each in self._fitting
            if number in each.numbers and held <= each.samples_in(number)
        ]
        missing: int | None = 0
        if self._fitting and held == 1:
            missing = self._missing(number, elapsed)
        if missing is None or not self._fitting:
            self._fitting = [each for each in self._all if number in each.numbers]
            self._steps, held = 0, 1
        self._number, self._held = number, held
        return missing or 0

    def _missing(self, number: int, elapsed: float) -> int | None:
        """The samples before a new package, or None for a skip that cannot be a loss."""
        skipped, turn = min(
            (
                (each.start_of(number) - each.start_of(self._number) - self._held) % each.turn,
                each.turn,
            )
            for each in self._fitting
        )
        if not self.trusted:
            self._steps = 0 if skipped else self._steps + 1
            return 0
        if not skipped:
            return 0
        if skipped >= min(turn / 2, _SURE_SECONDS * self._sfreq) and not elapsed > skipped / 2:
            return None
        turns, rest = divmod(elapsed - skipped + turn / 2, turn)
        is_whole = turns > 0 and abs(rest - turn / 2) < _STAMP_ERROR_SECONDS * self._sfreq
        return skipped + (int(turns) * turn if is_whole else 0)


def gather_stamps(
    numbers: Array, stamps: Array, sfreq: float, before: float | None = None
) -> Array:
    """A Muse's stamps, with each package that follows a loss drawn together at its arrival.

    BrainFlow spreads such a package evenly over the loss, which would put cues on samples that
    were taken later. `before` is the number that came before these.
    """
    stamps = stamps.copy()
    steps = np.diff(numbers, prepend=numbers[:1] if before is None else before)
    for start in np.flatnonzero(steps % len(MUSE[0].numbers) > 1).tolist():
        size = int(np.cumprod(numbers[start : start + MUSE[0].size] == numbers[start]).sum())
        even = stamps[start + size - 1] - np.arange(size)[::-1] / sfreq
        stamps[start : start + size] = np.maximum(stamps[start : start + size], even)
    return stamps
