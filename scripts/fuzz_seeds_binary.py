"""Small valid files for fuzz.py: epoched EEGLAB and FIF, and a .cnt with data after its signal."""

import io
import struct
import tempfile
from pathlib import Path

import mne
import numpy as np
from scipy.io import savemat

SIGNAL = np.random.default_rng(0).normal(0, 20, (2, 20, 3))  # Channels, samples, epochs.


def binary_seeds():
    """Each file's name and its bytes."""
    sets = [("a.set", epoched_set(packed)) for packed in (False, True)]
    return [*sets, ("a-epo.fif", epoched_fif()), ("a.cnt", cnt_with_extra_block())]


def epoched_set(packed):
    marks = [("yes", 6.0, 1.0), ("key", 12.0, 1.0), (7.0, 26.0, 2.0), ("boundary", 50.5, 3.0)]
    fields = {"nbchan": 2.0, "pnts": 20.0, "trials": 3.0, "srate": 100.0, "xmin": -0.05}
    fields["event"] = np.array(marks, [("type", "O"), ("latency", "O"), ("epoch", "O")])
    file = io.BytesIO()
    savemat(file, {"EEG": fields | {"data": SIGNAL.astype("f4")}}, do_compression=packed)
    return file.getvalue()


def epoched_fif():
    info, volts = mne.create_info(["C3", "C4"], 100, "eeg"), SIGNAL.transpose(2, 0, 1) * 1e-6
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a-epo.fif")
        mne.EpochsArray(volts, info, tmin=-0.05, verbose="error").save(path, verbose="error")
        return path.read_bytes()


def cnt_with_extra_block():
    counts = np.random.default_rng(0).integers(-99, 99, (150, 2), "<i4").tobytes()
    header, start = bytearray(900 + 2 * 75), 900 + 2 * 75
    struct.pack_into("<H4xH", header, 370, 2, 100)
    struct.pack_into("<I", header, 864, 120)
    struct.pack_into("<ifi", header, 886, start + len(counts), 0, 1)
    for at, name in ((900, b"C3"), (975, b"C4")):
        struct.pack_into("<19sff32xf8xf", header, at, name, at - 930, at / 10, 204.8, 0.5)
    event = struct.pack("<HBbl", 7, 0, 0, start + 80)
    return bytes(header) + counts + struct.pack("<Bll", 1, len(event), 0) + event
