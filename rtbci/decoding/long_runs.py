"""The prompt orders that running re-centring cannot serve."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from rtbci.core.errors import Notice

_LONG_RUN = 10  # Trials. Blocks of eight that are dealt at random give at most eight.
_SHARE = 0.25


def long_runs_warning(orders: Iterable[Sequence[str]]) -> list[Notice]:
    """Each order is one recording's prompts. A recording of one prompt is one long run."""
    total = long = 0
    for order in orders:
        runs = [len(list(run)) for _, run in groupby(order)]
        total += len(order)
        long += sum(run for run in runs if run >= _LONG_RUN or run == len(order) > 3)
    message = (
        "The prompts come in long runs of one class. Re-centring takes what lasts for minutes for "
        "drift and removes it, so the score may be too low. Record with the prompts interleaved, "
        "or use a recipe without re-centring, such as riemann."
    )
    return [Notice("long-runs", message)] if long > _SHARE * total else []
