"""Telling a logger's own columns from its EEG, where their names do not."""

import re
from collections.abc import Sequence

import numpy as np

from rtbci.core.channels import channel_kind, is_site
from rtbci.core.errors import Notice, listing
from rtbci.core.stream import Array
from rtbci.formats.side_file.advice import line
from rtbci.formats.side_file.facts import not_stated
from rtbci.formats.tables.columns import Columns
from rtbci.formats.tables.grid import Grid

_LEAD = re.compile(r"e[ex]g|^(?:ch[a-z]*|e|electrode|sensor|column|[xv])?[ ._-]*\d+$", re.I)
_FEWEST_ROWS, _MOST_LEVELS = 50, 5
_BEST_CONTACT = 5


def kind_of_values(values: Array) -> str | None:
    """`rising`, `constant` or `levels`, for a column that cannot be EEG."""
    values = values[np.isfinite(values)]
    if len(values) < _FEWEST_ROWS:
        return None
    steps = np.diff(values)
    if not steps.any():
        return "constant"
    if np.mean(steps >= 0) > 0.97 and np.mean(steps > 0) > 0.03:
        return "rising"
    is_few = (values == values.round()).all() and len(np.unique(values)) <= _MOST_LEVELS
    return "levels" if is_few or np.mean(steps == 0) > 0.97 else None


def set_bookkeeping_aside(grid: Grid, columns: Columns) -> list[Notice]:
    """A column with a lead's name stays EEG whatever it holds, since a lead can be flat."""
    names, others = columns.names, {*columns.words, *columns.hidden}
    kinds = enumerate(map(channel_kind, names, columns.types))
    eeg = [at for at, kind in kinds if kind == "eeg" and at not in others]
    if columns.eeg is not None or not eeg:
        return []
    block = grid.glimpse()
    found = {at: kind for at in eeg if (kind := kind_of_values(block[at]))}
    ratings = np.isin(block[eeg], np.arange(_BEST_CONTACT + 1)).all()
    if ratings and "levels" in found.values():
        problem = (
            f"holds only whole numbers from 0 to {_BEST_CONTACT} where its EEG would be, as a log "
            "of contact quality does. Give the file with the signal, unless these columns are EEG"
        )
        raise not_stated(grid.name, problem, line("eeg", [names[at] for at in eeg]))
    aside = [at for at in found if not _is_lead(names[at])] if len(found) < len(eeg) else []
    for at in aside:
        columns.types[at] = "misc"
    notices = []
    if len(eeg) > max(len(grid), _FEWEST_ROWS):
        message = (
            f'"{grid.name}" was read as {len(eeg)} channels of only {len(grid)} samples. If its '
            "samples run along the row, state its axes."
        )
        notices.append(Notice("axes-assumed", message))
    if aside:
        message = (
            f'These columns of "{grid.name}" only count or hardly change, and were not taken for '
            f"EEG: {listing(names[at] for at in aside)}. The fact eeg says which columns are."
        )
        notices.append(Notice("not-eeg", message))
    kept = [at for at in eeg if at not in aside]
    odd = [names[at] for at in kept if found.get(at, "constant") != "constant"]
    numbered = [name for name in odd if not is_site(name)]
    return notices + doubted_as_eeg([names[at] for at in kept], grid.name, numbered)


def doubted_as_eeg(names: Sequence[str], name: object, odd: Sequence[str] = ()) -> list[Notice]:
    """The warning for `odd` channels, and for those among leads that are not named as one."""
    strange = [each for each in names if not _is_lead(each)]
    if not (doubted := list(dict.fromkeys([*odd, *strange * (len(strange) < len(names))]))):
        return []
    rest = line("eeg", [each for each in names if each not in doubted])
    message = (
        f'These channels of "{name}" were taken for EEG, but their names or values do not look '
        f"like it: {listing(doubted)}. To leave them out, state {rest} in its side file."
    )
    return [Notice("doubtful-eeg", message)]


def _is_lead(name: str) -> bool:
    return bool(_LEAD.search(name)) or any(map(is_site, [name, *re.split(r"[ ._:-]+", name)]))
