"""`rtbci export`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from rtbci.cli import options
from rtbci.cli.output import report, warn

EXAMPLE = "rtbci export recordings/my-session --to karaone --out KaraOne/P01"


def command(
    path: options.Recording,
    to: Annotated[str, Option(metavar="karaone|feis|fif", help="The layout to write.")],
    out: Annotated[
        Path, Option(metavar="PATH", help="The new file, or one participant's new folder.")
    ],
    placeholder_audio: Annotated[
        bool,
        Option("--placeholder-audio", help="For karaone: write silent .wav files where none ran."),
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Write a recording in another layout."""
    from rtbci.formats.registry import export, read

    recording = read(path)
    notices = export(recording, to.lower(), out, placeholder_audio=placeholder_audio)
    warnings = recording.warnings + notices
    warn(warnings)
    content = {"out": str(out), "warnings": [asdict(warning) for warning in warnings]}
    report(as_json, content, [f"Saved {out}."])
