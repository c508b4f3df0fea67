"""EDF, checked against its own header before MNE reads it."""

from pathlib import Path

from rtbci.core.errors import DataError, Notice
from rtbci.formats.mne_files import from_raw, open_raw
from rtbci.formats.recording import Recording

_HEADER_BYTES = 256  # For the file, and again for each signal.
_BYTES_BEFORE_COUNTS = 216  # For each signal, before the table of samples a record.


def read(path: Path) -> Recording:
    warnings = _check_size(path, bytes_per_value=2)
    recording = from_raw(open_raw("edf", path), path.name)
    recording.warnings += warnings
    return recording


def _check_size(path: Path, bytes_per_value: int) -> list[Notice]:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        try:
            n_records, n_signals = _number(header[236:244]), _number(header[252:256])
            file.seek(_HEADER_BYTES + _BYTES_BEFORE_COUNTS * max(0, n_signals))
            record = bytes_per_value * sum(_number(file.read(8)) for _ in range(n_signals))
        except ValueError as error:
            raise DataError(
                f'"{path}" has no valid EDF header. Check that it is an EDF file and is whole.'
            ) from error
    stated, size = _HEADER_BYTES * (n_signals + 1) + n_records * record, path.stat().st_size
    if n_records <= 0 or size == stated:  # A recorder that was cut off leaves no count.
        return []
    if size > stated and (size - stated) % max(1, record):
        raise DataError(
            f'"{path}" is damaged: its size is {size} bytes, where its header gives {stated}, so '
            "its samples would be garbage. A transfer as text does this, by changing line ends. "
            "Copy it again from the original, as a binary file."
        )
    message = f"The file has {size} bytes, and its header gives {stated}. Its records were read."
    return [Notice("truncated" if size < stated else "extra-records", message)]


def _number(field: bytes) -> int:
    return int(field.strip(b" \0"))
