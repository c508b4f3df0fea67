"""`rtbci download`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rtbci.cli import options
from rtbci.cli.output import report
from rtbci.cli.progress import shown_progress
from rtbci.core.errors import listing
from rtbci.core.files import RECORDINGS
from rtbci.core.text import names_in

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
    from rtbci.formats.downloads import choose_participants, dataset_named, download

    chosen = dataset_named(dataset)
    names = choose_participants(chosen, names_in(participants))
    out = out or RECORDINGS / chosen.name
    with shown_progress() as progress:
        warnings = download(chosen, names, out, progress, phases=names_in(phases), mirror=mirror)
    content = {"out": str(out), "participants": names, "credit": chosen.credit}
    report(as_json, content, [f"{out} holds {listing(names, 30)}.", chosen.credit], warnings)
