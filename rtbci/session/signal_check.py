"""The look at the first seconds of a session: their rate, their unit, and each channel."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtbci.core.errors import Notice, listing
from rtbci.core.stream import Array, Chunk, microvolts_in
from rtbci.dsp.quality import assess
from rtbci.dsp.timeline import STEP_BACK_SECONDS, Timeline
from rtbci.sources.base import Source
from rtbci.sources.profile import Profile

_SECONDS, _FEWEST_SECONDS = 4.0, 1.0
_RATE_TOLERANCE = 0.15
_OUTAGE_SECONDS = 0.5
_TINY_UV, _TINY_OFFSET_UV, _HUGE_UV = 0.05, 50.0, 150.0


@dataclass(frozen=True)
class Checked:
    """`faults` gives the state of each channel that is not good."""

    measured_sfreq: float
    unit: str
    amplitude: float
    faults: dict[str, str]

    def __str__(self) -> str:
        faults = listing(f"{name} is {state}" for name, state in self.faults.items())
        return (
            f"Signal check: {self.measured_sfreq:.1f} Hz measured; unit {self.unit}; typically "
            f"{self.amplitude:.3g} uV; {faults if self.faults else 'every channel is good'}."
        )


@dataclass(frozen=True)
class Findings:
    """`blunders` would make every trial worthless; `warnings` would not."""

    checked: Checked
    blunders: list[Notice]
    warnings: list[Notice]


class SignalCheck:
    def __init__(self, source: Source, profile: Profile) -> None:
        self._source, self._info, self._profile = source, source.info, profile
        self._arrivals: list[tuple[float, int]] = []
        self._chunks: list[Chunk] | None = []
        self._count = 0

    def add(self, chunk: Chunk) -> None:
        if self._chunks is not None:
            self._chunks.append(chunk)
            self._count += len(chunk)
            self._arrivals.append((self._source.instant(), len(chunk)))

    def findings(self, *, now: bool = False) -> Findings | None:
        """Given once: when there is enough signal or, with `now`, as good as it gets."""
        if self._count < (_FEWEST_SECONDS if now else _SECONDS) * self._info.sfreq:
            return None
        chunk, self._chunks, self._count = Chunk.joined(self._chunks or []), None, 0
        if chunk is None or len(chunk) < 8:
            return None
        info = self._info
        signal = info.to_microvolts(chunk.data)[info.eeg_rows]
        qualities = dict(zip(info.eeg_names, assess(signal, info.sfreq), strict=True))
        by_arrival = _arrival_rate(self._arrivals) if self._source.counts_time else None
        checked = Checked(
            by_arrival or _measured_rate(chunk.stamps, info.sfreq),
            info.units[info.eeg_rows[0]] or "not stated, taken as microvolts",
            float(np.median([quality.amplitude for quality in qualities.values()])),
            {name: each.state for name, each in qualities.items() if each.state != "good"},
        )
        rate, unit = self._rate_blunder(checked), self._unit_blunder(checked, signal)
        ratio = checked.measured_sfreq / info.sfreq
        # Arrival is uneven, and a server may play a file fast. Half or twice the rate is neither.
        if by_arrival and not (ratio < 0.67 or 1.7 < ratio < 2.3):
            return Findings(checked, unit, rate + self._warnings(checked))
        return Findings(checked, rate + unit, self._warnings(checked))

    def _rate_blunder(self, checked: Checked) -> list[Notice]:
        if abs(checked.measured_sfreq / self._info.sfreq - 1) <= _RATE_TOLERANCE:
            return []
        message = (
            f'"{self._info.name}" is declared at {self._info.sfreq:g} Hz, and its '
            f"{'packets' if self._source.counts_time else 'stamps'} give "
            f"{checked.measured_sfreq:.0f} Hz. Mend the sender, or give --sfreq the true rate."
        )
        return [Notice("rate-differs", message)]

    def _unit_blunder(self, checked: Checked, signal: Array) -> list[Notice]:
        unit, values = self._info.units[self._info.eeg_rows[0]], signal[np.isfinite(signal)]
        if self._profile.unit or not len(values) or not np.ptp(values):
            return []
        whole = not microvolts_in(unit) and (values == values.round()).all()
        if checked.amplitude < _TINY_UV and np.abs(values).max() < _TINY_OFFSET_UV:
            looks, flag = "volts or millivolts", "--unit V or --unit mV"
        elif "count" in unit.lower() or (whole and checked.amplitude > _HUGE_UV):
            looks, flag = "raw counts", "the microvolts in one count, such as --unit 0.0298"
        else:
            return []
        message = (
            f'The values of "{self._info.name}" vary by {checked.amplitude:.3g}, which looks '
            f"like {looks}. Give {flag}; or --unit uV, if they are microvolts."
        )
        return [Notice("unit-differs", message)]

    def _warnings(self, checked: Checked) -> list[Notice]:
        warnings = []
        if checked.faults:
            which = listing((f"{name} ({state})" for name, state in checked.faults.items()), 64)
            warnings.append(Notice("bad-channels", f"Check these electrodes: {which}."))
        if self._info.is_unlabelled:
            message = "The channels have no names. --profile or --channels gives them some."
            warnings.append(Notice("unlabelled-channels", message))
        return warnings


def _arrival_rate(arrivals: list[tuple[float, int]]) -> float | None:
    """Between outages. None where all came at once."""
    steps = [(now - before, count) for (before, _), (now, count) in pairwise(arrivals)]
    steps = [step for step in steps if step[0] < _OUTAGE_SECONDS]
    seconds = sum(step[0] for step in steps)
    return sum(step[1] for step in steps) / seconds if seconds > _FEWEST_SECONDS else None


def _measured_rate(stamps: Array, declared: float) -> float:
    """The slope of sample number against time, between outages. Bursts do not bias it."""
    steps = np.diff(stamps)
    # liblsl dates a chunk back from its last sample at the declared rate, so large ones overlap.
    ends = [*np.flatnonzero((steps < -STEP_BACK_SECONDS) & (steps > -_SECONDS)), len(steps)]
    if (span := stamps[ends[-1]] - stamps[ends[0]]) > 0:
        return float((ends[-1] - ends[0]) / span)
    timeline = Timeline(declared, 1)
    timeline.process(stamps)
    outages = [gap.sample for gap in timeline.gaps if not 0 < gap.seconds < _OUTAGE_SECONDS]
    covariance = variance = 0.0
    for start, stop in pairwise([0, *outages, len(stamps)]):
        times = stamps[start:stop] - stamps[start:stop].mean()
        covariance += float(times @ np.arange(stop - start))
        variance += float(times @ times)
    return covariance / variance if variance > 1e-6 else declared
