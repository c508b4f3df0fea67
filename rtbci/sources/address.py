"""The parameters after the question mark of a source's address."""

from typing import TypeVar

from pydantic import ValidationError

from rtbci.core.errors import UsageError, listing
from rtbci.core.settings import Settings, explain

S = TypeVar("S", bound=Settings)


def parameters_in(address: str) -> list[tuple[str, str]]:
    """Keys and values as typed, since a path may hold + or %."""
    return [pair.partition("=")[::2] for pair in address.partition("?")[2].split("&") if pair]


def split_parameters(address: str, schema: type[S]) -> tuple[str, S]:
    """`epoc?effect=0` gives `epoc` and the checked parameters."""
    try:
        return address.partition("?")[0], schema.model_validate(dict(parameters_in(address)))
    except ValidationError as error:
        raise UsageError(
            f'The source "{address}" cannot be used: {explain(error)}. '
            f"Its parameters are {listing(schema.model_fields)}."
        ) from error
