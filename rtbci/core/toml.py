"""TOML as people type it. Only what can have one meaning is forgiven."""

import re
import tomllib
from collections.abc import Iterator
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

_PLACE = re.compile(r"at line (\d+), column (\d+)")
_MOST_REPAIRS = 1000
# What may stand where the parser stopped, and what was meant.
_REPAIRS = (
    (re.compile(r"(?i:true)\b"), "true"),
    (re.compile(r"(?i:false)\b"), "false"),
    (re.compile(r"(= *-?(?![1-9]\d*,\d{3}\b)\d+),(\d+ *)(?=[,}#]|$)"), r"\1.\2"),
    (re.compile('[“„]([^“”"]*)[”“]'), r'"\1"'),
    (re.compile("[\xa0\u202f\u3000]"), " "),
)


class TomlError(ValueError):
    """Says what is wrong, and on which line."""


def parse_toml(text: str) -> dict[str, Any]:
    """Also takes a title line, `True`, `seconds = 1,5` and a word processor's quotes."""
    lines, first = [*text.split("\n"), ""], None
    for _ in range(_MOST_REPAIRS):
        try:
            return tomllib.loads("\n".join(lines))
        except ValueError as error:
            first, place = first or error, _PLACE.search(str(error))
            if place is None or not _repair(lines, int(place[1]) - 1, int(place[2]) - 1):
                raise TomlError(str(error)) from error
    raise TomlError(str(first))


def _repair(lines: list[str], row: int, column: int) -> bool:
    line = lines[row]
    is_first = all(above.lstrip()[:1] in ("", "#") for above in lines[:row])
    # A setting that lacks its equals sign must not pass for a title.
    if is_first and not re.search(r"""[=\["']|^\s*\w+\W+(?:[\d.]+|true|false)\s*$""", line):
        lines[row] = f"# {line}"
        return True
    for pattern, meant in _REPAIRS:
        for found in pattern.finditer(line):
            mended = line[: found.start()] + found.expand(meant) + line[found.end() :]
            if found.start() <= column <= found.end() and mended != line:
                lines[row] = mended
                return True
    return False


def respell(value: Any, *annotations: Any) -> Any:
    """`value` with the schema's keys and words in the schema's letter case. Labels keep theirs."""
    choices = [choice for annotation in annotations for choice in _choices(annotation)]
    inner = [(get_origin(choice), get_args(choice)) for choice in choices]
    if isinstance(value, str):
        words = [word for origin, args in inner if origin is Literal for word in args]
        same = (word for word in words if str(word).lower() == value.strip().lower())
        return value if value in words or str in choices else next(same, value)
    if isinstance(value, list):
        items = [arg for origin, args in inner if origin in (tuple, list) for arg in args]
        return [respell(item, *items) for item in value]
    if not isinstance(value, dict):
        return value
    if models := [c for c in choices if isinstance(c, type) and issubclass(c, BaseModel)]:
        return _respell_keys(value, models)
    values = [args[1] for origin, args in inner if origin is dict]
    return {key: respell(item, *values) for key, item in value.items()}


def _respell_keys(table: dict[str, Any], models: list[type[BaseModel]]) -> dict[str, Any]:
    fields = [field for model in models for field in model.model_fields.items()]
    result: dict[str, Any] = {}
    for spelled, item in table.items():
        plain = re.sub(r"[ -]", "_", spelled.strip().lower())
        key = next((name for name, _ in fields if name.lower() == plain), plain)
        if key in result:
            raise TomlError(f'"{spelled}" gives {key} a second time')
        result[key] = respell(item, *(field.annotation for name, field in fields if name == key))
    return result


def _choices(annotation: Any) -> Iterator[Any]:
    origin, args = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType, Annotated):
        for arg in args[:1] if origin is Annotated else args:
            yield from _choices(arg)
    else:
        yield annotation
