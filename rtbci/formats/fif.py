"""MNE's own format."""

import re
import sys
from pathlib import Path

import numpy as np

from rtbci.core.errors import Notice, UsageError
from rtbci.core.markers import Event
from rtbci.formats.events import with_triggers
from rtbci.formats.mne_raw import annotations_of, open_raw, signal_of
from rtbci.formats.recording import Recording

ENDINGS = (".fif", ".fif.gz")


def read(path: Path) -> Recording:
    raw = open_raw("fif", path)
    marks = [Event(m.sample, _unescaped(m.text), m.length) for m in annotations_of(raw)]
    return with_triggers(signal_of(raw, path, units=["volts"] * len(raw.ch_names)), marks)


def _unescaped(text: str) -> str:
    """FIF holds Latin-1, and MNE writes any other letter as `&#NUMBER;`."""

    def letter(found: re.Match[str]) -> str:
        return chr(int(found[1])) if 0xFF < int(found[1]) <= sys.maxunicode else found[0]

    return re.sub(r"&#(\d{3,7});", letter, text)


def write(recording: Recording, path: Path) -> list[Notice]:
    if not path.name.endswith(ENDINGS):
        raise UsageError(f"MNE opens only names that end in .fif. Try --out {path.stem}_raw.fif.")
    raw = recording.to_mne()
    raw.save(path, fmt="double", verbose="error")
    onsets = raw.annotations.onset
    if np.all(np.abs(onsets.astype(np.float32) - onsets) * recording.sfreq < 0.5):
        return []
    message = "FIF's onsets are too coarse for so long a signal: late events move by a sample."
    return [Notice("onsets-rounded", f"{message} --to bids keeps them exact.")]
