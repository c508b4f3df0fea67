"""The parameters after the question mark of a source's address."""

from typing import TypeVar

from pydantic import ValidationError

from rtbci.core.errors import UsageError, listing
from rtbci.core.settings import Settings, explain

S = TypeVar("S", bound=Settings)


def split_parameters(address: str, schema: type[S]) -> tuple[str, S]:
    """`epoc?effect=0` gives `epoc` and the checked parameters."""
    name, _, query = address.partition("?")
    # Values are taken as typed, since a path may hold + or %.
    pairs = (pair.partition("=")[::2] for pair in query.split("&") if pair)
    try:
        return name, schema.model_validate(dict(pairs))
    except ValidationError as error:
        raise UsageError(
            f'The source "{address}" cannot be used: {explain(error)}. '
            f"Its parameters are {listing(schema.model_fields)}."
        ) from error
