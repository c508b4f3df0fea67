"""`rtbci train`."""

from typing import Annotated

from typer import Context, Option

from rtbci.cli import options
from rtbci.cli.output import report
from rtbci.cli.progress_bars import shown_progress
from rtbci.core.errors import listing

EXAMPLE = "rtbci train run1.edf run2.edf --recipe adaptive --labels T1,T2 --out m.rtbci"
_TRY_ADAPTIVE = "On real EEG, --recipe adaptive usually does better, and works on another day."


def command(
    context: Context,
    paths: options.Recordings,
    out: options.NewModel,
    recipe: options.Recipe = "effective",
    phase: options.Phase = "imagined",
    task: options.Task = None,
    labels: options.Labels = None,
    channels: options.Channels = None,
    duration: options.Duration = None,
    rest: Annotated[
        bool, Option("--rest", help="Learn the rest phase as a class, to run without cues.")
    ] = False,
    confidence: Annotated[
        float | None,
        Option(
            min=0,
            max=1,
            metavar="X",
            callback=options.finite,
            help="Abstain where the top score is below X.",
        ),
    ] = None,
    permutations: options.Permutations = None,
    seed: options.Seed = 0,
    no_cache: options.NoCache = False,
    as_json: options.Json = False,
) -> None:
    """Train a model, and say how well it cross-validates."""
    from rtbci.api.models import train
    from rtbci.core.files import require_free

    require_free(out)
    with shown_progress() as progress:
        model = train(
            paths,
            recipe,
            labels,
            task,
            phase=phase,
            channels=channels,
            duration=duration,
            rest=rest,
            confidence=confidence,
            permutations=permutations,
            seed=seed or 0,
            cache=not no_cache,
            name=out.name,
            progress=progress,
        )
    model.save(out)
    counts = listing(f"{count} of {name}" for name, count in model.origin["trials"].items())
    content = {
        "model": str(out),
        "recipe": model.recipe.name,
        "classes": model.classes,
        "n_trials": sum(model.origin["trials"].values()),
        "simulated": model.origin["simulated"],
        "score": model.origin["score"],
        **{key: (model.origin["score"] or {}).get(key) for key in ("p_value", "verdict")},
    }
    lines = [
        f"Saved {out}: {model.outline}.",
        f"Trials{' (simulated)' * model.origin['simulated']}: {counts}.",
        model.summary,
    ]
    if context.get_parameter_source("recipe").name == "DEFAULT":  # type: ignore[union-attr]
        lines.insert(2, _TRY_ADAPTIVE)
    report(as_json, content, lines, model.warnings)
