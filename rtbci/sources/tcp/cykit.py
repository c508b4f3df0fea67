"""`cykit://`: an EPOC+ through CyKit, which states neither its fields nor its rate."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from rtbci.core.channels import EPOC_FEIS_ORDER
from rtbci.core.errors import Notice
from rtbci.core.settings import Settings
from rtbci.core.stream import StreamInfo
from rtbci.sources.address import split_parameters
from rtbci.sources.base import SourceOptions
from rtbci.sources.tcp.client import TcpSource
from rtbci.sources.tcp.protocol import Block, Protocol

_COUNTER, _BATTERY = ("Counter", "Packet kind"), ("Battery", "Quality")
_LAYOUTS = (
    (*_COUNTER, *EPOC_FEIS_ORDER, *_BATTERY),
    (*_COUNTER, *EPOC_FEIS_ORDER),
    (*EPOC_FEIS_ORDER, *_BATTERY),
    EPOC_FEIS_ORDER,
)
_EEG_PACKET, _MOTION_PACKET = 16, 32
_SAMPLES_TO_JUDGE = 16
_MEASURE_SECONDS = 1.5
_LONGEST_LINE = 4096
_RATES = (128, 256)


class _Parameters(Settings):
    fields: Annotated[int, Field(ge=14, le=18, multiple_of=2)] | None = None
    format: Literal["float", "integer", "text"] | None = None
    sfreq: Annotated[float, Field(ge=1, le=1000)] | None = None


class Cykit(Protocol):
    """Finds the layout from the values, and the rate from their arrival, unless it is told."""

    name = "CyKit"
    default_port = 54123

    def __init__(self, parameters: _Parameters | None = None) -> None:
        super().__init__()
        self._given = parameters or _Parameters()
        self._format = self._given.format
        self._bytes = b""
        self._values: NDArray[Any] = np.empty(0)
        self._line_fields: int | None = None
        self._layout: tuple[str, ...] | None = None
        self._early: list[Block] = []
        self._arrivals: list[tuple[float, int]] = []

    def feed(self, data: bytes, now: float) -> list[Block]:
        self._bytes += data
        self._parse()
        if self._layout is None and len(self._values) >= _SAMPLES_TO_JUDGE * len(_LAYOUTS[0]):
            self._layout = self._find_layout()
        blocks = self._whole_samples()
        if self.info:
            return blocks
        self._early += blocks
        if blocks:
            self._arrivals.append((now, sum(block.data.shape[1] for block in self._early)))
        measured = self._arrivals and now - self._arrivals[0][0] > _MEASURE_SECONDS
        return self._begin() if self._early and (self._given.sfreq or measured) else []

    def hung_up(self) -> list[Block]:
        if self.info or len(self._values) + len(self._early) == 0:
            return []
        self._layout = self._layout or self._find_layout()
        self._early += self._whole_samples()
        return self._begin()

    def _parse(self) -> None:
        if self._format is None:
            if len(self._bytes) < 32:
                return
            is_text = all(32 <= byte < 127 or byte in b"\r\n\t" for byte in self._bytes[:32])
            self._format = "text" if is_text else _binary_format(self._bytes[:32])
        if self._format == "text":
            new = self._parse_lines()
        else:
            value = np.dtype(">f4" if self._format == "float" else ">i2")
            count = len(self._bytes) // value.itemsize
            with np.errstate(invalid="ignore"):
                new = np.frombuffer(self._bytes, value, count).astype(float)
            self._bytes = self._bytes[count * value.itemsize :]
        self._values = np.concatenate([self._values, new])

    def _parse_lines(self) -> NDArray[Any]:
        *lines, self._bytes = self._bytes.split(b"\n")
        if len(self._bytes) > _LONGEST_LINE:
            raise ValueError("a line does not end; start CyKit with `generic` or `openvibe`")
        values = []
        for line in lines:
            if line.strip() and not line.startswith(b"CyKITv2:::"):
                cells = [float(cell) for cell in line.strip().rstrip(b",").split(b",")]
                self._line_fields = self._line_fields or len(cells)
                if len(cells) != self._line_fields:
                    raise ValueError(f"a line has {len(cells)} fields, not {self._line_fields}")
                values += cells
        return np.array(values)

    def _find_layout(self) -> tuple[str, ...]:
        """The fields around the EEG are single bytes, and the packet's kind is 16 or 32."""
        stated = self._line_fields or self._given.fields
        for layout in _LAYOUTS:
            rows = self._values[: len(self._values) // len(layout) * len(layout)]
            columns = dict(zip(layout, rows.reshape(-1, len(layout)).T, strict=True))
            extras = [columns[name] for name in (*_COUNTER, *_BATTERY) if name in columns]
            kinds = columns.get(_COUNTER[1], _EEG_PACKET)
            fits = np.isin(extras, range(256)).all()
            fits &= np.isin(kinds, (_EEG_PACKET, _MOTION_PACKET)).all()
            if fits and len(rows) and stated in (None, len(layout)):
                return layout
        raise ValueError(
            f"its samples do not have {stated or 14} fields as an EPOC+ (model 6) gives them"
        )

    def _whole_samples(self) -> list[Block]:
        if self._layout is None:
            return []
        size = len(self._values) // len(self._layout) * len(self._layout)
        rows, self._values = self._values[:size].reshape(-1, len(self._layout)), self._values[size:]
        if self._layout[:2] == _COUNTER:
            rows = rows[rows[:, 1] != _MOTION_PACKET]
        return [Block(rows.T.copy())] if len(rows) else []

    def _begin(self) -> list[Block]:
        assert self._layout is not None
        units = ["microvolts" if name in EPOC_FEIS_ORDER else "" for name in self._layout]
        sfreq = self._given.sfreq or self._measured_rate()
        self.info = StreamInfo.describe("CyKit", sfreq, self._layout, units=units)
        early = [block.data for block in self._early]
        return [Block(np.concatenate(early, axis=1))] if early else []

    def _measured_rate(self) -> float:
        arrivals = self._arrivals or [(0.0, 0)]
        (began, first), (ended, last) = arrivals[0], arrivals[-1]
        measured = (last - first) / (ended - began) if ended > began else 0
        for sfreq in _RATES:
            if abs(measured / sfreq - 1) < 0.25:
                return sfreq
        message = (
            "CyKit's rate could not be measured, and 256 Hz was assumed. State it with --sfreq."
        )
        self.notices.append(Notice("rate-assumed", message))
        return _RATES[-1]


def _binary_format(start: bytes) -> Literal["float", "integer"]:
    """Whole microvolts, read two at a time as a float, give absurdly small numbers."""
    with np.errstate(invalid="ignore"):
        size = np.abs(np.frombuffer(start, ">f4").astype(float))
    return "float" if 1e-6 < np.median(size) < 1e6 else "integer"


def open_cykit(address: str, options: SourceOptions) -> TcpSource:
    place, parameters = split_parameters(address, _Parameters)
    parameters = parameters.model_copy(update={"sfreq": options.profile.sfreq or parameters.sfreq})
    return TcpSource(place, lambda: Cykit(parameters), options)
