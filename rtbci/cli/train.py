"""`rtbci train`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from rtbci.cli import options
from rtbci.cli.output import progress_bars, report, warn
from rtbci.core.errors import listing

EXAMPLE = "rtbci train run1.edf run2.edf --recipe effective-csp --labels T1,T2 --out m.rtbci"


def command(
    paths: options.Recordings,
    out: Annotated[Path, Option(metavar="FILE", help="The new model file.")],
    recipe: Annotated[
        str, Option(metavar="R", help="A built-in name or a TOML file.")
    ] = "effective",
    phase: options.Phase = "imagined",
    task: options.Task = None,
    labels: options.Labels = None,
    channels: options.Channels = None,
    duration: options.Duration = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Train a model on recordings."""
    from rtbci.core.files import require_free
    from rtbci.decoding.examples import Choice
    from rtbci.decoding.model_file import save_model
    from rtbci.decoding.recipe import load_recipe
    from rtbci.decoding.training import fit_model, prepare
    from rtbci.formats.registry import read

    chosen = load_recipe(recipe)
    require_free(out)
    choice = Choice(phase, task, options.names(labels), options.names(channels), duration)
    with progress_bars() as progress:
        data = prepare([read(path) for path in paths], chosen, choice, progress)
        model = fit_model(data, out.name, seed or 0)
    save_model(model, out)
    warn(data.examples.warnings)
    counts = listing(f"{count} of {name}" for name, count in model.origin["trials"].items())
    content = {
        "model": str(out),
        "classes": model.classes,
        "n_trials": len(data.x),
        "warnings": [asdict(warning) for warning in data.examples.warnings],
    }
    lines = [
        f'Saved {out}: recipe "{chosen.name}", {len(model.ch_names)} channels at '
        f"{model.sfreq:g} Hz, {model.intake.seconds:g} s of the {model.phase} phase.",
        f"Trials{' (simulated)' * model.origin['simulated']}: {counts}.",
    ]
    report(as_json, content, lines)
