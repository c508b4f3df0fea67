"""`sim:epoc` and `sim:neuroscan`: a simulated participant who follows the cues."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from rtbci.core.channels import EPOC_VENDOR_ORDER, KARAONE_CAP
from rtbci.core.errors import UsageError, listing
from rtbci.core.markers import Marker, parse_marker
from rtbci.core.settings import Settings
from rtbci.core.stream import Chunk, StreamInfo
from rtbci.sources.address import split_parameters
from rtbci.sources.base import Batch, Pacer, Source, SourceOptions
from rtbci.sources.participant import Background, HeadsetFit, Patterns

# Channels, rate, offset and the size of one step, both in microvolts.
_DEVICES = {
    "epoc": (EPOC_VENDOR_ORDER, 256, 4200.0, 0.128205),
    "neuroscan": (KARAONE_CAP, 1000, 0.0, 0.0298),
}


class _Parameters(Settings):
    effect: Annotated[float, Field(ge=0, le=100)] = 1.0
    seed: Annotated[int, Field(ge=0)] | None = None
    day: Annotated[int, Field(ge=1, le=10_000)] | None = None
    drift: Annotated[float, Field(ge=0, le=2)] = 0.0
    learn: Annotated[float, Field(ge=0, le=100)] = 0.0
    loose: str | None = None


class Simulator(Source):
    can_wait = True

    def __init__(self, address: str, options: SourceOptions) -> None:
        device, parameters = split_parameters(address, _Parameters)
        if device not in _DEVICES:
            choices = listing(f"sim:{name}" for name in _DEVICES)
            raise UsageError(f'There is no simulated device "{device}". Choose one of: {choices}.')
        names, sfreq, self._offset, self._step = _DEVICES[device]
        self.info = StreamInfo.describe(
            f"simulated {device}", sfreq, names, sample_type="float32", simulated=True
        )
        seed = options.seed if parameters.seed is None else parameters.seed
        day = parameters.day or options.day
        seed += (day - 1) * 2**40
        self._background = Background(names, sfreq, options.mains or 50, seed)
        self._patterns = Patterns(names, parameters.effect + (day - 1) * parameters.learn, seed)
        self._fit = HeadsetFit(names, parameters.drift, parameters.loose, day)
        self._pacer = Pacer(options.speed, options.clock)
        self._ready = np.empty((len(names), 0))
        self._sent = 0

    def now(self) -> float:
        return self._pacer.now

    def instant(self) -> float:
        return self._pacer.instant()

    def expect(self, labels: Sequence[str]) -> None:
        self._patterns.labels = sorted(labels)

    def cue(self, marker: Marker) -> None:
        phase, label = parse_marker(marker.text) or (None, None)
        self._patterns.imagine(label if phase == "imagined" else None)

    def read(self, until: float) -> Batch:
        due = math.ceil(round(self._pacer.advance(until) * self.info.sfreq, 6))
        stamps = np.arange(self._sent, due) / self.info.sfreq
        while self._ready.shape[1] < len(stamps):
            self._ready = np.concatenate([self._ready, self._background.next_second()], axis=1)
        data, self._ready = np.split(self._ready, [len(stamps)], axis=1)
        self._sent = due
        steps = np.round(self._fit.apply(data + self._patterns.at(stamps), stamps) / self._step)
        chunk = Chunk((self._offset + steps * self._step).astype(np.float32), stamps)
        return Batch(chunk if len(chunk) else None)
