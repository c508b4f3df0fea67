"""The LSL streams that rtbci sends."""

from typing import Any

from rtbci.core.stream import StreamInfo
from rtbci.sources.lsl.library import load_pylsl

_BUFFER_SAMPLES = 1_000_000


def signal_outlet(name: str, info: StreamInfo) -> Any:
    """Values go as float64, so that a listener gets exactly what a reader of the file gets."""
    pylsl = load_pylsl()
    n_channels = len(info.ch_names)
    stream = pylsl.StreamInfo(name, "EEG", n_channels, info.sfreq, "double64", f"rtbci {name}")
    stream.set_channel_labels(list(info.ch_names))
    stream.set_channel_types([kind.upper() for kind in info.ch_kinds])
    stream.set_channel_units(list(info.units))
    if info.simulated:
        stream.desc().append_child_value("simulated", "true")
    return pylsl.StreamOutlet(stream, max_buffered=max(360, round(_BUFFER_SAMPLES / info.sfreq)))


def text_outlet(name: str, stream_type: str) -> Any:
    pylsl = load_pylsl()
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, stream_type, 1, 0, "string", f"rtbci {name}"))
