"""`rtbci features`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from rtbci.cli import options
from rtbci.cli.output import show
from rtbci.cli.progress_bars import shown_progress

EXAMPLE = "rtbci features recordings/p01 --recipe effective --out features.csv"


def command(
    paths: options.Recordings,
    out: Annotated[Path, Option(metavar="FILE", help="A new file ending in .csv or .npz.")],
    recipe: options.Recipe = "effective",
    phase: options.Phase = "imagined",
    task: options.Task = None,
    labels: options.Labels = None,
    channels: options.Channels = None,
    duration: options.Duration = None,
    seed: options.Seed = 0,
    no_cache: options.NoCache = False,
    as_json: options.Json = False,
) -> None:
    """Write a recipe's features, one row for each trial."""
    from rtbci.api.models import write_features

    with shown_progress() as progress:
        written = write_features(
            paths,
            recipe,
            out,
            progress,
            labels=labels,
            task=task,
            phase=phase,
            channels=channels,
            duration=duration,
            seed=seed or 0,
            cache=not no_cache,
        )
    show(as_json, written)
