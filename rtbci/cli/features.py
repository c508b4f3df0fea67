"""`rtbci features`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from rtbci.cli import options
from rtbci.cli.output import report
from rtbci.cli.progress import shown_progress
from rtbci.core.text import names_in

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
    from rtbci.decoding.recipe import load_recipe
    from rtbci.formats.datasets import read_all
    from rtbci.training.examples import Choice
    from rtbci.training.feature_table import feature_table, require_table_name, write_table
    from rtbci.training.training_set import prepare

    require_table_name(out)
    chosen = load_recipe(recipe)
    choice = Choice(phase, task, names_in(labels), names_in(channels), duration)
    with shown_progress() as progress:
        recordings = read_all(paths, progress)
        data = prepare(recordings, chosen, choice, progress, cache=not no_cache)
        table = feature_table(data, seed or 0)
    write_table(table, out)
    n_trials, n_features = table.values.shape
    simulated = any(table.columns["simulated"])
    content = {
        "out": str(out),
        "recipe": table.recipe,
        "n_trials": n_trials,
        "n_features": n_features,
        "simulated": simulated,
    }
    trials = f"{n_trials} trials{' (simulated)' * simulated}"
    line = f'Wrote {out}: {n_features} features of "{table.recipe}" for {trials}.'
    report(as_json, content, [line], table.warnings)
