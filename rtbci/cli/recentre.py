"""`rtbci recentre`."""

from functools import partial

from rtbci.cli import options
from rtbci.cli.output import report
from rtbci.cli.progress import shown_progress

EXAMPLE = "rtbci recentre recordings/today --model monday.rtbci --out today.rtbci"


def command(
    path: options.Recording,
    model: options.Model,
    out: options.NewModel,
    as_json: options.Json = False,
) -> None:
    """Fit a model to today's signal, from a short recording. No label is used."""
    from rtbci.core.files import require_free
    from rtbci.decoding.model_file import load_model, save_model
    from rtbci.formats.datasets import read
    from rtbci.training.recentring import recentre

    require_free(out)
    loaded = load_model(model)
    with shown_progress() as progress:
        recording = read(path, progress)
        centred = recentre(loaded, recording.watched(partial(progress, "Filtering")), out.name)
    save_model(centred, out)
    seconds = centred.origin["recentred"]["seconds"]
    lines = [
        f"Saved {out}, re-centred on {seconds:g} s of signal. The score that it keeps is from its "
        "training day; only new trials show how it does today."
    ]
    report(as_json, {"model": str(out), "seconds": seconds}, lines, recording.warnings)
