"""Stretches in which an electrode was bad."""

from collections.abc import Iterable
from dataclasses import dataclass

GOOD = "good"


@dataclass(frozen=True)
class Fault:
    """A channel was in a state other than good, from sample `start` up to `stop`."""

    channel: str
    state: str
    start: int
    stop: int


def faults_from_changes(changes: Iterable[tuple[int, str, str]], n_samples: int) -> list[Fault]:
    """Each change is the sample from which a channel has a state. All begin as good."""
    ends: dict[str, int] = {}
    faults = []
    for sample, channel, state in reversed(list(changes)):
        stop = ends.get(channel, n_samples)
        ends[channel] = min(sample, stop)
        if state != GOOD and sample < stop:
            faults.append(Fault(channel, state, sample, stop))
    return sorted(reversed(faults), key=lambda fault: fault.start)
