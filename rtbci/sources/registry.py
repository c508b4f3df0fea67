"""Which class opens a source's address."""

from collections.abc import Callable

from rtbci.core.errors import StreamError, UsageError, listing
from rtbci.core.limits import require_live_size
from rtbci.sources.base import Source, SourceOptions
from rtbci.sources.brainflow import BrainflowSource
from rtbci.sources.lsl.source import LslSource
from rtbci.sources.replay import open_replay
from rtbci.sources.simulator import Simulator
from rtbci.sources.tcp.cykit import open_cykit
from rtbci.sources.tcp.neuroscan import open_curry, open_scan
from rtbci.sources.tcp.scan_labels import overruled_names
from rtbci.sources.unused import unused_options

# Each kind of source: what opens it, and how its address is written.
KINDS: dict[str, tuple[Callable[[str, SourceOptions], Source], str]] = {
    "lsl": (LslSource, "lsl, lsl:NAME"),
    "brainflow": (BrainflowSource, "brainflow:BOARD?serial_port=PORT"),
    "scan": (open_scan, "scan://HOST:PORT"),
    "curry": (open_curry, "curry://HOST:PORT"),
    "cykit": (open_cykit, "cykit://HOST:PORT"),
    "replay": (open_replay, "replay:PATH"),
    "sim": (Simulator, "sim:epoc, sim:neuroscan"),
}
# The kinds whose names are a board's defaults or a setup file's, and give way to the user's.
_RENAMED = ("brainflow", "scan")


def open_source(address: str, options: SourceOptions) -> Source:
    kind, _, rest = address.partition(":")
    if kind not in KINDS:
        forms = listing(form for _, form in KINDS.values())
        raise UsageError(f'There is no source "{address}". Give --source one of: {forms}.')
    source = KINDS[kind][0](rest, options)
    try:
        if source.can_wait and (options.profile.sfreq or options.profile.latency):
            raise UsageError(f'"{address}" knows its own rate and has no lag. Leave those out.')
        sent, renames = source.info, kind in _RENAMED
        source.info = options.profile.apply(sent, renames=renames)
        source.warnings = [
            *options.profile.warnings(sent, renames=renames),
            *(overruled_names(sent, source.info) if kind == "scan" else ()),
            *unused_options(address, options, source),
        ]
        require_live_size(source.info.name, len(source.info.ch_names), source.info.sfreq)
        if not source.info.eeg_rows:
            raise StreamError(
                f'"{source.info.name}" has no EEG channel; it has {listing(source.info.ch_names)}. '
                "Choose another --source; `rtbci streams` lists them."
            )
    except BaseException:
        source.close()
        raise
    return source
