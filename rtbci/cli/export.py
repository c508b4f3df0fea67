"""`rtbci export`."""

from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from rtbci.cli import options
from rtbci.cli.output import progress_bars, report, warn
from rtbci.core.errors import UsageError

EXAMPLE = "rtbci export recordings/my-session --to karaone --out KaraOne/P01"


def command(
    path: options.Recording,
    to: Annotated[str, Option(metavar="karaone|feis|bids|fif|edf", help="The layout to write.")],
    out: Annotated[
        Path,
        Option(
            metavar="PATH",
            help="The new file or folder. Several participants get a folder each inside it.",
        ),
    ],
    sfreq: Annotated[
        float | None, Option(metavar="HZ", callback=options.positive, help="Resample to this rate.")
    ] = None,
    subject: Annotated[
        str | None, Option(metavar="ID", help="For bids: the participant's code. Never a name.")
    ] = None,
    mains: options.Mains = None,
    reference: Annotated[
        str | None, Option(metavar="NAME", help="For bids: the reference electrode.")
    ] = None,
    placeholder_audio: Annotated[
        bool,
        Option("--placeholder-audio", help="For karaone: write silent .wav files where none ran."),
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Write a recording or a dataset in another layout."""
    from rtbci.formats.registry import by_subject, export_all, read_all, require_layout
    from rtbci.formats.resampling import resampled

    require_layout(to.lower())
    recordings = read_all(path)
    if subject and (count := len(by_subject(recordings))) > 1:
        raise UsageError(
            f'"{path}" holds {count} participants, and --subject would make them one. '
            "Leave it out, or give one participant's folder."
        )
    given: dict[str, Any] = {"subject": subject, "mains": mains, "reference": reference}
    for recording in recordings:
        recording.design = replace(recording.design, **{k: v for k, v in given.items() if v})
    recordings = [resampled(each, sfreq or each.sfreq) for each in recordings]
    with progress_bars() as progress:
        watched = [each.watched(partial(progress, f"Exporting {each.name}")) for each in recordings]
        notices = export_all(watched, to.lower(), out, placeholder_audio=placeholder_audio)
    warnings = list(dict.fromkeys([*(w for each in recordings for w in each.warnings), *notices]))
    warn(warnings)
    content = {"out": str(out), "warnings": [asdict(warning) for warning in warnings]}
    report(as_json, content, [f"Saved {out}."])
