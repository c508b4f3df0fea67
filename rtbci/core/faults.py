"""Stretches in which an electrode was bad, and what they add up to."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from rtbci.core.errors import Notice, listing

GOOD, NOISY = "good", "noisy"
MOSTLY_OFF = "electrodes-off"
_SPOILING_SHARE, _SPOILING_SECONDS = 0.1, 10.0
_MOST_NAMED = 64
_VERBS = {
    "no-contact": ("has no contact", "have no contact"),
    "nan": ("gives NaN", "give NaN"),
    GOOD: ("is good again", "are good again"),
}


@dataclass(frozen=True)
class Fault:
    """A channel was in a state other than good, from sample `start` up to `stop`."""

    channel: str
    state: str
    start: int
    stop: int


@dataclass(frozen=True)
class BadChannel:
    """One channel's faults, in a recording of `n_samples`."""

    name: str
    faults: list[Fault]
    sfreq: float
    n_samples: int

    @property
    def seconds(self) -> dict[str, float]:
        """How long it was in each state, the longest first."""
        lengths: Counter[str] = Counter()
        for fault in self.faults:
            lengths[fault.state] += fault.stop - fault.start
        return {state: length / self.sfreq for state, length in lengths.most_common()}

    @property
    def is_spoiled(self) -> bool:
        """Whether it is bad as a whole: for a tenth of the time, or without signal for 10 s."""
        dead = sum(seconds for state, seconds in self.seconds.items() if state != NOISY)
        share = sum(self.seconds.values()) * self.sfreq / self.n_samples
        return share >= _SPOILING_SHARE or dead >= _SPOILING_SECONDS

    @property
    def history(self) -> str:
        states = " and ".join(f"{state} for {s:.1f} s" for state, s in self.seconds.items())
        start = self.faults[0].start / self.sfreq
        first = "first at" if len(self.faults) > 1 else "from"
        return f"{states}, {first} {start:.1f} s" if start else states

    def as_json(self) -> dict[str, Any]:
        stretches = [
            {"state": f.state, "start": f.start / self.sfreq, "stop": f.stop / self.sfreq}
            for f in self.faults
        ]
        return {
            "channel": self.name,
            "state": next(iter(self.seconds)),
            "seconds": sum(self.seconds.values()),
            "marked": self.is_spoiled,
            "stretches": stretches,
        }


def faults_from_changes(changes: Iterable[tuple[int, str, str]], n_samples: int) -> list[Fault]:
    """Each change is the sample from which a channel has a state. All begin as good."""
    ends: dict[str, int] = {}
    faults = []
    for sample, channel, state in reversed(list(changes)):
        stop = ends.get(channel, n_samples)
        ends[channel] = min(sample, stop)
        if state != GOOD and sample < stop:
            faults.append(Fault(channel, state, sample, stop))
    return sorted(faults, key=lambda fault: fault.start)


def by_channel(
    faults: Iterable[Fault], ch_names: Iterable[str], sfreq: float, n_samples: int
) -> list[BadChannel]:
    own: dict[str, list[Fault]] = {name: [] for name in ch_names}
    for fault in faults:
        own.get(fault.channel, []).append(fault)
    return [BadChannel(name, each, sfreq, n_samples) for name, each in own.items() if each]


def histories(channels: Iterable[BadChannel]) -> str:
    """Such as `F7, T7 (flat for 20.0 s); O1 (noisy for 3.0 s, from 41.2 s)`, the worst first."""
    alike: dict[str, list[str]] = {}
    for channel in sorted(channels, key=lambda channel: -sum(channel.seconds.values())):
        alike.setdefault(channel.history, []).append(channel.name)
    texts = [f"{listing(names, _MOST_NAMED)} ({history})" for history, names in alike.items()]
    return "; ".join(texts) or "none"


def in_words(states: Mapping[str, str]) -> str:
    """Such as `F7, T7 have no contact; O1 is noisy`."""
    alike: dict[str, list[str]] = {}
    for name, state in states.items():
        alike.setdefault(state, []).append(name)
    texts = []
    for state, names in alike.items():
        one, several = _VERBS.get(state, (f"is {state}", f"are {state}"))
        texts.append(f"{listing(names, _MOST_NAMED)} {several if len(names) > 1 else one}")
    return ("; " if len(states) > len(alike) else ", ").join(texts)


def check_these(states: Mapping[str, str]) -> list[Notice]:
    bad = [f"{name} ({state})" for name, state in states.items() if state != GOOD]
    message = f"Check these electrodes: {listing(bad, _MOST_NAMED)}."
    return [Notice("bad-channels", message)] if bad else []


def mostly_off(states: Mapping[str, str], but: str = GOOD) -> list[Notice]:
    """The warning for a cap of which more than half is bad, in any state `but` that one."""
    bad = sum(state not in (GOOD, but) for state in states.values())
    message = (
        f"Most electrodes are off or unusable: {bad} of {len(states)}. Seat and wet the reference "
        "electrodes first, and then the others."
    )
    return [Notice(MOSTLY_OFF, message)] if 2 * bad > len(states) else []


def spoiled_warning(
    channels: Iterable[BadChannel], recording: str, sequel: str = ""
) -> list[Notice]:
    spoiled = [channel for channel in channels if channel.is_spoiled]
    message = f'"{recording}" has bad electrodes: {histories(spoiled)}. {sequel}'.strip()
    return [Notice("bad-channels", message)] if spoiled else []
