"""`rtbci evaluate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from rtbci.cli import options, output
from rtbci.cli.progress_bars import shown_progress
from rtbci.core.errors import listing
from rtbci.core.text import names_in

EXAMPLE = "rtbci evaluate run1.edf run2.edf --labels T1,T2 --recipe riemann --report report.html"


def command(
    paths: options.Recordings,
    recipe: Annotated[
        list[str] | None,
        Option(metavar="R", help="Built-in names or TOML files, with commas. Default: effective."),
    ] = None,
    phase: options.Phase = "imagined",
    task: Annotated[
        list[str] | None,
        Option(metavar="T", help="Tasks, with commas; `all` is each that the paradigm has."),
    ] = None,
    labels: options.Labels = None,
    split: Annotated[
        str, Option(metavar="S", help="blocks, run, participant, shuffled or shuffled-70-30.")
    ] = "blocks",
    permutations: options.Permutations = None,
    report: options.Report = None,
    channels: options.Channels = None,
    duration: options.Duration = None,
    seed: options.Seed = 0,
    dask: Annotated[
        str | None, Option(metavar="ADDRESS", help="Send the work to this Dask scheduler.")
    ] = None,
    no_cache: options.NoCache = False,
    as_json: options.Json = False,
) -> None:
    """Test whether recordings can be decoded."""
    from rtbci.api.evaluation import evaluate

    with shown_progress() as progress:
        evaluation = evaluate(
            paths,
            [*_listed(recipe)] or "effective",
            split,
            permutations,
            labels=labels,
            task=_listed(task),
            phase=phase,
            channels=channels,
            duration=duration,
            seed=seed or 0,
            cache=not no_cache,
            report=report,
            dask=dask,
            progress=progress,
        )
    first, *others = evaluation.results
    classes = [f"Classes: {listing(first.classes)}."] * all(r.task == first.task for r in others)
    lines = [evaluation.summary, *classes, "", evaluation.scores]
    output.show(as_json, evaluation, lines + [f"Wrote {report}."] * bool(report))


def _listed(texts: list[str] | None) -> tuple[str, ...]:
    each = ((text,) if Path(text).is_file() else names_in(text) for text in texts or ())
    return tuple(dict.fromkeys(name for names in each for name in names))
