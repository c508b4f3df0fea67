"""Reading one participant's folder of FEIS (Wellington and Clayton, 2019)."""

import io
import re
import zipfile
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.core.errors import DataError, Notice
from rtbci.core.markers import Span, Trial
from rtbci.core.stream import Array, StreamInfo
from rtbci.core.text import decode_text, from_cell
from rtbci.dsp.timeline import Gap
from rtbci.formats.exports import is_marked_simulated
from rtbci.formats.recording import Recording

STAGES = {
    "stimuli": "stimulus",
    "articulators": "prepare",
    "thinking": "imagined",
    "speaking": "speaking",
    "resting": "rest",
}
FULL = "full_eeg"
_NOT_CHANNELS = {"Epoch", "Label", "Stage", "Flag", "Event Id", "Event Date", "Event Duration"}
_SECONDS_BETWEEN_RUNS = 5  # Where time starts again, the files do not say how long passed.


@dataclass
class _Stretch:
    """One phase of one trial. `ticks` are its times in samples; `run` counts restarts of time."""

    stage: str
    run: int
    epoch: int
    label: str
    ticks: NDArray[np.int64]
    data: Array


def recognises(path: Path) -> bool:
    return bool(_files(path))


def read(path: Path) -> Recording:
    files = _files(path)
    folder = path if path.is_dir() else path.parent
    if files.keys() >= STAGES.keys():
        files.pop(FULL, None)
    stretches: list[_Stretch] = []
    headers = set()
    for stage, file in files.items():
        header, found = _read_file(file, stage)
        headers.add(header)
        stretches += [part for part in found if stage != FULL or part.stage not in files]
    if len(headers) > 1:
        raise DataError(
            f'The files in "{path}" differ in their rate or channels. '
            "Keep one participant's files in a folder."
        )
    sfreq, names = headers.pop()
    info = StreamInfo.describe(
        folder.resolve().name, sfreq, names, simulated=is_marked_simulated(folder)
    )
    return _join(info, stretches)


def _files(path: Path) -> dict[str, Path]:
    """The file of each stage: the CSV, or else its archive."""
    inside = (
        sorted(path.iterdir(), key=lambda file: file.suffix.lower()) if path.is_dir() else [path]
    )
    found: dict[str, Path] = {}
    for file in inside:
        if file.stem.lower() in (*STAGES, FULL) and file.suffix.lower() in (".csv", ".zip"):
            found.setdefault(file.stem.lower(), file)
    return found


def _content(file: Path) -> bytes:
    if file.suffix.lower() != ".zip":
        return file.read_bytes()
    try:
        with zipfile.ZipFile(file) as archive:
            wanted = f"{file.stem}.csv".lower()
            name = next(name for name in archive.namelist() if Path(name).name.lower() == wanted)
            return archive.read(name)
    except (zipfile.BadZipFile, StopIteration) as error:
        raise DataError(
            f'"{file}" is not an archive that holds {file.stem}.csv. Download it again.'
        ) from error


def _read_file(file: Path, stage: str) -> tuple[tuple[float, tuple[str, ...]], list[_Stretch]]:
    import pandas as pd

    text = io.StringIO(decode_text(_content(file), str(file)))
    try:
        table = pd.read_csv(
            text,
            dtype=dict.fromkeys(_NOT_CHANNELS - {"Epoch"}, str),
            keep_default_na=False,
            low_memory=False,
        )
        rate = re.fullmatch(r"Time:([\d.]+)Hz", table.columns[0])
        if rate is None or "Epoch" not in table or table.empty:
            raise ValueError("it needs the columns Time:<rate>Hz and Epoch, and rows below them")
        names = tuple(name for name in table.columns[1:] if name not in _NOT_CHANNELS)
        sfreq = float(rate[1])
        return (sfreq, tuple(map(from_cell, names))), _stretches(table, stage, sfreq, names)
    except ValueError as error:
        raise DataError(f'"{file}" is not a FEIS table: {error}. Check the file.') from error


def _stretches(table: Any, stage: str, sfreq: float, names: tuple[str, ...]) -> list[_Stretch]:
    ticks = np.round(table.iloc[:, 0].to_numpy(float) * sfreq).astype(np.int64)
    epochs, data = table["Epoch"].to_numpy(int), table[list(names)].to_numpy(float).T
    labels = table["Label"].to_numpy() if "Label" in table else np.full(len(table), "")
    named = stage == FULL and "Stage" in table
    stages = table["Stage"].to_numpy() if named else np.full(len(table), stage)
    stretches = []
    for name in [name for name in STAGES if (stages == name).any()]:
        rows = np.flatnonzero(stages == name)
        runs = np.cumsum([0, *(np.diff(epochs[rows]) < 0)])
        edges = [0, *(np.flatnonzero(np.diff(epochs[rows])) + 1), len(rows)]
        for start, stop in pairwise(edges):
            part, first = rows[start:stop], rows[start]
            label = from_cell(str(labels[first]))
            stretches.append(
                _Stretch(name, runs[start], epochs[first], label, ticks[part], data[:, part])
            )
    if not stretches:
        raise ValueError("its Stage column names none of the five phases")
    return stretches


def _join(info: StreamInfo, stretches: list[_Stretch]) -> Recording:
    """Lay the phases out by time. A sample that two of them share is kept once."""
    latest = None
    for run in sorted({part.run for part in stretches}):
        parts = [part for part in stretches if part.run == run]
        if latest is not None:
            first = min(part.ticks.min() for part in parts)
            for part in parts:
                part.ticks += latest + round(_SECONDS_BETWEEN_RUNS * info.sfreq) - first
        latest = max(part.ticks.max() for part in parts)
    ticks = np.unique(np.concatenate([part.ticks for part in stretches]))
    data = np.empty((len(info.ch_names), len(ticks)))
    by_trial: dict[tuple[int, int], list[_Stretch]] = defaultdict(list)
    for part in sorted(stretches, key=lambda part: part.ticks[0]):
        data[:, np.searchsorted(ticks, part.ticks)] = part.data
        by_trial[part.run, part.epoch].append(part)

    def span(part: _Stretch) -> Span:
        first, last = np.searchsorted(ticks, part.ticks[[0, -1]]).tolist()
        return Span(first, last + 1)

    trials = [
        Trial(index, parts[0].label, {STAGES[part.stage]: span(part) for part in parts})
        for index, parts in enumerate(by_trial.values())
    ]
    steps = np.diff(ticks)
    gaps = [Gap(int(at) + 1, (steps[at] - 1) / info.sfreq) for at in np.flatnonzero(steps > 1)]
    unlabelled = Notice("no-labels", "The trials have no labels, so they cannot train a model.")
    return Recording(
        info,
        len(ticks),
        lambda start, stop: data[:, start:stop].copy(),
        trials,
        gaps,
        start_time=ticks[0] / info.sfreq,
        warnings=[] if any(trial.label for trial in trials) else [unlabelled],
    )
