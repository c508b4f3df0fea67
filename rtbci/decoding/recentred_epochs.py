"""Re-centring each epoch by the signal before it, and doing without the channels that fail."""

from bisect import bisect_right

import numpy as np

from rtbci.core.stream import Array
from rtbci.decoding.front_end import Intake
from rtbci.decoding.running_centre import BLOCK_SECONDS, Centre, Mask, RunningCentre
from rtbci.dsp.quality import assess
from rtbci.dsp.ring import RingBuffer

_SLOW_WAVES, _FALL = 30.0, 4.0  # Both are ratios of power.


class Recentring:
    """Reads the filtered signal from `ring`. Blocks are counted from its first sample, gap or no
    gap, so that neither the chunks nor a late marker change anything.
    """

    def __init__(self, intake: Intake, ring: RingBuffer) -> None:
        self._intake, self._ring = intake, ring
        self._shape = len(intake.filter.bands), len(intake.ch_names)
        self._raw = RingBuffer(len(intake.ch_names), ring.capacity)
        self._block = round(BLOCK_SECONDS * intake.sfreq)
        self._running = RunningCentre(*self._shape)
        self._ends, self._centres = [0], [self._running.centre]

    def follow(self, raw: Array) -> None:
        """Call with the unfiltered samples, once their bands are in the ring."""
        self._raw.append(raw)
        while (stop := self._ends[-1] + self._block) <= self._ring.total:
            block = self._ring.read(self._ends[-1], stop).reshape(*self._shape, -1)
            self._running.update(block, self._alive(block, self._ends[-1], self._running.centre))
            self._ends.append(stop)
            self._centres.append(self._running.centre)
        while self._ends[0] + self._block <= self._ring.oldest:
            del self._ends[0], self._centres[0]

    def apply(self, epoch: Array, start: int) -> tuple[Array, Centre]:
        """The whitened epoch, with NaN for each channel that failed, and the centre that it got."""
        signal = epoch.reshape(*self._shape, -1)
        centre = self._centres[bisect_right(self._ends, start) - 1]
        alive = self._alive(signal, start, centre)
        tolerant = self._intake.does_without
        if not tolerant:
            alive = np.isfinite(signal.sum(axis=(0, 2)))
        if 2 * (alive & centre.known).sum() < alive.sum() or not (tolerant or centre.known.all()):
            # No signal came before this epoch, so it has only itself to go by.
            own = RunningCentre(*self._shape)
            own.update(signal, alive)
            centre = own.centre
        kept = alive & centre.known & (centre.oddness(signal, alive) * tolerant == 0)
        white = centre.whiten(signal, kept) if kept.any() else signal * np.nan
        return white.reshape(epoch.shape), centre

    def _alive(self, signal: Array, start: int, centre: Centre) -> Mask:
        """Made-up test signals are often quiet and white throughout, and are no open leads. So
        such a channel is dead only if it used to carry more, or if another channel does now.
        """
        raw, sfreq = self._raw.read(start, start + signal.shape[2]), self._intake.sfreq
        states = np.array([quality.state for quality in assess(raw, sfreq)])
        alive: Mask = np.isfinite(signal).all(axis=(0, 2)) & (states != "railed")
        if not (quiet := alive & np.isin(states, ("no-contact", "flat"))).any():
            return alive
        slow = _slow_power(raw, sfreq)
        outdone = slow[alive].max() > _SLOW_WAVES * np.median(slow[quiet])
        fallen = signal[0].var(axis=1) < centre.covariance[0].diagonal() / _FALL
        alive &= ~(quiet & (outdone | fallen))
        return alive


def _slow_power(raw: Array, sfreq: float) -> Array:
    """Of the waves under about 2 Hz, which every live electrode has."""
    pieces = np.array_split(raw, max(2, round(4 * raw.shape[1] / sfreq)), axis=1)
    power: Array = np.square(np.diff([piece.mean(axis=1) for piece in pieces], axis=0)).mean(axis=0)
    return power
