"""`rtbci export`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from rtbci.cli import options
from rtbci.cli.output import report
from rtbci.cli.progress import shown_progress
from rtbci.core.errors import UsageError

EXAMPLE = "rtbci export recordings/my-session --to karaone --out KaraOne/P01"


def command(
    path: options.Recording,
    to: Annotated[str, Option(metavar="karaone|feis|bids|fif|edf", help="The layout to write.")],
    out: Annotated[
        Path,
        Option(
            metavar="PATH",
            help="The new file or folder, or a BIDS dataset to add to. "
            "Several participants get a folder each inside it.",
        ),
    ],
    resample: Annotated[
        float | None, Option(metavar="HZ", callback=options.positive, help="Resample to this rate.")
    ] = None,
    subject: options.Subject = None,
    mains: options.Mains = None,
    reference: options.Reference = None,
    placeholder_audio: Annotated[
        bool,
        Option("--placeholder-audio", help="For karaone: write silent .wav files where none ran."),
    ] = False,
    as_json: options.Json = False,
    session: Annotated[
        str | None,
        Option(metavar="LABEL", help="For bids: the session's label. Added days are numbered."),
    ] = None,
) -> None:
    """Write a recording or a dataset in another layout."""
    from rtbci.formats.bids import data_files
    from rtbci.formats.datasets import read_all
    from rtbci.formats.joining import by_subject
    from rtbci.formats.resampling import resampled
    from rtbci.formats.writers import export, require_layout

    require_layout(to.lower())
    with shown_progress() as progress:
        recordings = read_all([path], progress)
    if subject and (count := len(by_subject(recordings))) > 1:
        raise UsageError(
            f'"{path}" holds {count} participants, and --subject would make them one. '
            "Leave it out, or give one participant's folder."
        )
    given: dict[str, Any] = {"subject": subject, "mains": mains, "reference": reference}
    for recording in recordings:
        recording.design = replace(recording.design, **{k: v for k, v in given.items() if v})
    recordings = [resampled(each, resample or each.sfreq) for each in recordings]
    before = set(data_files(out))
    with shown_progress() as progress:
        watched = [each.watched(partial(progress, f"Exporting {each.name}")) for each in recordings]
        notices = export(
            watched, to.lower(), out, placeholder_audio=placeholder_audio, session=session
        )
    warnings = list(dict.fromkeys([*(w for each in recordings for w in each.warnings), *notices]))
    added = [str(file) for file in data_files(out) if before and file not in before]
    lines = [f"Added {file}." for file in added] or [f"Saved {out}."]
    report(as_json, {"out": str(out)} | ({"added": added} if added else {}), lines, warnings)
