"""The events in an XDF file's marker streams."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.core.errors import Notice
from rtbci.core.markers import Marker
from rtbci.core.stream import Array
from rtbci.formats.xdf.clock import recorder_times
from rtbci.formats.xdf.marker_channels import likely_rows
from rtbci.formats.xdf.marker_decoder import MarkerDecoder
from rtbci.formats.xdf.reader import XdfStream
from rtbci.recording.events import is_analogue

_MARKER_TYPE = re.compile(r"marker|event|stim|trigger", re.IGNORECASE)
_NOT_CUES = ("decisions", "notes")
_FEWEST_ANALOGUE_HZ = 20  # Codes may well change at every sample of a slower stream.


def holds_markers(stream: XdfStream) -> bool:
    is_cue_text = stream.is_text and not stream.sfreq and stream.type.lower() not in _NOT_CUES
    return bool(len(stream)) and (is_cue_text or _MARKER_TYPE.search(stream.type) is not None)


def markers_in(stream: XdfStream, warnings: list[Notice] | None = None) -> list[Marker]:
    """As a live session finds them. What had to be guessed is added to `warnings`."""
    times, warnings = recorder_times(stream), [] if warnings is None else warnings
    if stream.is_text:
        data = np.array(stream.text_rows, dtype=object).T
    else:
        data = stream.load(0, len(stream))
        is_dense = stream.sfreq > 0 and len(times) > _FEWEST_ANALOGUE_HZ * np.ptp(times)
        if is_dense and all(is_analogue(data[row]) for row in likely_rows(stream.header)):
            message = f'The stream "{stream.name}" changes too often to hold events.'
            warnings.append(Notice("triggers-ignored", message))
            return []
    markers = _decode(decoder := MarkerDecoder(stream.header), times, data)
    if decoder.falls.is_port and markers and markers[0].text == "0":  # The port's first state.
        markers = _decode(decoder := MarkerDecoder(stream.header, zero_is_class=False), times, data)
    warnings += decoder.notices
    return markers


def _decode(decoder: MarkerDecoder, times: Array, data: NDArray[Any]) -> list[Marker]:
    samples = decoder.process(times, data) + decoder.flush()
    markers = [Marker(sample.time, sample.text) for sample in samples if sample.text is not None]
    first = decoder.first_event()
    return [Marker(float(times[0]), first), *markers] if first else markers
