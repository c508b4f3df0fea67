"""MNE's own format, continuous or in epochs."""

import re
import sys
import threading
from functools import lru_cache
from pathlib import Path
from typing import Any

from rtbci.core.errors import DataError
from rtbci.core.limits import require_at_most
from rtbci.core.markers import Event
from rtbci.core.stream import Array
from rtbci.formats.epochs import MOST_EPOCH_VALUES, epoch_loader, with_epochs
from rtbci.formats.events import with_triggers
from rtbci.formats.mne_raw import (
    annotations_of,
    info_of,
    open_raw,
    opened,
    scales_from_volts,
    signal_of,
)
from rtbci.formats.recording import Recording

ENDINGS = (".fif", ".fif.gz")


def read(path: Path) -> Recording:
    from mne.io import BaseRaw

    content = _open(path)
    units = ["volts"] * len(content.ch_names)
    if isinstance(content, BaseRaw):
        marks = [Event(m.sample, _unescaped(m.text), m.length) for m in annotations_of(content)]
        recording = with_triggers(signal_of(content, path, units=units), marks)
    else:
        recording = _from_epochs(content, path, units)
    rows = (row for row, name in enumerate(content.ch_names) if name in content.info["bads"])
    recording.mark_bad(dict.fromkeys(rows, ""), path.name)
    return recording


def _open(path: Path) -> Any:
    """A Raw or Epochs, whatever the file's name says. Of two errors, the name picks one."""
    import mne

    try:
        return open_raw("fif", path)
    except DataError as as_raw:
        try:
            return opened(mne.read_epochs, path, "FIF epochs", proj=False, preload=False)
        except DataError:
            if "epo.fif" in path.name.lower():
                raise
            raise as_raw from as_raw.__cause__


def _from_epochs(epochs: Any, path: Path, units: list[str]) -> Recording:
    n_channels, length = len(epochs.ch_names), len(epochs.times)
    require_at_most(n_channels * length, MOST_EPOCH_VALUES, "values in an epoch", path)
    scales, one_reader = scales_from_volts(epochs)[:, None], threading.Lock()

    @lru_cache(1)
    def epoch(at: int) -> Array:
        with one_reader:
            values: Array = epochs.get_data(item=at, verbose="error")[0] * scales
        return values

    names: dict[int, list[str]] = {}
    for name, code in epochs.event_id.items():
        names.setdefault(code, []).append(name)
    labels = ["/".join(names.get(code, [str(code)])) for code in epochs.events[:, 2]]
    load = epoch_loader(epoch, n_channels, length)
    recording = Recording(info_of(epochs, path, units), len(labels) * length, load, [])
    recording = with_epochs(recording, labels, epochs.tmin)
    load(recording.n_samples - 1, recording.n_samples)
    return recording


def _unescaped(text: str) -> str:
    """FIF holds Latin-1, and MNE writes any other letter as `&#NUMBER;`."""

    def letter(found: re.Match[str]) -> str:
        return chr(int(found[1])) if 0xFF < int(found[1]) <= sys.maxunicode else found[0]

    return re.sub(r"&#(\d{3,7});", letter, text)
