"""What a stream's XML says, which is the same in XDF and over LSL."""

from dataclasses import replace
from xml.etree.ElementTree import Element

from rtbci.core.channels import is_site
from rtbci.core.stream import StreamInfo, microvolts_in
from rtbci.formats.xdf.writer import CHANNEL_FORMATS

_SAMPLE_TYPES = {stated: ours for ours, stated in CHANNEL_FORMATS.items()}


def describe_stream(header: Element) -> StreamInfo:
    """A stream of numbers."""
    n_channels = int(header.findtext("channel_count", ""))
    channels = header.findall("desc/channels/channel")[:n_channels]
    channels += [Element("channel")] * (n_channels - len(channels))
    info = StreamInfo.describe(
        header.findtext("name", ""),
        float(header.findtext("nominal_srate", "")),
        [channel.findtext("label", "") for channel in channels],
        types=[channel.findtext("type", "") for channel in channels],
        units=[channel.findtext("unit", "") for channel in channels],
        sample_type=_SAMPLE_TYPES[header.findtext("channel_format", "")],
        simulated=header.findtext("desc/simulated") == "true",
    )
    resolution = header.findtext("desc/settings/Resolusion")  # So Neuroscan's bridge spells it.
    is_raw = info.is_unlabelled or not any(info.units)
    return _as_counts(info, resolution) if resolution is not None and is_raw else info


def _as_counts(info: StreamInfo, resolution: str) -> StreamInfo:
    """Neuroscan's bridge sends raw counts, and then its event channel."""
    unit = f"{resolution.strip()} microvolts"
    names, kinds = list(info.ch_names), list(info.ch_kinds)
    if not is_site(names[-1]):
        names[-1], kinds[-1] = "Trigger", "stim"
    units = ["" if kind == "stim" else unit if microvolts_in(unit) else "counts" for kind in kinds]
    return replace(info, ch_names=tuple(names), ch_kinds=tuple(kinds), units=tuple(units))
