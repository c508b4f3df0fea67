"""Warnings about what the user asked for and a source has no use for."""

from collections.abc import Iterator
from urllib.parse import urlsplit

from rtbci.core.errors import Notice, listing
from rtbci.sources.address import parameters_in
from rtbci.sources.base import Source, SourceOptions
from rtbci.sources.brainflow import unused_parameters

_WITH_PARAMETERS = ("brainflow", "scan", "curry", "cykit", "sim")
_SERVERS = ("scan", "curry", "cykit")
_ONLY_PARAMETERS = {"scan": ("labels",), "curry": ()}  # The other kinds refuse unknown ones.


def unused_options(address: str, options: SourceOptions, source: Source) -> list[Notice]:
    kind, _, rest = address.partition(":")
    messages = list(_flags(kind, options, source))
    if kind in _WITH_PARAMETERS:
        messages += _parameters(kind, rest, options)
    return [Notice("option-ignored", message) for message in messages]


def _flags(kind: str, options: SourceOptions, source: Source) -> Iterator[str]:
    name = source.info.name
    if options.speed != 1 and not source.can_wait:
        yield (
            f'--speed does not change the pace of "{name}", which is live. It is for sim: and '
            "replay: sources."
        )
    if options.markers and options.follow and kind != "lsl":
        yield (
            f'--markers was ignored, as "{name}" is not an LSL source, and `follow` goes by its '
            "own markers. To record that stream beside them, name it with --also."
        )


def _parameters(kind: str, rest: str, options: SourceOptions) -> Iterator[str]:
    pairs = parameters_in(rest)
    keys, given = [key for key, _ in pairs], dict(pairs)
    if twice := [key for key in given if keys.count(key) > 1]:
        yield f"The address gives {listing(twice)} more than once, and only the last was used."
    if kind == "brainflow":
        unused = unused_parameters(rest)
    else:
        unused = [key for key in given if key not in _ONLY_PARAMETERS.get(kind, given)]
    if kind in _SERVERS:
        parts = urlsplit(rest.partition("?")[0])
        unused += ["the user name"] * ("@" in parts.netloc)
        unused += [f"#{parts.fragment}"] * bool(parts.fragment)
    if unused:
        yield f"This source has no use for {listing(unused)} in its address, so that was ignored."
    sfreq = options.profile.sfreq
    if kind == "cykit" and sfreq and sfreq != float(given.get("sfreq", sfreq)):
        yield f"The address's sfreq was ignored, as --sfreq or the profile states {sfreq:g} Hz."
