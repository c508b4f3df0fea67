"""Which way an array lies."""

from collections.abc import Collection
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.core.errors import DataError, Notice
from rtbci.formats.arrays.contents import Contents
from rtbci.formats.side_file.advice import RATE_LINE, line
from rtbci.formats.side_file.facts import Facts, not_stated

ROWS = ("channels*samples", "samples*channels")  # Channel after channel, or sample after sample.
_LAYOUTS = [
    *({"samples"}, {"channels", "samples"}, {"trials", "samples"}),
    *({"trials", "channels", "samples"}, *({"trials", row} for row in ROWS)),
]
_USUAL = {1: ("samples",), 2: ("channels", "samples"), 3: ("trials", "channels", "samples")}
_MOST_LEADS = 256


def laid_out(
    contents: Contents, signal: NDArray[Any], facts: Facts, known: dict[str, Collection[int]]
) -> tuple[NDArray[Any], tuple[str, ...]]:
    """The signal and its axes. `known` are the lengths that other facts give an axis."""
    if len(facts.axes) != signal.ndim:
        signal = np.atleast_1d(np.squeeze(signal))
    shape = " by ".join(map(str, signal.shape))
    if len(set(facts.axes)) == len(facts.axes) == signal.ndim and set(facts.axes) in _LAYOUTS:
        return signal, facts.axes
    if signal.ndim not in _USUAL:
        raise DataError(
            f'"{contents.path}" holds an array of {shape}, and rtbci reads up to three axes: '
            "trials, channels and samples. Reshape it to those, and save it again."
        )
    orders = list(permutations(_USUAL[signal.ndim]))
    fitting = [
        order
        for order in orders
        if all(n in (known.get(axis) or [n]) for axis, n in zip(order, signal.shape, strict=True))
    ]
    likely = max(fitting or orders, key=lambda order: signal.shape[order.index("samples")])
    lacks_rate = not (facts.sfreq or contents.rate() or known.get("samples") or facts.time_column)
    is_plain = signal.ndim == 2 and 2 * min(signal.shape) <= max(signal.shape)
    is_plain = is_plain and min(signal.shape) <= _MOST_LEADS and not known.get("trials")
    is_plain = is_plain and bool(fitting)
    if not facts.axes and not lacks_rate and (len(fitting) == 1 or is_plain):
        if len(fitting) != 1:
            message = (
                f'The array of {shape} in "{contents.path.name}" was taken for '
                f"{' by '.join(likely)}. If it has a trial a row, state its axes."
            )
            contents.notices.append(Notice("axes-assumed", message))
        return signal, likely
    has_trials = len(signal) in known.get("trials", ()) or min(signal.shape) > _MOST_LEADS
    if signal.ndim == 2 and (has_trials or not fitting):
        is_shared = any(n > 1 and not signal.shape[1] % n for n in known.get("named", ()))
        likely = ("trials", ROWS[0] if facts.channels or is_shared else "samples")
    remark = f'Check this. A trial a row is ["trials", "{ROWS[0]}"], with the channels named.'
    lines = [line("axes", likely, remark if signal.ndim == 2 else "Check this order.")]
    lacks = "its rate and its axes" if lacks_rate else "its axes"
    problem = f"holds an array of {shape}, and needs a side file that gives {lacks}"
    if not (known.get("channels") or "*" in likely[-1]):
        lines.append('# channels = ["C3", "C4"] would name its channels, in order.')
    raise not_stated(contents.path, problem, *[RATE_LINE] * lacks_rate, *lines)
