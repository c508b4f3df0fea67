"""`rtbci info`."""

from rtbci.cli import options
from rtbci.cli.output import show
from rtbci.cli.progress_bars import shown_progress

EXAMPLE = "rtbci info run1.edf"


def command(path: options.Recording, as_json: options.Json = False) -> None:
    """Say what a recording or a dataset holds."""
    from rtbci.api.recordings import describe

    with shown_progress() as progress:
        description = describe(path, progress)
    show(as_json, description)
