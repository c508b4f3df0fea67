"""XDF from other programs, such as LabRecorder."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtbci.core.channels import is_site
from rtbci.core.errors import DataError, Notice, listing
from rtbci.core.limits import require_rate
from rtbci.core.markers import Event, Marker
from rtbci.core.stream import Array, StreamInfo
from rtbci.dsp.timeline import Timeline
from rtbci.formats.events import with_events, with_triggers
from rtbci.formats.facts import Facts, facts_about, not_stated
from rtbci.formats.recording import Recording
from rtbci.formats.stamps import check_rate, follow_stamps, measure_rate
from rtbci.formats.tables.emotiv import emotiv_types
from rtbci.formats.xdf.clock import recorder_times
from rtbci.formats.xdf.header import describe_stream
from rtbci.formats.xdf.markers import holds_markers, markers_in
from rtbci.formats.xdf.reader import XdfStream, read_xdf

_EMOTIV_EXTRAS = re.compile(r"-(?:\w+-quality|motion|band-power|performance-metrics)$", re.I)
_EARLY_SECONDS = 1.0


def read(path: Path) -> Recording:
    streams, unread = read_xdf(path)
    facts = facts_about(path)
    eeg = _choose_eeg(streams, facts, path)
    require_rate(eeg.sfreq, path)
    recording, times = _signal(eeg, facts, path), recorder_times(eeg)
    if not np.isfinite(times).all():
        raise DataError(f'"{path}" has timestamps that are no numbers. Copy it again.')
    # The timeline smooths stamps about their rate, so it is given the true one.
    timeline = follow_stamps(times, measure_rate(times) or eeg.sfreq)
    recording.gaps = timeline.gaps
    recording.warnings += check_rate(times, eeg.sfreq, path.name)
    if unread:
        message = f"The last {unread} bytes of {path.name} are not whole chunks, and were skipped."
        recording.warnings.append(Notice("truncated", message))
    events: list[Event] = []
    for stream in filter(holds_markers, streams):
        markers = markers_in(stream)
        inside = [m for m in markers if times[0] - _EARLY_SECONDS <= m.time <= timeline.latest + 1]
        events += _place(inside, timeline, times)
        if len(inside) < len(markers):
            recording.warnings.append(_outside(stream, len(markers) - len(inside), times))
    return with_events(recording, events) if events else with_triggers(recording, [])


def _choose_eeg(streams: list[XdfStream], facts: Facts, path: Path) -> XdfStream:
    signals = [s for s in streams if not s.is_text and s.sfreq > 0 and len(s)]
    if facts.stream:
        found = [stream for stream in signals if stream.name == facts.stream]
    else:
        plain = [stream for stream in signals if not _EMOTIV_EXTRAS.search(stream.name)]
        typed = (
            [s for s in plain if s.type.strip().lower() == t] for t in ("eeg", "signal", "exg")
        )
        named = [s for s in plain if any(map(is_site, describe_stream(s.header).ch_names))]
        found = next(filter(None, typed), named)
    if len(found) == 1:
        return found[0]
    if not signals:
        raise DataError(f'"{path}" holds no samples of a regular signal. Give another recording.')
    names = listing(f'"{stream.name}" ({stream.type})' for stream in signals)
    problem = f"does not have exactly one EEG stream among {names}"
    raise not_stated(path, problem, f'stream = "{(found or signals)[0].name}"')


def _signal(stream: XdfStream, facts: Facts, path: Path) -> Recording:
    sent = describe_stream(stream.header)
    types = emotiv_types(sent.ch_names, sent.ch_kinds)
    info = StreamInfo.describe(path.name, sent.sfreq, sent.ch_names, types=types)
    units = [
        facts.unit if facts.unit and kind == "eeg" else unit
        for kind, unit in zip(info.ch_kinds, sent.units, strict=True)
    ]
    info = replace(info, units=tuple(units), simulated=sent.simulated)

    def load(start: int, stop: int) -> Array:
        return info.to_microvolts(stream.load(start, stop))

    return Recording(info.in_microvolts(), len(stream), load, [])


def _place(markers: list[Marker], timeline: Timeline, times: Array) -> list[Event]:
    """Stamps without bursts need no smoothing, which would lag where their pace changes."""
    events, steps = timeline.place(markers), np.diff(times)
    if not len(steps) or steps.min() < np.median(steps) / 2:
        return events
    nearest = np.searchsorted(times[:-1] + steps / 2, [marker.time for marker in markers]).tolist()
    edges = {len(times), *(gap.sample for gap in timeline.gaps)}
    pairs = zip(events, nearest, strict=True)
    return [event if event.sample in edges else replace(event, sample=at) for event, at in pairs]


def _outside(stream: XdfStream, count: int, times: Array) -> Notice:
    message = (
        f'{count} of the markers in "{stream.name}" lie outside the signal, which runs from '
        f"{times[0]:.1f} to {times[-1]:.1f} s, and were left out. If that is all of them, their "
        "sender used another clock."
    )
    return Notice("events-outside", message)
