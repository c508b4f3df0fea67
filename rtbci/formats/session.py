"""Our own session folder. `session.xdf` is the record of truth, and is enough to read it."""

import json
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from rtbci.core.errors import DataError, Notice
from rtbci.core.markers import Marker, Span, Trial, add_phase, parse_marker, trials_from_events
from rtbci.dsp.timeline import Timeline
from rtbci.formats.recording import Design, Recording
from rtbci.formats.xdf_reader import XdfStream, describe_stream, read_xdf

FORMAT_VERSION = 1
XDF_NAME, JSON_NAME, TRIALS_NAME = "session.xdf", "session.json", "trials.csv"
# The types of the streams. Decisions and notes hold one JSON object a sample.
EEG, MARKERS, DECISIONS, NOTES = "EEG", "Markers", "Decisions", "Notes"
OWN_TYPES = (EEG, MARKERS, DECISIONS, NOTES)
_CUT_OFF_SHARE = 0.9


def recognises(path: Path) -> bool:
    return (path / XDF_NAME).is_file() or path.name == XDF_NAME


def read(path: Path) -> Recording:
    folder = path if path.is_dir() else path.parent
    warnings = _check_summary(folder / JSON_NAME)
    recording = read_record(folder)
    recording.warnings += warnings
    return recording


def read_record(folder: Path) -> Recording:
    """The session from its XDF file alone."""
    file, warnings = folder / XDF_NAME, []
    found, unread = read_xdf(file)
    streams = {stream.type: stream for stream in reversed(found)}
    if EEG not in streams:
        raise DataError(f'"{file}" holds no EEG: it ends before the first sample. Record again.')
    if unread:
        message = f"The last {unread} bytes of {XDF_NAME} are not a whole chunk, and were skipped."
        warnings.append(Notice("truncated", message))

    eeg = streams[EEG]
    info = replace(describe_stream(eeg.header), name=file.resolve().parent.name)
    notes = defaultdict(list)
    for note in map(json.loads, (marker.text for marker in _markers(streams.get(NOTES)))):
        notes[note["kind"]].append(note)
    for note in notes["start"]:
        _check_version(note["format_version"], info.name)
    timeline = Timeline(info.sfreq, len(eeg))
    lost = {note["sample"]: note["count"] for note in notes["lost"] if note["sample"] < len(eeg)}
    timeline.process(eeg.stamps, eeg.offsets_in_force(), lost)
    markers = sorted(_markers(streams.get(MARKERS)), key=lambda cue: cue.time)
    recording = Recording(
        info,
        len(eeg),
        lambda start, stop: info.to_microvolts(eeg.load(start, stop)),
        trials_from_events(timeline.place(markers), len(eeg)),
        timeline.gaps,
        design=Design(**notes["start"][0]["design"]) if notes["start"] else Design(),
        warnings=warnings,
    )
    trial_at = _trials_by_time(markers)
    for note in notes["flag"]:
        if note["began"] in trial_at:
            recording.trials[trial_at[note["began"]]].flag = note["reason"]
    if not recording.design.phase_seconds:
        _flag_if_cut_off(recording.trials)
    return recording


def _markers(stream: XdfStream | None) -> list[Marker]:
    return [] if stream is None else list(map(Marker, stream.stamps.tolist(), stream.texts))


def _trials_by_time(markers: list[Marker]) -> dict[float, int]:
    trials: list[Trial] = []
    trial_at = {}
    for marker in markers:
        if cue := parse_marker(marker.text):
            add_phase(trials, *cue, Span(0, 0))
            trial_at[marker.time] = len(trials) - 1
    return trial_at


def _flag_if_cut_off(trials: list[Trial]) -> None:
    """Followed markers state no durations, so the last trial is judged against the others."""
    for phase, span in trials[-1].phases.items() if trials else ():
        others = [len(trial.phases[phase]) for trial in trials[:-1] if phase in trial.phases]
        if others and len(span) < _CUT_OFF_SHARE * min(others):
            trials[-1].flag = trials[-1].flag or "incomplete"


def _check_summary(path: Path) -> list[Notice]:
    try:
        summary = json.loads(path.read_bytes())
        version, finished = int(summary["format_version"]), summary["finished"]
    except (OSError, ValueError, KeyError, TypeError):
        return [Notice("no-summary", f"{JSON_NAME} is missing or damaged; {XDF_NAME} was read.")]
    _check_version(version, path.resolve().parent.name)
    message = "This session was cut off, or is still running. All that reached the disk was read."
    return [] if finished else [Notice("unfinished", message)]


def _check_version(version: int, name: str) -> None:
    if version > FORMAT_VERSION:
        raise DataError(
            f'Session "{name}" has format version {version}, and this rtbci reads up to '
            f"{FORMAT_VERSION}. Upgrade rtbci."
        )
