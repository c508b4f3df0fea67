"""`rtbci recentre`."""

from rtbci.cli import options
from rtbci.cli.output import report
from rtbci.cli.progress_bars import shown_progress

EXAMPLE = "rtbci recentre recordings/today --model monday.rtbci --out today.rtbci"


def command(
    path: options.Recording,
    model: options.Model,
    out: options.NewModel,
    as_json: options.Json = False,
) -> None:
    """Fit a model to today's signal, from a short recording. No label is used."""
    from rtbci.api.models import load_model, recentre
    from rtbci.core.files import require_free

    require_free(out)
    loaded = load_model(model)
    with shown_progress() as progress:
        centred = recentre(loaded, path, out.name, progress)
    centred.save(out)
    seconds = centred.origin["recentred"]["seconds"]
    lines = [
        f"Saved {out}, re-centred on {seconds:g} s of signal. The score that it keeps is from its "
        "training day; only new trials show how it does today."
    ]
    report(as_json, {"model": str(out), "seconds": seconds}, lines, centred.warnings)
