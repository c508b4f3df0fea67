"""`rtbci info`."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from rtbci.cli import options
from rtbci.cli.output import report
from rtbci.cli.progress import shown_progress
from rtbci.core.errors import Notice, UsageError, listing
from rtbci.core.faults import histories, spoiled_warning

if TYPE_CHECKING:
    from rtbci.formats.recording import Recording

EXAMPLE = "rtbci info run1.edf"


def command(path: options.Recording, as_json: options.Json = False) -> None:
    """Say what a recording or a dataset holds."""
    from rtbci.formats.datasets import read_all
    from rtbci.formats.electrode_survey import surveyed
    from rtbci.formats.joining import by_subject, difference

    if path.suffix == ".rtbci":
        raise UsageError(f'"{path}" is named as a model is. `rtbci show` describes those.')
    with shown_progress() as progress:
        recordings = read_all([path], progress)
        for number, recording in enumerate(recordings):
            recordings[number] = surveyed(recording)
            progress("Checking the electrodes", number + 1, len(recordings))
    warnings = list(dict.fromkeys(warning for each in recordings for warning in each.warnings))
    if cause := difference(recordings):
        message = f"The recordings differ: {cause}. The lowest rate and every channel are listed."
        warnings.append(Notice("recordings-differ", message))
    for each in recordings:
        warnings += spoiled_warning(each.bad_channels, each.name)
    content = _totals(recordings)
    people = [{"subject": name, **_totals(own)} for name, own in by_subject(recordings).items()]
    name = recordings[0].name if len(recordings) == 1 else str(path)
    lines = _lines(name, content)
    if len(recordings) == 1:
        lines.append(f"Bad:     {histories(recordings[0].bad_channels)}")
    else:
        lines += [f"{len(people)} participant(s):", *map(_participant_line, people)]
    report(as_json, {**content, "participants": people}, lines, warnings)


def _totals(recordings: Sequence["Recording"]) -> dict[str, Any]:
    events: Counter[str] = Counter()
    for recording in recordings:
        events.update(recording.event_counts())
    return {
        "sfreq": min(each.sfreq for each in recordings),
        "ch_names": _union(each.ch_names for each in recordings),
        "other_channels": _union(each.other_channels for each in recordings),
        "n_samples": sum(each.n_samples for each in recordings),
        "seconds": sum(each.n_samples / each.sfreq for each in recordings),
        "events": dict(events),
        "n_trials": sum(len(each.trials) for each in recordings),
        "n_set_aside": sum(bool(each.problem(t)) for each in recordings for t in each.trials),
        "phases": _union(each.phases for each in recordings),
        "n_gaps": sum(len(each.gaps) for each in recordings),
        "bad_channels": [
            {"recording": each.name, **channel.as_json()}
            for each in recordings
            for channel in each.bad_channels
        ],
        "n_recordings": len(recordings),
        "simulated": any(each.info.simulated for each in recordings),
    }


def _union(lists: Iterable[list[str]]) -> list[str]:
    return list(dict.fromkeys(name for names in lists for name in names))


def _lines(name: str, totals: dict[str, Any]) -> list[str]:
    events = (f"{count} of {label}" for label, count in totals["events"].items())
    return [
        f"{name}{' (simulated participant)' * totals['simulated']}",
        f"Signal:  {totals['n_samples']} samples at {totals['sfreq']:g} Hz "
        f"({totals['seconds']:.1f} s), {totals['n_gaps']} gap(s)",
        f"EEG:     {len(totals['ch_names'])}: {listing(totals['ch_names'], 80)}",
        f"Other:   {listing(totals['other_channels'], 80)}",
        f"Trials:  {totals['n_trials']}, of which {totals['n_set_aside']} are set aside",
        f"Phases:  {listing(totals['phases'])}",
        f"Events:  {listing(events, 40)}",
    ]


def _participant_line(totals: dict[str, Any]) -> str:
    return (
        f"  {totals['subject']}{' (simulated)' * totals['simulated']}: "
        f"{totals['n_recordings']} recording(s), {totals['n_trials']} trials, "
        f"{len(totals['ch_names'])} channels at {totals['sfreq']:g} Hz, {totals['seconds']:.1f} s"
    )
