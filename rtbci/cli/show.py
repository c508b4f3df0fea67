"""`rtbci show`."""

import os
from typing import Annotated

from typer import Argument

from rtbci.cli import options
from rtbci.cli.output import report
from rtbci.core.errors import UsageError

EXAMPLE = "rtbci show yes-no"
_FOLDERS = {"paradigm": "paradigms", "recipe": "models", "profile": "profiles"}


def command(
    name: Annotated[
        str | None,
        Argument(metavar="NAME", help="A built-in name or a model file. Default: list the names."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Show a built-in paradigm, recipe or profile, or a model."""
    from rtbci.core.settings import built_in

    if name is None:
        _list(as_json)
        return
    for kind, folder in _FOLDERS.items():
        if path := built_in(folder).get(name.lower()):
            text = path.read_text("utf-8")
            report(as_json, {"name": path.stem, "kind": kind, "text": text}, [text.rstrip()])
            return
    if not os.path.isfile(name):
        raise UsageError(f'"{name}" is neither built in nor a file. `rtbci show` lists the names.')
    _describe_model(name, as_json)


def _list(as_json: bool) -> None:
    import tomllib

    from rtbci.core.settings import built_in

    content, lines = {}, []
    for kind, folder in _FOLDERS.items():
        tables = {name: tomllib.loads(p.read_text("utf-8")) for name, p in built_in(folder).items()}
        content[f"{kind}s"] = about = {name: t["description"] for name, t in tables.items()}
        lines += [f"{kind.title()}s", *(f"  {name:16}{text}" for name, text in about.items())]
    report(as_json, content, [*lines, "To start a file of your own: rtbci show NAME > own.toml"])


def _describe_model(path: str, as_json: bool) -> None:
    from rtbci.api.models import load_model

    model = load_model(path)
    report(as_json, model.to_dict(), [str(model)])
