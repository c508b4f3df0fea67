"""A recording from MNE's Raw or Epochs."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.core.errors import Notice, UsageError
from rtbci.formats.files.mne_raw import annotations_of, epoch_labels, info_of, scales_from_volts
from rtbci.recording.epochs import epoch_loader, with_epochs
from rtbci.recording.events import with_triggers
from rtbci.recording.from_arrays import OVERLAP, with_unit_check
from rtbci.recording.recording import Recording


def recording_of_mne(given: Any) -> Recording:
    import mne

    if not isinstance(given, mne.io.BaseRaw | mne.BaseEpochs):
        raise UsageError(f"Expected MNE's Raw or Epochs, and got {type(given).__name__}.")
    is_raw = isinstance(given, mne.io.BaseRaw)
    own = given if is_raw or given.preload else _loaded(given)
    values = own.get_data(verbose="error") * scales_from_volts(own)[:, None]
    file = own.filenames[0] if is_raw else own.filename
    info = info_of(own, Path(str(file or type(own).__name__))).in_microvolts()
    if is_raw:
        date = own.info["meas_date"]
        recording = Recording(info, values.shape[1], lambda a, b: values[:, a:b].copy(), [])
        recording = replace(
            with_triggers(recording, annotations_of(own)), began=date and date.timestamp()
        )
    else:
        load = epoch_loader(values.__getitem__, *values.shape[1:])
        recording = Recording(info, len(values) * values.shape[2], load, [])
        recording = with_epochs(recording, epoch_labels(own), own.tmin)
        recording = _with_order(recording, own)
    rows = (row for row, name in enumerate(own.ch_names) if name in own.info["bads"])
    recording.mark_bad(dict.fromkeys(rows, ""), recording.name)
    return with_unit_check(recording, "volts")


def _with_order(recording: Recording, epochs: Any) -> Recording:
    """What the events' samples show. An EpochsArray without events only counts them, 1 apart."""
    samples, rate = epochs.events[:, 0], getattr(epochs, "_raw_sfreq", recording.sfreq)
    steps = np.diff(np.sort(samples))
    if (steps > 1).any() and (steps < 0.5 * (epochs.tmax - epochs.tmin) * rate).any():
        message = "Some epochs overlap by over half, which flatters a score. Give `groups`."
        recording.warnings.append(Notice(OVERLAP, message))
    if (np.diff(samples) >= 0).all():
        return recording
    message = (
        "The epochs are not in the order of their events, so drift cannot be ruled out. Sort them "
        "first: epochs[epochs.events[:, 0].argsort()]"
    )
    recording.warnings.append(Notice("epochs-unordered", message))
    return replace(recording, design=replace(recording.design, ordered=False))


def _loaded(epochs: Any) -> Any:
    """Loading drops the epochs that are rejected, which must not change the caller's."""
    import mne

    with mne.use_log_level("error"):
        return epochs.copy().load_data()
