"""Whether a sender's timestamps count seconds, or milliseconds or something finer."""

import numpy as np

from rtbci.core.stream import Array

_UNITS = np.array([1.0, 1e-3, 1e-6, 1e-9])
_APART = 1000**0.5  # Half way from one unit to the next.
_LIKELY_SFREQ = 160.0  # With `_APART`, an unknown rate may be from 5 to 5000 Hz.
_RATE_ERROR = 5.0  # A declared rate may be wrong by this factor.
_LONGEST_BURST = 2048  # Samples.
_UNIX_TIMES = (1e9, 4e9)


def stamp_unit(stamps: Array, sfreq: float) -> float:
    """The seconds in one unit of the stamps: 1, 1e-3, 1e-6 or 1e-9. `sfreq` is 0 if unknown.

    Within a burst, stamps may be equal or dated back by liblsl in seconds, so the pace is taken
    from one burst to the next. Where the stamps are too few for that, their size decides: it is
    seconds, unless they are Unix time in a finer unit.
    """
    stamps = stamps[np.isfinite(stamps)]
    if not len(stamps):
        return 1.0
    rate, error = (sfreq, _RATE_ERROR) if sfreq > 0 else (_LIKELY_SFREQ, _APART)
    with np.errstate(over="ignore", invalid="ignore"):
        step = _step(stamps, _APART / rate)
        fits = (_UNITS * step * rate > 1 / error) & (_UNITS * step * rate <= error)
        if not fits.any():
            seconds = _UNITS * np.median(stamps)
            fits = (seconds > _UNIX_TIMES[0]) & (seconds < _UNIX_TIMES[1])
    return float(_UNITS[fits.argmax()])


def _step(stamps: Array, jump: float) -> float:
    """The step that most samples take from burst to burst. 0 if the jumps are only gaps."""
    steps = np.diff(stamps)
    ends = np.flatnonzero(steps > jump)
    if len(ends) < min(2, len(steps)):
        return 0.0
    edges = np.concatenate([[0], ends + 1])
    sizes = np.diff(edges)
    paces = np.repeat(np.diff(stamps[edges]) / sizes, np.where(sizes <= _LONGEST_BURST, sizes, 0))
    return float(np.median(paces)) if 2 * len(paces) >= len(stamps) else 0.0
