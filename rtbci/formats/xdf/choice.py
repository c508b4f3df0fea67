"""Which of an XDF file's streams is the EEG."""

import json
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from rtbci.core.channels import is_site
from rtbci.core.errors import DataError, Notice, listing
from rtbci.formats.side_file.facts import not_stated
from rtbci.formats.xdf.clock import recorder_times
from rtbci.formats.xdf.header import describe_stream
from rtbci.formats.xdf.stream import EEG_TYPES, XdfStream

_EMOTIV_EXTRAS = re.compile(r"-(?:\w+-quality|motion|band-power|performance-metrics)$", re.I)
_NAMING_FIELDS = ("name", "source_id", "hostname")
_FEWEST_WITHOUT_RATE = 50  # Samples. A shorter stream that declares no rate holds events.
_OVERLAP_SECONDS = 0.5

Wanted = str | int | tuple[str | int, ...] | None


def choose_eeg(
    streams: Sequence[XdfStream], wanted: Wanted, path: Path, skipped: Sequence[Notice]
) -> tuple[list[XdfStream], list[Notice]]:
    """The EEG in time order. It is several streams where its device was restarted."""
    signals = [s for s in streams if not s.is_text and len(s) >= _fewest(s)]
    if not signals:
        why = "".join(f" {notice.message}" for notice in skipped[:5])
        raise DataError(
            f'"{path}" holds no samples of a regular signal.{why} Give another recording.'
        )
    if isinstance(wanted, tuple):
        found = _listed(signals, wanted, path)
    else:
        found = sorted(_meant(signals, wanted), key=_extent)
        if not found or not _is_one_device(found):
            raise _undecided(signals, found, wanted, path)
    return found, _restarts(found, signals, path)


def _fewest(stream: XdfStream) -> int:
    return 1 if stream.sfreq else _FEWEST_WITHOUT_RATE


def _meant(signals: Sequence[XdfStream], wanted: str | int | None) -> list[XdfStream]:
    """Those with this name, source id, host or number, and of several the ones like EEG."""
    if wanted is None or wanted == "":
        return _like_eeg(signals)
    named = ([s for s in signals if _field(s, name) == wanted] for name in _NAMING_FIELDS)
    found = next(filter(None, named), [s for s in signals if str(s.number) == str(wanted)])
    return _like_eeg(found) or found


def _like_eeg(signals: Sequence[XdfStream]) -> list[XdfStream]:
    plain = [stream for stream in signals if not _EMOTIV_EXTRAS.search(stream.name)]
    typed = (
        [s for s in plain if s.type.strip().lower() == kind and bool(s.sfreq) == has_rate]
        for kind in EEG_TYPES
        for has_rate in (True, False)
    )
    named = [s for s in plain if any(map(is_site, describe_stream(s.header).ch_names))]
    return next(filter(None, typed), [s for s in named if s.sfreq] or named)


def _listed(
    signals: Sequence[XdfStream], wanted: tuple[str | int, ...], path: Path
) -> list[XdfStream]:
    found: dict[int, XdfStream] = {}
    for each in wanted or [None]:
        if not (meant := _meant(signals, each)):
            raise _undecided(signals, [], each, path)
        found |= {id(stream): stream for stream in meant}
    parts = sorted(found.values(), key=_extent)
    if not _can_join(parts):
        raise DataError(
            f'The streams {listing(map(_described, parts))} of "{path}" cannot be joined: they '
            "overlap in time, or differ in rate, channels or unit. Name one in the stream line."
        )
    return parts


def _is_one_device(parts: Sequence[XdfStream]) -> bool:
    identities = {tuple(_field(stream, name) for name in _NAMING_FIELDS) for stream in parts}
    return len(identities) == 1 and _can_join(parts)


def _can_join(parts: Sequence[XdfStream]) -> bool:
    """Whether these, which are in time order, are alike and come one after the other."""
    infos = (describe_stream(stream.header) for stream in parts)
    layouts = {(info.sfreq, info.ch_names, info.units) for info in infos}
    return len(layouts) == 1 and all(_precedes(*pair) for pair in pairwise(parts))


def _precedes(first: XdfStream, second: XdfStream) -> bool:
    (began, ended), begins = _extent(first), _extent(second)[0]
    return begins > max(ended - _OVERLAP_SECONDS, (began + ended) / 2)


def _extent(stream: XdfStream) -> tuple[float, float]:
    times = recorder_times(stream)
    return float(times[0]), float(times[-1])


def _restarts(found: list[XdfStream], signals: Sequence[XdfStream], path: Path) -> list[Notice]:
    notices = []
    if len(found) > 1:
        message = (
            f"The EEG of {path.name} stopped and started again. Its streams were joined, with a "
            f"gap between each two: {listing(map(_described, found))}."
        )
        notices.append(Notice("streams-joined", message))
    twins = (s for s in signals if s.name == found[0].name and all(s is not f for f in found))
    if rest := [s for s in twins if _precedes(s, found[0]) or _precedes(found[-1], s)]:
        message = (
            f"Only a part of {path.name} was read: {listing(map(_described, rest))} ran at "
            f"another time, and may be the same device.{_how_to_join([*found, *rest])}"
        )
        notices.append(Notice("stream-left-out", message))
    return notices


def _undecided(
    signals: Sequence[XdfStream], found: list[XdfStream], wanted: str | int | None, path: Path
) -> DataError:
    example = (found or _like_eeg(signals) or signals)[0]
    ways = [text for name in _NAMING_FIELDS if (text := _field(example, name)).isprintable()]
    unique = (w for w in ways if w and [id(s) for s in _meant(signals, w)] == [id(example)])
    line = f"stream = {json.dumps(next(unique, example.number), ensure_ascii=False)}"
    which = "EEG stream" if wanted is None else f'stream that goes by "{wanted}"'
    problem = f"does not have exactly one {which} among {listing(map(_described, signals))}"
    more = f" Choose by name, source id, host or number, with a line such as {line}."
    more += _how_to_join(found)
    return not_stated(path, f"{problem}.{more}".removesuffix("."), line)


def _how_to_join(parts: Sequence[XdfStream]) -> str:
    if len(parts) < 2 or not _can_join(parts := sorted(parts, key=_extent)):
        return ""
    numbers = [stream.number for stream in parts]
    return f" If one device was restarted, the line stream = {numbers} joins its streams."


def _field(stream: XdfStream, name: str) -> str:
    return stream.header.findtext(name, "")


def _described(stream: XdfStream) -> str:
    facts = {"source id": _field(stream, "source_id"), "host": _field(stream, "hostname")}
    known = "".join(f', {what} "{text}"' for what, text in facts.items() if text)
    return f'"{stream.name}" ({stream.type}, number {stream.number}{known})'
