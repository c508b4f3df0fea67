"""The OpenBCI GUI's text files: version 4 has no header, and later ones have."""

import re
from pathlib import Path

import numpy as np

from rtbci.core.errors import DataError
from rtbci.core.stream import Array
from rtbci.dsp.packages import GANGLION
from rtbci.formats.events import with_triggers
from rtbci.formats.facts import Facts
from rtbci.formats.recording import Recording
from rtbci.formats.tables.cells import to_number
from rtbci.formats.tables.columns import Columns, read_table, to_recording
from rtbci.formats.tables.head import Head
from rtbci.formats.tables.packages import add_package_gaps
from rtbci.formats.tables.rows import Table

_EEG = re.compile(r"(?:exg )?channel \d+", re.IGNORECASE)
_N_MOTION = 3
_GANGLION_CHANNELS = 4
_LATEST_SECOND = 1e11


def recognises(head: Head) -> bool:
    return bool(head.stated("(%openbci)")) or head.find(r"exg channel 0") is not None


def read(head: Head, facts: Facts) -> Recording:
    if head.find("sample ?index") is None:
        head.header = []
        head.header = _old_names(head)
    rate, names = head.stated(r"sample rate *= *(\d+(?:[.,]\d+)?)"), head.header
    columns = Columns(
        names,
        ["" if _EEG.fullmatch(x) or x.lower().startswith("marker") else "misc" for x in names],
        ["uV"] * len(names),
        sfreq=to_number(rate) if rate else None,
        time=head.find("timestamp"),
        counter=head.find("sample ?index"),
    )
    table = read_table(head, columns)
    recording = to_recording(table, columns, facts, Path(head.name).name)
    if columns.counter is not None and len(recording.info.eeg_rows) == _GANGLION_CHANNELS:
        add_package_gaps(
            recording, GANGLION, table.column(columns.counter), _seconds(table, columns)
        )
    return with_triggers(recording, [])


def _seconds(table: Table, columns: Columns) -> Array:
    """The Unix times, which version 4 gives in milliseconds. Zeros where the file has none."""
    if columns.time is None:
        return np.zeros(len(table))
    stamps = table.column(columns.time)
    return np.where(stamps > _LATEST_SECOND, stamps / 1000, stamps)


def _old_names(head: Head) -> list[str]:
    """The index, the EEG, motion and further inputs, then the time as text and as a number."""
    clock = next((at for at in range(head.width) if head.is_text(at)), head.width)
    stated = head.stated(r"number of channels *= *(\d+)")
    n_eeg = int(stated) if stated else clock - 1 - _N_MOTION
    if not 0 < n_eeg < clock:
        raise DataError(
            f'"{head.name}" has {head.width} columns, which cannot hold an index and {n_eeg} '
            "channels. Restore the lines at its top that begin with %."
        )
    names = ["Sample Index", *(f"Channel {number + 1}" for number in range(n_eeg))]
    names += [f"Aux {number + 1}" for number in range(clock - len(names))]
    return [*names, "Time of day", "Timestamp", *["Other"] * head.width][: head.width]
