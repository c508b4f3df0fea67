"""Writing EDF+, with each channel's 16 bits spread over its own range."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbci.core.channels import channel_kind
from rtbci.core.errors import DataError, Notice, UsageError, listing
from rtbci.core.markers import Event
from rtbci.core.stream import Array
from rtbci.core.text import one_line
from rtbci.formats.files.edf import PADDING, SIMULATED_CODE
from rtbci.formats.files.edf_records import LOWEST, STEPS, Records, Signal
from rtbci.recording.recording import Recording

_LABEL = 16  # Characters that the header has for a name.
_LARGEST_VALUE = 9_999_998
_MOST_RECORDS = 20_000  # Unless they last a second. Each record carries its own annotations.
_COARSE_MICROVOLTS = 0.5


def write(recording: Recording, path: Path) -> list[Notice]:
    if path.suffix.lower() != ".edf":
        raise UsageError(
            f"EDF readers open only names that end in .edf. Try --out {path.stem}.edf."
        )
    sfreq, n_samples = recording.sfreq, recording.n_samples
    count = _record_length(recording)
    padding = -n_samples % count
    signals, notices = _signals(recording)
    marks = [replace(mark, text=one_line(mark.text)) for mark in recording.marks()]
    if padding:
        marks.append(Event(n_samples, PADDING, padding))
        message = (
            "EDF holds whole records, so the last value is repeated "
            f"{'once' if padding == 1 else f'{padding} times'}, under the annotation {PADDING}. "
            "rtbci leaves the repeats out when it reads the file."
        )
        notices.append(Notice("padded", message))
    records = Records(list(signals.values()), sfreq, count, (n_samples + padding) // count)
    levels = partial(_levels, recording, signals)
    remarks = [SIMULATED_CODE] * recording.info.simulated
    with path.open("wb") as file:
        file.writelines(records.content(levels, marks, remarks, recording.block_length))
    return notices


def _levels(
    recording: Recording, signals: dict[int, Signal], start: int, stop: int
) -> NDArray[np.int16]:
    """These samples as 16-bit levels. Beyond the end, the last one is repeated."""
    block = recording.load(start, min(stop, recording.n_samples))[list(signals)]
    lows, highs = np.array([(each.low, each.high) for each in signals.values()]).T[:, :, None]
    levels = np.round((np.where(np.isfinite(block), block, 0) - lows) / ((highs - lows) / STEPS))
    whole = (levels.clip(0, STEPS) + LOWEST).astype(np.int16)
    return np.pad(whole, ((0, 0), (0, stop - start - block.shape[1])), mode="edge")


def _record_length(recording: Recording) -> int:
    """The samples in a record: the least padding, and then the duration nearest to a second."""
    sfreq, n_samples = recording.sfreq, recording.n_samples
    fewest = max(1, min(math.floor(sfreq), n_samples // _MOST_RECORDS))
    durations = {n: f"{n / sfreq:.6f}" for n in range(fewest, math.ceil(2 * sfreq) + 1)}
    exact = [
        n for n, text in durations.items() if 0 < float(text) < 10 and n / float(text) == sfreq
    ]
    if not exact:
        raise DataError(
            f"EDF cannot state a rate of {sfreq:.10g} Hz. "
            f"Add --resample {max(1, round(sfreq))}, or export with --to fif."
        )
    return min(exact, key=lambda n: (-n_samples % n, abs(n - sfreq)))


def _signals(recording: Recording) -> tuple[dict[int, Signal], list[Notice]]:
    """The channels that EDF can hold, by their rows."""
    info = recording.info
    lows, highs, gappy = _ranges(recording)
    fits = np.maximum(-lows, highs) <= _LARGEST_VALUE
    if bad := [info.ch_names[row] for row in info.eeg_rows if gappy[row] or not fits[row]]:
        raise DataError(
            f"EDF cannot hold the missing or huge values of {listing(bad)}. Export with --to fif."
        )
    steps = (highs - lows) / STEPS
    labels = _labels(recording)
    units = ["" if kind in ("stim", "misc") else "uV" for kind in info.ch_kinds]
    signals = {
        row: Signal(labels[row], units[row], int(lows[row]), int(highs[row]))
        for row in map(int, np.flatnonzero(fits))
    }
    names = np.array(info.ch_names)
    coarse = (steps > _COARSE_MICROVOLTS) & (np.array(info.ch_kinds) == "eeg")
    remarks = {
        "channels-left-out": (~fits, "have values too large for EDF, and were left out"),
        "missing-values": (gappy & fits, "have missing values, which were written as 0"),
        "channels-renamed": (fits & (names != labels), "got names that EDF can hold"),
        "coarse": (coarse, f"span so much that a step of 16 bits is over {_COARSE_MICROVOLTS} µV"),
    }
    return signals, [
        Notice(code, f"These channels {remark}: {listing(names[rows], 8)}.")
        for code, (rows, remark) in remarks.items()
        if rows.any()
    ]


def _ranges(recording: Recording) -> tuple[Array, Array, Any]:
    """Each channel's range in whole numbers, and whether it lacks values."""
    n = len(recording.info.ch_names)
    lows, highs = np.full(n, np.inf), np.full(n, -np.inf)
    gappy, whole = np.zeros(n, bool), np.ones(n, bool)
    for _, block in recording.blocks():
        finite = np.isfinite(block)
        block = np.where(finite, block, 0)
        lows, highs = np.minimum(lows, block.min(axis=1)), np.maximum(highs, block.max(axis=1))
        gappy |= ~finite.all(axis=1)
        whole &= (np.abs(block - np.round(block)) < 1e-6).all(axis=1)
    lows, highs = np.floor(lows + 1e-6), np.ceil(highs - 1e-6)
    # Whole numbers get a whole number of steps each, and so are stored exactly.
    spans = np.array([1, 3, 15, 51, 255, 771, 4369, 13107, STEPS])
    exact = spans[np.searchsorted(spans, highs - lows).clip(max=len(spans) - 1)]
    return lows, np.maximum(highs, lows + np.where(whole, exact, 1)), gappy


def _labels(recording: Recording) -> list[str]:
    """Distinct ASCII names, which say a channel's kind where its own name does not."""
    labels: list[str] = []
    for number, (name, kind) in enumerate(
        zip(recording.info.ch_names, recording.info.ch_kinds, strict=True), 1
    ):
        label = one_line(name).encode("ascii", "replace").decode()[:_LABEL].strip()
        if channel_kind(label) != kind:
            label = f"{kind.upper()} {label}"[:_LABEL].strip()
        suffix = f" {number}"
        if kind == "misc" and channel_kind(label) == "stim":  # Its values would become events.
            label = f"MISC{suffix}"
        labels.append(label[: _LABEL - len(suffix)] + suffix if label in labels else label)
    return labels
