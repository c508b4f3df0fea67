"""Naming one LSL stream among several: `NAME`, `NAME?id=...` or `NAME?host=...`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from rtbci.core.errors import UsageError

_FIELDS = {"id": "source_id", "host": "hostname", "uid": "uid"}
_MARKER_KEYS = ("channel", "zero")
_KEY = re.compile(rf"[?&]({'|'.join([*_FIELDS, *_MARKER_KEYS])})=")
_QUOTABLE = re.compile(r"[\w .,:;()\[\]{}/@#+=-]+")  # The same in double quotes in any shell.


@dataclass(frozen=True)
class Selector:
    """Without a name it fits any. `channel` and `zero` say how to read a marker stream."""

    name: str
    wanted: dict[str, str] = field(default_factory=dict)
    channel: str | None = None
    zero_is_class: bool | None = None

    @classmethod
    def parse(cls, text: str, *, of_markers: bool = False) -> Self:
        name, *rest = _KEY.split(text)
        given = dict(zip(rest[::2], rest[1::2], strict=True))
        if not of_markers and given.keys() & _MARKER_KEYS:
            raise UsageError(
                f'"{text}" says how markers are read, which holds only for --markers in `follow`. '
                "Leave channel= and zero= out here."
            )
        channel, zero = (given.pop(key, None) for key in _MARKER_KEYS)
        if zero not in (None, "class", "idle"):
            raise UsageError(f'"{text}" cannot be used. Give zero=class or zero=idle.')
        return cls(name, given, channel, None if zero is None else zero == "class")

    def __str__(self) -> str:
        wanted = "&".join(f"{key}={value}" for key, value in self.wanted.items())
        return f"{self.name}?{wanted}" if wanted else self.name

    def fits(self, stream: Any) -> bool:
        is_named = not self.name or stream.name().casefold() == self.name.casefold()
        return is_named and all(
            _field(stream, key) == (value.casefold() if key == "host" else value)
            for key, value in self.wanted.items()
        )

    def among(self, streams: Sequence[Any]) -> list[Any]:
        """Letter case counts only where it tells streams apart."""
        found = list(filter(self.fits, streams))
        return [stream for stream in found if stream.name() == self.name] or found


def address_of(stream: Any, streams: Sequence[Any]) -> str:
    """The shortest text that selects this stream and no other."""
    name = str(stream.name())
    choices = [Selector(name)]
    choices += [
        Selector(name, {key: value})
        for key in _FIELDS
        if _QUOTABLE.fullmatch(value := _field(stream, key))
    ]
    return str(next((each for each in choices if len(each.among(streams)) <= 1), choices[-1]))


def _field(stream: Any, key: str) -> str:
    value = str(getattr(stream, _FIELDS[key])())
    return value.casefold() if key == "host" else value
