"""The unit of a file's EEG: the one that the user states, or else a check of the file's own."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rtbci.core.errors import Notice
from rtbci.core.stream import Array, microvolts_in
from rtbci.dsp.units import unit_doubt
from rtbci.formats.side_file.facts import facts_about, where_to_state
from rtbci.recording.recording import Recording

_SECONDS, _FEWEST_SECONDS = 4.0, 0.5
_MOST_VALUES = 1 << 21
_PLACES = (0.5, 0.2, 0.8)  # Shares of the recording.


def with_checked_unit(recording: Recording, path: Path) -> Recording:
    """`recording.info.units` are those of the file's own numbers, as a reader gives them."""
    info, stated = recording.info, facts_about(path).unit
    own = {info.units[row] for row in info.eeg_rows}
    unit = stated or info.units[info.eeg_rows[0]]
    if stated:
        factors = [
            _scale(stated) / _scale(old) if old in own and kind not in ("stim", "misc") else 1.0
            for kind, old in zip(info.ch_kinds, info.units, strict=True)
        ]
        if set(factors) == {1.0}:  # The user vouches for the unit.
            return recording
        load, column = recording.load, np.array(factors)[:, None]
        recording = replace(recording, load=lambda start, stop: load(start, stop) * column)
    elif _scale(unit) == 1 and any(each.code == "unit-assumed" for each in recording.warnings):
        unit = ""
    return replace(recording, warnings=[*recording.warnings, *_doubts(recording, unit, path)])


def _scale(unit: str) -> float:
    return microvolts_in(unit) or 1.0


def _doubts(recording: Recording, unit: str, path: Path) -> list[Notice]:
    """One stretch that looks like EEG settles it, so a sound file costs one short read."""
    sfreq, doubt = recording.sfreq, None
    most = _MOST_VALUES // len(recording.info.ch_names)
    length = min(round(_SECONDS * sfreq), recording.n_samples, most)
    starts = dict.fromkeys(round(share * (recording.n_samples - length)) for share in _PLACES)
    for start in starts if length >= _FEWEST_SECONDS * sfreq else ():
        signal: Array = recording.load(start, start + length)[recording.info.eeg_rows]
        is_idle = not (np.isfinite(signal) & (signal != signal[:, :1])).any()
        if not is_idle and not (doubt := unit_doubt(signal, sfreq, unit)):
            return []
    if doubt is None:
        return []
    return [doubt.notice(recording.name, 'unit = "{}"', f" as a line {where_to_state(path)}")]
