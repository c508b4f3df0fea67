"""The causal band-pass filter."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.signal import butter, iirnotch, sosfilt

from rtbci.core.stream import Array

_NOTCH_QUALITY = 30


class BandPass:
    """A Butterworth band-pass that starts in the steady state of its first sample.

    A band-pass passes no constant, so that is the same as filtering the difference from the
    first sample from rest. Done this way, a flat channel comes out as exactly zero. A band from
    0 Hz is a low-pass, whose output is likewise relative to the first sample.

    A sample that is not finite comes out as NaN, and its channel starts afresh after it.
    """

    def __init__(
        self,
        band: tuple[float, float],
        order: int,
        sfreq: float,
        n_channels: int,
        notches: Sequence[float] = (),
    ) -> None:
        edges, kind = (band, "bandpass") if band[0] else (band[1], "lowpass")
        self._sos = np.vstack(
            [
                butter(order, edges, btype=kind, fs=sfreq, output="sos"),
                *(np.concatenate(iirnotch(hertz, _NOTCH_QUALITY, sfreq)) for hertz in notches),
            ]
        )
        self._state = np.zeros((len(self._sos), n_channels, 2))
        self._first = np.full(n_channels, np.nan)

    def reset(self) -> None:
        self._restart(slice(None))

    def process(self, chunk: Array) -> Array:
        """Filter `(channels, samples)`."""
        if chunk.shape[1] == 0:
            return chunk
        finite = np.isfinite(chunk)
        if finite.all():
            return self._filter(chunk, slice(None))
        result = np.full(chunk.shape, np.nan)
        for channel, good in enumerate(finite):
            row = slice(channel, channel + 1)
            edges = [0, *(np.flatnonzero(np.diff(good)) + 1), len(good)]
            for start, stop in pairwise(edges):
                if good[start]:
                    result[row, start:stop] = self._filter(chunk[row, start:stop], row)
                else:
                    self._restart(row)
        return result

    def _restart(self, rows: slice) -> None:
        self._state[:, rows] = 0
        self._first[rows] = np.nan

    def _filter(self, chunk: Array, rows: slice) -> Array:
        first = self._first[rows]
        np.copyto(first, chunk[:, 0], where=np.isnan(first))
        result: Array
        result, self._state[:, rows] = sosfilt(
            self._sos, chunk - first[:, None], zi=self._state[:, rows]
        )
        return result
