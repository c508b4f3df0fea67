"""`rtbci export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from rtbci.cli import options
from rtbci.cli.output import show
from rtbci.cli.progress_bars import shown_progress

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
    from rtbci.api.recordings import export

    with shown_progress() as progress:
        saved = export(
            path,
            to,
            out,
            progress,
            resample=resample,
            placeholder_audio=placeholder_audio,
            session=session,
            subject=subject,
            mains=mains,
            reference=reference,
        )
    show(as_json, saved)
