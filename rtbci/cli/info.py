"""`rtbci info`."""

from dataclasses import asdict

from rtbci.cli import options
from rtbci.cli.output import report, warn
from rtbci.core.errors import listing

EXAMPLE = "rtbci info run1.edf"


def command(path: options.Recording, as_json: options.Json = False) -> None:
    """Say what a recording holds."""
    from rtbci.formats.registry import read

    recording = read(path)
    events = recording.event_counts()
    content = {
        "sfreq": recording.sfreq,
        "ch_names": recording.ch_names,
        "other_channels": recording.other_channels,
        "n_samples": recording.n_samples,
        "events": events,
        "n_trials": len(recording.trials),
        "phases": recording.phases,
        "n_gaps": len(recording.gaps),
        "simulated": recording.info.simulated,
        "warnings": [asdict(warning) for warning in recording.warnings],
    }
    lines = [
        f"{recording.name}{' (simulated participant)' * recording.info.simulated}",
        f"Signal:  {recording.n_samples} samples at {recording.sfreq:g} Hz "
        f"({recording.n_samples / recording.sfreq:.1f} s), {len(recording.gaps)} gap(s)",
        f"EEG:     {len(recording.ch_names)}: {listing(recording.ch_names, 80)}",
        f"Other:   {listing(recording.other_channels, 80)}",
        f"Trials:  {len(recording.trials)}; phases: {listing(recording.phases)}",
        f"Events:  {listing((f'{count} of {label}' for label, count in events.items()), 40)}",
    ]
    warn(recording.warnings)
    report(as_json, content, lines)
