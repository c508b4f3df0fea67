"""What a session sends its cues and decisions to."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from queue import Full, Queue
from threading import Thread
from typing import Any

from rtbci.core.clock import Clock
from rtbci.core.errors import Notice
from rtbci.core.markers import Marker
from rtbci.session.outputs.events import Feed

_MOST_WAITING, _CLOSE_SECONDS = 256, 2.0


class Output(ABC):
    """Neither `cue` nor `decision` may wait, since the samples are read on the same thread."""

    @abstractmethod
    def cue(self, marker: Marker) -> None: ...

    def decision(self, content: dict[str, Any]) -> None:  # noqa: B027
        """`content` is a `Decision` as a dictionary, with its `lag`."""

    @abstractmethod
    def close(self) -> None: ...


class Courier:
    """Sends on a thread of its own. What fails, or has waited `patience` seconds, is dropped."""

    def __init__(self, name: str, feed: Feed, patience: float) -> None:
        self._name, self._feed, self._patience, self._clock = name, feed, patience, Clock()
        self._queue: Queue[tuple[float, Callable[[], object]] | None] = Queue(_MOST_WAITING)
        self._thread = Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def send(self, act: Callable[[], object]) -> None:
        try:
            self._queue.put_nowait((self._clock.now(), act))
        except Full:
            self._warn("is too slow")

    def close(self) -> None:
        try:
            self._queue.put(None, timeout=_CLOSE_SECONDS)
        except Full:
            self._warn("is too slow")
        self._thread.join(_CLOSE_SECONDS)

    def _run(self) -> None:
        while item := self._queue.get():
            try:
                if self._clock.now() - item[0] > self._patience:
                    self._warn("is too slow")
                else:
                    item[1]()
            except Exception as error:
                self._warn(f"failed ({error})")

    def _warn(self, how: str) -> None:
        message = (
            f"{self._name} {how}, and has missed some of what was sent. The session has it all."
        )
        self._feed.post(Notice("output-failed", message))
