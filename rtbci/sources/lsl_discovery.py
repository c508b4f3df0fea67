"""Finding LSL streams. A name is compared here as text, and never put into a query."""

from collections.abc import Callable
from typing import Any

from rtbci.core.clock import Clock
from rtbci.core.errors import StreamError, listing
from rtbci.sources.lsl_library import WIDER_SEARCH, load_pylsl

_ROUND_SECONDS = 1.0  # Every stream within reach answers in this time.
_ANY_SECONDS = 2.5
_NAMED_SECONDS = 8.0  # Long enough for a sender that was started at the same moment.


class Discovery:
    """Listens for streams from the moment that it is made."""

    def __init__(self) -> None:
        self._resolver = load_pylsl().ContinuousResolver()
        self._clock = Clock()

    def search(self, wanted: Callable[[Any], bool], seconds: float) -> list[Any]:
        """The streams that match, once one is seen and its twins have had time to answer."""
        deadline = self._clock.now() + seconds
        while not any(map(wanted, self._resolver.results())):
            if self._clock.now() > deadline:
                return []
            self._clock.sleep(0.05)
        self._clock.sleep(_ROUND_SECONDS)
        return list(filter(wanted, self._resolver.results()))

    def eeg(self, name: str) -> Any:
        """The stream with this name or, without a name, the only one of type EEG."""
        if name:
            found = self.search(lambda stream: stream.name() == name, _NAMED_SECONDS)
        else:
            found = self.search(lambda stream: stream.type().lower() == "eeg", _ANY_SECONDS)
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

    def markers(self, name: str) -> Any | None:
        def wanted(stream: Any) -> bool:
            return bool(stream.name() == name)

        found = list(filter(wanted, self._resolver.results())) or self.search(wanted, _ANY_SECONDS)
        if len(found) > 1:
            raise StreamError(f'{len(found)} LSL streams are named "{name}". Stop all but one.')
        return found[0] if found else None

    def seen(self) -> str:
        return _list(self._resolver.results())


def _list(streams: list[Any]) -> str:
    return listing(
        sorted(f'"{s.name()}" ({s.type()}, {s.channel_count()} channels)' for s in streams)
    )
