"""From a marker stream's samples to its events, the same over LSL and in XDF."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from rtbci.core.errors import Notice
from rtbci.core.markers import marker_text
from rtbci.core.stream import Array
from rtbci.dsp.triggers import TriggerEdges
from rtbci.formats.xdf import marker_channels as channels
from rtbci.formats.xdf.marker_falls import PULSE_SECONDS, PortFalls

_SAMPLED_SECONDS = 0.25  # Between the samples of a sampled stream, which may come in bursts.
_SAMPLED_RUN = 3
_PAUSE = 3  # Times that, without a sample, and a stream is judged anew.


@dataclass(frozen=True)
class MarkerSample:
    """Every channel of one sample. `text` is its event, or None where it starts nothing."""

    time: float
    values: tuple[str, ...]
    text: str | None = None


class MarkerDecoder:
    """A stream sends one sample for each event, until its samples show that it is sampled.

    A sampled stream is read as a trigger channel is, and only its changes come out.
    `channel` names the value's channel, and `zero_is_class` settles what a 0 means.
    """

    def __init__(
        self, header: Element, channel: str | None = None, zero_is_class: bool | None = None
    ) -> None:
        self.notices: list[Notice] = []
        self._name, self._labels = header.findtext("name", ""), channels.channel_labels(header)
        self._rows = channels.likely_rows(header, channel)
        self._sfreq = float(header.findtext("nominal_srate", ""))
        self._near = max(_SAMPLED_SECONDS, 1.5 / self._sfreq if self._sfreq > 0 else 0)
        self.falls = PortFalls(self._name, zero_is_class)
        self._run: list[MarkerSample] = []  # The last samples, where they are close and alike.
        self._held: list[MarkerSample] | None = []
        self._began = self._time = math.inf
        self._first_edges: list[TriggerEdges] = []
        self._edges: dict[int, TriggerEdges] = {}
        self._watched: list[int] = []
        self._newest: NDArray[Any] | None = None
        self._words: dict[str, float] = {}

    @property
    def is_sampled(self) -> bool:
        return bool(self._edges)

    @property
    def patience(self) -> float:
        """The silence after which `flush` is due."""
        return 2 * self._near if not self.is_sampled else 2 * max(1.0, self._near)

    def process(self, times: Array, data: NDArray[Any]) -> list[MarkerSample]:
        """`data` is `(channels, samples)`, of numbers, text or bytes."""
        found, self._began = [], min(self._began, float(times[0]))
        pauses = np.flatnonzero(np.diff(times, prepend=self._time) > _PAUSE * self._near).tolist()
        for number, (at, stop) in enumerate(pairwise([0, *pauses, len(times)])):
            if number and self.is_sampled:  # It may only have begun with a burst.
                found += self.flush()
                self._edges, self._held, self._run, self._newest = {}, [], [], None
            while at < stop and not self.is_sampled:
                found += self._take(MarkerSample(float(times[at]), _texts(data[:, at])))
                at += 1
            found += self._changes(times[at:stop], data[:, at:stop]) if at < stop else []
        self._time = float(times[-1])
        return found

    def flush(self) -> list[MarkerSample]:
        """What is held back at the start, while it is not known how the stream is to be read."""
        if self.is_sampled:
            return self._events({row: edges.flush() for row, edges in self._edges.items()})
        if not (held := self._held):
            return []
        self._held = None
        return [self._as_event(sample) for sample in held]

    def first_event(self) -> str | None:
        """The code that a sampled stream began with, whose onset came before its first sample."""
        codes = (edges.first_code for edges in self._first_edges)
        return next((self._text(code) for code in codes if code), None)

    def _take(self, sample: MarkerSample) -> list[MarkerSample]:
        is_close = bool(self._run) and sample.time - self._run[-1].time < self._near
        found = self.flush() if self._run and not is_close else []
        self._run = [*self._run[1 - _SAMPLED_RUN :], sample] if is_close else [sample]
        if rows := self._steady_rows():
            return found + self._begin_sampling(rows)
        values = sample.values
        may_idle = self._sfreq > 0 or channels.is_blank(values[self._row(values)])
        if self._held is not None and (self._held or may_idle):
            self._held.append(sample)
            return found + (self.flush() if len(self._held) > 4 * _SAMPLED_RUN else [])
        self._held = None
        return [*found, self._as_event(sample)]

    def _steady_rows(self) -> list[int]:
        """The channels that hold still while samples keep coming, if all but clocks do."""
        if len(self._run) < _SAMPLED_RUN:
            return []
        columns = {row: [sample.values[row] for sample in self._run] for row in self._rows}
        if len(columns) > 1:
            columns = {row: each for row, each in columns.items() if not _is_clock(each)}
        is_steady = all(len(set(each)) == 1 for each in columns.values())
        is_idle = all(channels.is_blank(each[0]) for each in columns.values())
        return list(columns) if is_steady and (self._sfreq > 0 or is_idle) else []

    def _begin_sampling(self, rows: list[int]) -> list[MarkerSample]:
        samples, self._held = [*self._held, self._run[-1]] if self._held else self._run, None
        self._edges = {row: TriggerEdges(max(1.0, self._sfreq)) for row in rows}
        if samples[0].time == self._began:
            self._first_edges = list(self._edges.values())
        columns = zip(*(sample.values for sample in self._run), strict=True)
        self._watched = [row for row, each in enumerate(columns) if not _is_clock(each)] or rows
        self._name_channels(rows)
        data = np.array([sample.values for sample in samples], dtype=object).T
        return self._changes(np.array([sample.time for sample in samples]), data)

    def _changes(self, times: Array, data: NDArray[Any]) -> list[MarkerSample]:
        watched = data[self._watched]
        if watched.dtype != object:
            watched = np.nan_to_num(watched)
        starts = np.flatnonzero(np.r_[True, (watched[:, 1:] != watched[:, :-1]).any(axis=0)])
        samples = [MarkerSample(float(times[at]), _texts(data[:, at])) for at in starts]
        runs = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(times)))
        labels = np.array(samples, dtype=object)[runs]
        events = self._events(
            {
                row: edges.process(
                    np.array([self._number(sample.values[row]) for sample in samples])[runs], labels
                )
                for row, edges in self._edges.items()
            }
        )
        shown = np.array([sample.values for sample in samples], dtype=object)[:, self._watched]
        is_new = self._newest is None or (shown[0] != self._newest).any()
        self._newest, taken = shown[-1], {event.time for event in events}
        others = [sample for sample in samples[not is_new :] if sample.time not in taken]
        return sorted([*events, *others], key=lambda sample: sample.time)

    def _events(self, codes: dict[int, list[tuple[MarkerSample, float]]]) -> list[MarkerSample]:
        """Where channels change together, the first holds the event."""
        events: dict[int, MarkerSample] = {}
        for row, found in codes.items():
            for sample, code in found:
                sent = sample.values[row]
                text = sent if code == self._number(sent) else marker_text(code)
                events.setdefault(id(sample), MarkerSample(sample.time, sample.values, text))
        return sorted(events.values(), key=lambda sample: sample.time)

    def _number(self, value: str) -> float:
        """A word gets a number that is no code."""
        if channels.is_empty(value):
            return 0.0
        if (number := channels.number_in(value)) is not None and np.isfinite(number):
            return number
        return self._words.setdefault(value, 1 / (np.pi + len(self._words)))

    def _text(self, code: float) -> str:
        return next((word for word, each in self._words.items() if each == code), marker_text(code))

    def _row(self, values: tuple[str, ...]) -> int:
        return channels.value_row(self._rows, values)

    def _as_event(self, sample: MarkerSample) -> MarkerSample:
        text = sample.values[row := self._row(sample.values)]
        if channels.is_empty(text):
            return sample
        self._name_channels([row])
        is_fall = self.falls.is_fall(sample.time, text)
        if self.falls.zero_is_class is None and (is_fall or channels.is_blank(text)):
            self._tell_of_zero(text, is_fall)
        return sample if is_fall else MarkerSample(sample.time, sample.values, text)

    def _tell_of_zero(self, text: str, is_fall: bool) -> None:
        if is_fall:
            how = "just after a code, as a trigger port does when a pulse ends. It starts no trial"
        else:
            how = f"with no code in the {PULSE_SECONDS:g} s before. It counts as a class"
        self._tell("marker-zero", f'"{self._name}" sent the marker {text} {how}.')

    def _name_channels(self, rows: list[int]) -> None:
        """From here on these channels hold the markers. A guess is made known."""
        if len(self._rows) > 1:
            which = " and ".join(self._labels[row] or str(row + 1) for row in rows)
            self._tell(
                "marker-channel",
                f'"{self._name}" has {len(self._labels)} channels and does not say which holds '
                f"the marker. It is taken from channel {which}.",
            )
        self._rows = rows

    def _tell(self, code: str, message: str) -> None:
        if (notice := Notice(code, message)) not in self.notices:
            self.notices.append(notice)


def _texts(values: NDArray[Any]) -> tuple[str, ...]:
    return tuple(map(marker_text, values.tolist()))


def _is_clock(values: tuple[str, ...] | list[str]) -> bool:
    """Whether successive values of a channel are times, or count the samples."""
    numbers = [channels.number_in(value) for value in values]
    steps = {b - a for a, b in pairwise(numbers) if a is not None and b is not None}
    return steps == {1} or any(map(channels.is_time, values))
