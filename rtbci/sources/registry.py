"""Which class opens a source's address."""

from collections.abc import Callable

from rtbci.core.errors import UsageError, listing
from rtbci.sources.base import Source, SourceOptions
from rtbci.sources.lsl import LslSource
from rtbci.sources.replay import open_replay
from rtbci.sources.simulator import Simulator

# Each kind of source: what opens it, and how its address is written.
_KINDS: dict[str, tuple[Callable[[str, SourceOptions], Source], str]] = {
    "lsl": (LslSource, "lsl, lsl:NAME"),
    "replay": (open_replay, "replay:PATH"),
    "sim": (Simulator, "sim:epoc, sim:neuroscan"),
}


def open_source(address: str, options: SourceOptions) -> Source:
    kind, _, rest = address.partition(":")
    if kind not in _KINDS:
        forms = listing(form for _, form in _KINDS.values())
        raise UsageError(f'There is no source "{address}". Give --source one of: {forms}.')
    return _KINDS[kind][0](rest, options)
