"""What the TCP client needs from a device's protocol."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from rtbci.core.errors import Notice
from rtbci.core.stream import StreamInfo


@dataclass
class Block:
    """`(channels, samples)` after `skipped` lost ones. An event is (sample in the block, text)."""

    data: NDArray[Any]
    skipped: int = 0
    events: list[tuple[int, str]] = field(default_factory=list)


class Protocol(ABC):
    """One connection's bytes, without the socket. Bad ones raise ValueError."""

    name: str
    default_port: int
    hello = start = goodbye = b""
    """What the client sends on connecting, to get samples, and on leaving."""
    remedy = ""
    """How to set the server up, for a message that says that it cannot be used."""

    def __init__(self) -> None:
        self.info: StreamInfo | None = None
        self.to_send = b""
        self.notices: list[Notice] = []

    @abstractmethod
    def feed(self, data: bytes, now: float) -> list[Block]:
        """Take the next bytes, which are none for a moment of silence. Sets `info` when it can."""

    def asks_less(self) -> bool:
        """After a hang-up before `info`: whether the next connection has a better chance."""
        return False

    def hung_up(self) -> list[Block]:
        """Whatever is still held back."""
        return []
