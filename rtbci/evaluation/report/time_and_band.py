"""Where an effect lives: the controls' decoder on each second of the trial, and on each band."""

from dataclasses import dataclass

import numpy as np

from rtbci.evaluation.controls.confounds import Controls
from rtbci.evaluation.controls.probe import Evidence, Probe
from rtbci.evaluation.controls.probe_features import Band
from rtbci.evaluation.metrics import interval

_BEFORE_PROMPT, _WINDOW_SECONDS, _MOST_WINDOWS = 2.0, 1.0, 16


@dataclass(frozen=True)
class Point:
    at: float
    score: float
    ci95: tuple[float, float]


@dataclass(frozen=True)
class TimeAndBand:
    """Times are in seconds from the epoch's onset, and a point is at the middle of its `window`."""

    by_time: list[Point]
    by_band: dict[Band, Point]
    window: float
    prompt: float
    epoch: float
    late: tuple[float, float] | None


def time_and_band(controls: Controls) -> TimeAndBand | None:
    if not (probe := controls.probe):
        return None
    stretches = controls.stretches
    window = min(_WINDOW_SECONDS, stretches.phase / 2)
    first, last = -stretches.lead - _BEFORE_PROMPT, stretches.phase - window
    step = window / 2 * max(1, np.ceil(2 * (last - first) / window / _MOST_WINDOWS))
    if probe.examples.is_paired:  # Before the prompt is the rest, which is the other class.
        first = -stretches.lead
    by_time = [
        _point(probe, start + window / 2, evidence)
        for start in (step * np.arange(np.ceil(first / step), last / step + 1e-6)).tolist()
        if (evidence := probe.weigh(probe.look(stretches.at(start, start + window))))
    ]
    by_band = {
        band: _point(probe, number, evidence)
        for number, band in enumerate(probe.bands)
        if (evidence := probe.weigh([look for look in controls.whole_epoch if look.band == band]))
    }
    late = (stretches.late_start, stretches.phase) if stretches.late() else None
    found = TimeAndBand(by_time, by_band, window, -stretches.lead, stretches.seconds, late)
    return found if by_time and by_band else None


def _point(probe: Probe, at: float, evidence: Evidence) -> Point:
    score = float(evidence.accuracy[0])
    return Point(at, score, interval(probe.examples.y, score))
