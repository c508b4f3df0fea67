"""The events in a marker stream, which mean the same in XDF and over LSL."""

import re
from xml.etree.ElementTree import Element

import numpy as np

from rtbci.core.markers import Marker, marker_text
from rtbci.formats.events import trigger_events
from rtbci.formats.xdf.clock import recorder_times
from rtbci.formats.xdf.reader import XdfStream

_MARKER_TYPE = re.compile(r"marker|event|stim|trigger", re.IGNORECASE)
_NOT_CUES = ("decisions", "notes")


def marker_row(header: Element) -> int:
    """The channel that holds a marker's value. Emotiv's markers have three."""
    labels = [(label.text or "").lower() for label in header.iterfind(".//channel/label")]
    return labels.index("markervalue") if "markervalue" in labels else 0


def holds_markers(stream: XdfStream) -> bool:
    is_cue_text = stream.is_text and not stream.sfreq and stream.type.lower() not in _NOT_CUES
    return bool(len(stream)) and (is_cue_text or _MARKER_TYPE.search(stream.type) is not None)


def markers_in(stream: XdfStream) -> list[Marker]:
    times = recorder_times(stream).tolist()
    if stream.is_text:
        return [Marker(*marker) for marker in zip(times, stream.texts, strict=True) if marker[1]]
    values = stream.load(0, len(stream))[marker_row(stream.header)].astype(np.float64)
    if stream.sfreq:
        return [Marker(times[event.sample], event.text) for event in trigger_events(values) or ()]
    return list(map(Marker, times, map(marker_text, values.tolist())))
