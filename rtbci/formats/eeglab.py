"""EEGLAB .set, with its samples inside it or in a .fdt. They stay on disk either way."""

import tempfile
import warnings
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from rtbci.core.errors import DataError
from rtbci.core.limits import MOST_CHANNELS, require_at_most, require_rate
from rtbci.core.markers import Event, marker_text
from rtbci.core.stream import Array, StreamInfo
from rtbci.formats.events import timed, with_triggers
from rtbci.formats.matlab import Matrix, SplitFile
from rtbci.formats.recording import Recording
from rtbci.formats.spool import bytes_of, row_loader
from rtbci.formats.tables.emotiv import emotiv_types

_FIELDS = ("nbchan", "pnts", "trials", "srate", "chanlocs", "event")


def read(path: Path, *, events: bool = True) -> Recording:
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        is_hdf5 = file.read(128).startswith(b"MATLAB 7.3")
        fields, matrix = _open_hdf5(path) if is_hdf5 else _open_matlab_5(path)
    if "srate" not in fields or (matrix is None and "data" not in fields):
        raise DataError(f'"{path}" holds no EEGLAB dataset. Save it again from EEGLAB.')
    if fields.get("trials", 1) > 1:
        raise DataError(f'"{path}" is cut into epochs. Give the continuous dataset.')
    sfreq = float(fields["srate"])
    require_rate(sfreq, path)
    matrix = matrix or _open_fdt(path, fields)
    n_channels, n_samples = matrix.shape
    require_at_most(n_channels, MOST_CHANNELS, "channels", path)
    names, types = (_column(fields.get("chanlocs"), key, n_channels) for key in ("labels", "type"))
    names, types = [_text(name) for name in names], [_text(kind) for kind in types]
    if len(names) != n_channels:
        raise DataError(
            f'"{path}" names {len(names)} channels and holds {n_channels}. Save it again.'
        )
    info = StreamInfo.describe(path.name, sfreq, names, types=emotiv_types(names, types))
    recording = Recording(info, n_samples, matrix.load, [])
    recording.load(n_samples - 1, n_samples)
    return with_triggers(recording, _events(fields.get("event"), sfreq)) if events else recording


def _open_matlab_5(path: Path) -> tuple[dict[str, Any], Matrix | None]:
    from pymatreader import read_mat

    split = SplitFile(path, _FIELDS, large="data", within="EEG")
    with tempfile.TemporaryDirectory() as folder:
        small = Path(folder, "fields.mat")
        small.write_bytes(split.small)
        return read_mat(small), split.matrix


def _open_hdf5(path: Path) -> tuple[dict[str, Any], Matrix | None]:
    import h5py
    from pymatreader import read_mat

    path = path.resolve()
    with h5py.File(path) as file:
        home = file.get("EEG", file)
        data = home["data"]
        is_inside, place, shape = data.attrs.get("MATLAB_class") != b"char", data.name, data.shape
        unwanted = [name for name in home if name not in (*_FIELDS, *["data"] * (not is_inside))]
    fields = read_mat(path, ignore_fields=[name for name in unwanted if name != "#refs#"])

    def load(start: int, stop: int) -> Array:
        with h5py.File(path) as file:
            return np.asarray(file[place][start:stop], np.float64).T

    return fields.get("EEG", fields), Matrix(shape[::-1], load) if is_inside else None


def _open_fdt(path: Path, fields: dict[str, Any]) -> Matrix:
    """The file that the dataset names, or where the pair was renamed, the one of its own name."""
    places = (path.with_suffix(".fdt"), path.parent / PureWindowsPath(str(fields["data"])).name)
    if (file := next((place for place in places if place.is_file()), None)) is None:
        raise DataError(f'"{path}" keeps its samples in "{places[0].name}". Put that beside it.')
    shape = int(fields["nbchan"]), int(fields["pnts"])
    if file.stat().st_size != 4 * shape[0] * shape[1]:
        raise DataError(
            f'"{file}" does not hold the {shape[1]} samples of {shape[0]} channels that '
            f'"{path.name}" states. Copy both again.'
        )
    return Matrix(shape, row_loader(bytes_of(file), 0, np.dtype("<f4"), shape[0]))


def _column(structs: Any, key: str, count: int = 0) -> list[Any]:
    """One field of an array of structures, which may come as a list or as a dictionary."""
    if isinstance(structs, list) and structs:
        return [each.get(key, "") for each in structs]
    if not isinstance(structs, dict) or key not in structs:
        return [""] * count
    values = structs[key]
    is_many = isinstance(values, list | np.ndarray) and len(values) > 0
    return list(values) if is_many else [values] * max(1, count * (key == "type"))


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    return marker_text(float(np.ravel(value)[0])) if value is not None and np.size(value) else ""


def _events(structs: Any, sfreq: float) -> list[Event]:
    """Latencies count samples from 1. A boundary lies between two."""
    latencies = _column(structs, "latency")
    others = (_column(structs, key, len(latencies)) for key in ("duration", "type"))
    events = []
    for latency, duration, text in zip(latencies, *others, strict=True):
        sample, length = (float(_text(value) or "nan") for value in (latency, duration))
        if np.isfinite(sample):
            onset = np.floor(sample - 0.5) / sfreq
            events.append(timed(sfreq, onset, length / sfreq, _text(text)))
    return events
