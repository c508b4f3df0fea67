"""`rtbci progress`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from rtbci.cli import options
from rtbci.cli.output import say, show
from rtbci.cli.progress_bars import shown_progress

EXAMPLE = "rtbci progress recordings/study-syllables --report progress.html"


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a study.")],
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Show each participant's learning curve in a study."""
    from rtbci.api.studies import study_progress

    with shown_progress() as progress:
        result = study_progress(folder, report, progress)
    if report:
        say(f"Saved {report}.")
    show(as_json, result)
