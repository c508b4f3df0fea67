"""`cykit://`: an EPOC+ through CyKit, which states neither its fields nor its rate."""

from typing import Annotated

import numpy as np
from pydantic import Field

from rtbci.core.channels import EPOC_FEIS_ORDER
from rtbci.core.errors import Notice
from rtbci.core.settings import Settings
from rtbci.core.stream import StreamInfo
from rtbci.sources.address import split_parameters
from rtbci.sources.base import SourceOptions
from rtbci.sources.tcp.client import TcpSource
from rtbci.sources.tcp.cykit_packets import EEG_PACKET, LAYOUTS, Format, PacketReader
from rtbci.sources.tcp.protocol import Block, Protocol

_PACKETS_TO_JUDGE = 16
_MEASURE_SECONDS = 1.5
_RATES = (128, 256)


class _Parameters(Settings):
    fields: Annotated[int, Field(ge=14, le=18, multiple_of=2)] | None = None
    format: Format | None = None
    sfreq: Annotated[float, Field(ge=1, le=1000)] | None = None


class Cykit(Protocol):
    """Finds the layout from the values, and the rate from their arrival, unless it is told."""

    name = "CyKit"
    default_port = 54123
    hello = b"\r\n"  # In its `generic` mode, it sends nothing until the client has spoken.
    remedy = "Start CyKit as: python CyKIT.py 127.0.0.1 54123 6 openvibe+generic+noheader"

    def __init__(self, parameters: _Parameters | None = None) -> None:
        super().__init__()
        self._given = given = parameters or _Parameters()
        self._candidates = [
            PacketReader(layout)
            for layout in LAYOUTS
            if given.format in (None, layout.format)
            and given.fields in (None, len(layout.ch_names))
        ]
        self._reader: PacketReader | None = None
        self._early: list[Block] = []
        self._arrivals: list[tuple[float, int]] = []

    def feed(self, data: bytes, now: float) -> list[Block]:
        for reader in [self._reader] if self._reader else self._candidates:
            reader.feed(data)
        self._reader = self._reader or self._choose(ended=False)
        blocks = self._samples()
        if self.info:
            return blocks
        self._early += blocks
        if blocks:
            self._arrivals.append((now, sum(block.data.shape[1] for block in self._early)))
        measured = self._arrivals and now - self._arrivals[0][0] > _MEASURE_SECONDS
        return self._begin() if self._early and (self._given.sfreq or measured) else []

    def hung_up(self) -> list[Block]:
        if not self._reader and any(reader.packets for reader in self._candidates):
            self._reader = self._choose(ended=True)
        blocks = self._samples()
        if self.info:
            return blocks
        self._early += blocks
        return self._begin() if self._early else []

    def _choose(self, ended: bool) -> PacketReader | None:
        """The first layout that fits, or None while the bytes do not yet say."""
        for reader in self._candidates:
            is_short = len(reader.packets) < _PACKETS_TO_JUDGE
            if is_short and not (reader.problem or ended):
                return None
            if not (is_short and reader.problem) and reader.is_convincing(_PACKETS_TO_JUDGE):
                return reader
        stated = self._given.model_dump(include={"fields", "format"}, exclude_none=True)
        told = "&".join(f"{key}={value}" for key, value in stated.items())
        raise ValueError(
            "its samples are not the EEG of an EPOC+ in 16-bit mode (model 5 or 6)"
            + (f" with {told}, as the address states" if told else "")
        )

    def _samples(self) -> list[Block]:
        """The EEG that has come. All that precedes damage is given before that is reported."""
        if not (reader := self._reader):
            return []
        if reader.problem and not reader.packets:
            raise ValueError(reader.problem)
        rows = [packet for packet in reader.packets if reader.layout.kind(packet) == EEG_PACKET]
        reader.packets.clear()
        return [Block(np.array(rows, float).T.copy())] if rows else []

    def _begin(self) -> list[Block]:
        assert self._reader is not None
        names = self._reader.layout.ch_names
        units = ["microvolts" if name in EPOC_FEIS_ORDER else "" for name in names]
        sfreq = self._given.sfreq or self._measured_rate()
        self.info = StreamInfo.describe("CyKit", sfreq, names, units=units)
        return [Block(np.concatenate([block.data for block in self._early], axis=1))]

    def _measured_rate(self) -> float:
        arrivals = self._arrivals or [(0.0, 0)]
        (began, first), (ended, last) = arrivals[0], arrivals[-1]
        measured = (last - first) / (ended - began) if ended > began else 0
        # The counter starts anew each second, so only the higher rate takes it past the lower.
        has_counter = self._reader is not None and self._reader.layout.counter
        top = max(block.data[0].max() for block in self._early) if has_counter else 0
        for sfreq in (rate for rate in _RATES if top <= rate):
            if abs(measured / sfreq - 1) < 0.25:
                return sfreq
        message = (
            "CyKit's rate could not be measured, and 256 Hz was assumed. State it with --sfreq."
        )
        self.notices.append(Notice("rate-assumed", message))
        return _RATES[-1]


def open_cykit(address: str, options: SourceOptions) -> TcpSource:
    place, parameters = split_parameters(address, _Parameters)
    parameters = parameters.model_copy(update={"sfreq": options.profile.sfreq or parameters.sfreq})
    return TcpSource(place, lambda: Cykit(parameters), options)
