"""`rtbci recentre`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from rtbci.cli import options
from rtbci.cli.output import report, warn

EXAMPLE = "rtbci recentre recordings/today --model monday.rtbci --out today.rtbci"


def command(
    path: options.Recording,
    model: Annotated[Path, Option(metavar="FILE", help="The model from another day or person.")],
    out: Annotated[Path, Option(metavar="FILE", help="The new model file.")],
    as_json: options.Json = False,
) -> None:
    """Fit a model to today's signal, from a short recording. No label is used."""
    from rtbci.core.files import require_free
    from rtbci.decoding.model_file import load_model, save_model
    from rtbci.decoding.recentring import recentre
    from rtbci.formats.registry import read

    require_free(out)
    recording = read(path)
    centred = recentre(load_model(model), recording, out.name)
    save_model(centred, out)
    warn(recording.warnings)
    seconds = centred.origin["recentred"]["seconds"]
    warnings = [asdict(warning) for warning in recording.warnings]
    lines = [
        f"Saved {out}, re-centred on {seconds:g} s of signal. The score that it keeps is from its "
        "training day; only new trials show how it does today."
    ]
    report(as_json, {"model": str(out), "seconds": seconds, "warnings": warnings}, lines)
