"""`rtbci download`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rtbci.cli import options
from rtbci.cli.output import show
from rtbci.cli.progress_bars import shown_progress

EXAMPLE = "rtbci download feis --participants 01,02 --phases thinking"


def command(
    dataset: Annotated[str, Argument(metavar="feis|karaone", help="The public dataset.")],
    participants: Annotated[
        str | None, Option(metavar="A,B", help="Whose recordings, such as 01,02 or MM05, or all.")
    ] = None,
    phases: Annotated[
        str | None, Option(metavar="A,B", help="For feis: only these phases. Default: all five.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The dataset's folder. Default: recordings/NAME.")
    ] = None,
    mirror: Annotated[
        str | None, Option(metavar="URL", help="Another address of the dataset's folder.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Fetch participants of a public dataset. Run it again to go on after a break."""
    from rtbci.api.recordings import download

    with shown_progress() as progress:
        fetched = download(dataset, participants, out, progress, phases=phases, mirror=mirror)
    show(as_json, fetched)
