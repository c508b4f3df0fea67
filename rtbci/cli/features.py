"""`rtbci features`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from rtbci.cli import options
from rtbci.cli.output import progress_bars, report, warn
from rtbci.core.text import names_in

EXAMPLE = "rtbci features recordings/p01 --recipe effective --out features.csv"


def command(
    paths: options.Recordings,
    out: Annotated[Path, Option(metavar="FILE", help="A new file ending in .csv or .npz.")],
    recipe: Annotated[
        str, Option(metavar="R", help="A built-in name or a TOML file.")
    ] = "effective",
    phase: options.Phase = "imagined",
    task: options.Task = None,
    labels: options.Labels = None,
    channels: options.Channels = None,
    duration: options.Duration = None,
    seed: options.Seed = 0,
    no_cache: options.NoCache = False,
    as_json: options.Json = False,
) -> None:
    """Write a recipe's features with their names, one row for each trial."""
    from rtbci.decoding.examples import Choice
    from rtbci.decoding.feature_table import feature_table, require_table_name, write_table
    from rtbci.decoding.recipe import load_recipe
    from rtbci.decoding.training import prepare
    from rtbci.formats.registry import read_all

    require_table_name(out)
    chosen = load_recipe(recipe)
    choice = Choice(phase, task, names_in(labels), names_in(channels), duration)
    recordings = [recording for path in paths for recording in read_all(path)]
    with progress_bars() as progress:
        data = prepare(recordings, chosen, choice, progress, cache=not no_cache)
        table = feature_table(data, seed or 0)
    write_table(table, out)
    warn(table.warnings)
    n_trials, n_features = table.values.shape
    content = {
        "out": str(out),
        "recipe": table.recipe,
        "n_trials": n_trials,
        "n_features": n_features,
        "warnings": [asdict(warning) for warning in table.warnings],
    }
    simulated = " simulated" * any(recording.info.simulated for recording in recordings)
    line = (
        f'Wrote {out}: {n_features} features of "{table.recipe}" for {n_trials}{simulated} trials.'
    )
    report(as_json, content, [line])
