"""Writing an EEGLAB .set block by block. eeglabio would need the whole signal in memory, thrice."""

import struct
from pathlib import Path

import numpy as np

from rtbci.recording.recording import Recording

_LARGEST_MATLAB_5 = 2**31 - 2**20  # Bytes in one variable.
_MATRIX, _INT8, _INT32, _UINT32, _SINGLE, _SINGLE_CLASS = 14, 1, 5, 6, 7, 7


def write_set(recording: Recording, names: list[str], path: Path) -> None:
    """These channels, named in upper case. Samples that MATLAB 5 cannot hold go in a .fdt."""
    from scipy.io import savemat

    size = 4 * len(names) * recording.n_samples
    labels = [name.upper() for name in names]
    fields = {
        "setname": path.stem,
        "nbchan": float(len(names)),
        "pnts": float(recording.n_samples),
        "trials": 1.0,
        "srate": recording.sfreq,
        "xmin": 0.0,
        "xmax": (recording.n_samples - 1) / recording.sfreq,
        "ref": "common",
        "chanlocs": np.array([(label, "") for label in labels], [("labels", "O"), ("type", "O")]),
        **{name: [] for name in ("icawinv", "icasphere", "icaweights")},
    }
    inside = size < _LARGEST_MATLAB_5
    samples = path if inside else path.with_suffix(".fdt")
    savemat(path, fields if inside else {**fields, "data": samples.name}, appendmat=False)
    rows = [recording.info.ch_names.index(name) for name in names]
    with samples.open("ab") as file:
        file.write(_matrix_header(len(names), recording.n_samples) * inside)
        for _, block in recording.blocks():
            file.write(block[rows].T.astype("=f4").tobytes())
        file.write(bytes(-size % 8 * inside))


def _matrix_header(n_rows: int, n_columns: int) -> bytes:
    """A MAT file is a row of variables. This starts one named `data`, of single precision."""
    size = 4 * n_rows * n_columns
    parts = struct.pack("=4I", _UINT32, 8, _SINGLE_CLASS, 0)
    parts += struct.pack("=4I", _INT32, 8, n_rows, n_columns)
    parts += struct.pack("=2I8s", _INT8, 4, b"data") + struct.pack("=2I", _SINGLE, size)
    return struct.pack("=2I", _MATRIX, len(parts) + size + -size % 8) + parts
