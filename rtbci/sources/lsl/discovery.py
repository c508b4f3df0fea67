"""Finding LSL streams. A name is compared here as text, and never put into a query."""

from collections.abc import Callable
from typing import Any

from rtbci.core.clock import Clock
from rtbci.core.errors import StreamError, listing
from rtbci.sources.lsl.devices import carries_eeg
from rtbci.sources.lsl.library import WIDER_SEARCH, load_pylsl

_ROUND_SECONDS = 1.0  # Every stream within reach answers in this time.
_FORGET_SECONDS = 2.5
_ANY_SECONDS = 2.5
_NAMED_SECONDS = 8.0  # Long enough for a sender that was started at the same moment.


class Discovery:
    """Listens for streams from the moment that it is made."""

    def __init__(self) -> None:
        self._resolver = load_pylsl().ContinuousResolver(forget_after=_FORGET_SECONDS)
        self._clock = Clock()
        self._began = self._clock.now()

    def streams(self) -> list[Any]:
        """Those seen so far."""
        return list(self._resolver.results()) if self._resolver else []

    def close(self) -> None:
        """Give up the ports that the search holds."""
        self._resolver = None

    def everything(self) -> list[Any]:
        """All streams within reach, by name."""
        self._clock.sleep(max(0.0, self._began + 1.5 * _ROUND_SECONDS - self._clock.now()))
        return sorted(self.streams(), key=lambda stream: stream.name())

    def search(
        self, wanted: Callable[[Any], bool], seconds: float, twins: bool = True
    ) -> list[Any]:
        """The streams that match, once one is seen and any twins have had time to answer."""
        deadline = self._clock.now() + seconds
        while not (found := list(filter(wanted, self.streams()))):
            if self._clock.now() > deadline:
                return []
            self._clock.sleep(0.05)
        if twins:
            self._clock.sleep(_ROUND_SECONDS)
        return list(filter(wanted, self.streams())) or found

    def eeg(self, name: str) -> Any:
        """The stream with this name or, without a name, the only one that carries EEG."""
        if name:
            found = _best(self.search(_called(name), _NAMED_SECONDS), name)
        else:
            found = self.search(carries_eeg, _ANY_SECONDS)
        what = f'named "{name}"' if name else "of type EEG"
        if not found:
            raise StreamError(
                f"No LSL stream {what} was found. Streams found: {self.seen()}. Start the sender, "
                f"or choose one with --source lsl:NAME. {WIDER_SEARCH}"
            )
        if len(found) > 1:
            remedy = "Stop or rename all but one." if name else "Choose one with --source lsl:NAME."
            raise StreamError(
                f"There are {len(found)} LSL streams {what}: {_list(found)}. {remedy}"
            )
        return found[0]

    def named(self, name: str, seconds: float = _ANY_SECONDS) -> Any | None:
        found = _best(self.search(_called(name), seconds, twins=False), name)
        if len(found) > 1:
            raise StreamError(f'{len(found)} LSL streams are named "{name}". Stop all but one.')
        return found[0] if found else None

    def required(self, name: str, flag: str) -> Any:
        if found := self.named(name):
            return found
        raise StreamError(
            f'No LSL stream named "{name}" was found. Start its sender, or give {flag} one of: '
            f"{self.seen()}. {WIDER_SEARCH}"
        )

    def seen(self) -> str:
        return _list(self.streams())


def _called(name: str) -> Callable[[Any], bool]:
    return lambda stream: bool(stream.name().casefold() == name.casefold())


def _best(streams: list[Any], name: str) -> list[Any]:
    """Letter case counts only where it tells streams apart."""
    return [stream for stream in streams if stream.name() == name] or streams


def _list(streams: list[Any]) -> str:
    return listing(
        sorted(f'"{s.name()}" ({s.type()}, {s.channel_count()} channels)' for s in streams)
    )
