"""`rtbci import`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rtbci.cli import options
from rtbci.cli.output import report
from rtbci.cli.progress import shown_progress
from rtbci.core.text import names_in

EXAMPLE = "rtbci import forest.joblib --trust --like recordings/p01 --out forest.rtbci"


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="An estimator that joblib saved.")],
    like: options.Like,
    out: options.NewModel,
    trust: Annotated[
        bool, Option("--trust", help="Open the file, which runs any code that it holds.")
    ] = False,
    classes: Annotated[
        str | None, Option(metavar="A,B", help="Names for its classes, in its order.")
    ] = None,
    phase: options.Phase = "imagined",
    task: options.Task = None,
    labels: options.Labels = None,
    channels: options.Channels = None,
    duration: options.Duration = None,
    as_json: options.Json = False,
) -> None:
    """Make a model of a scikit-learn estimator.

    It must have been trained on the 81 effective features.
    """
    from rtbci.core.files import require_free
    from rtbci.decoding.model_file import save_model
    from rtbci.decoding.recipe import load_recipe
    from rtbci.formats.datasets import read_all
    from rtbci.training.examples import Choice, choose_examples
    from rtbci.training.importing import import_estimator, open_estimator
    from rtbci.training.intake_plan import plan_intake

    require_free(out)
    estimator = open_estimator(file, trust=trust)
    choice = Choice(phase, task, names_in(labels), names_in(channels), duration)
    with shown_progress() as progress:
        examples = choose_examples(read_all([like], progress), choice)
    intake, warnings = plan_intake(examples, load_recipe("effective"), choice)
    model = import_estimator(estimator, intake, examples.phase, out.name, names_in(classes))
    class_of = model.class_of | examples.class_of
    save_model(replace(model, class_of=class_of, against_rest=examples.against_rest), out)
    content = {"model": str(out), "classes": model.classes}
    lines = [
        f"Saved {out}: {model.origin['imported']} for {', '.join(model.classes)}, "
        f"{len(model.ch_names)} channels at {model.sfreq:g} Hz, {model.intake.seconds:g} s.",
        "Nothing is known of how well it does. Try it on trials that it was not trained on.",
    ]
    report(as_json, content, lines, warnings)
