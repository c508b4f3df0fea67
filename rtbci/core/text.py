"""Users' text: reading it as they saved it, and keeping it text wherever it goes."""

import csv
import logging
import re
import unicodedata
from pathlib import Path

from rtbci.core.encodings import code_page, wide_encoding
from rtbci.core.errors import DataError, Notice
from rtbci.core.limits import LARGEST_TEXT, require_at_most

_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
_FORMULA = re.compile(r"(?![+-]?\d+(?:\.\d+)?$)'*[=+\-@\t\r]")
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def read_text(path: Path, notices: list[Notice] | None = None) -> str:
    """A small file of the user's, as `decode_text` gives it."""
    require_at_most(path.stat().st_size, LARGEST_TEXT, "bytes of text", path)
    return decode_text(path.read_bytes(), str(path), notices)


def decode_text(content: bytes, name: str, notices: list[Notice] | None = None) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16 or a Windows code page.

    A guess at the code page is added to `notices`, or without those is logged.
    """
    encoding, guesses = wide_encoding(content) or "utf-8", list[Notice]()
    if encoding == "utf-8" and not _is_utf8(content):
        encoding, guesses = code_page(content.splitlines(), name)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise DataError(
            f'Line {line} of "{name}" is not valid {encoding}. Save the file again as UTF-8.'
        ) from error
    for guess in guesses:
        if notices is None:
            logging.getLogger("rtbci").warning("Warning: %s", printable(guess.message))
        else:
            notices.append(guess)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _is_utf8(content: bytes) -> bool:
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True


def one_line(text: str) -> str:
    """Text for a format whose fields end at a control character."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text).strip()


def file_name(text: str) -> str:
    """One name that is legal on every system and cannot leave its folder."""
    name = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", text)).strip("_-")[:40]
    return f"{name}_" if not name or _WINDOWS_DEVICE.fullmatch(name) else name


def to_cell(text: str) -> str:
    """A CSV cell that a spreadsheet shows as text, where it would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def from_cell(cell: str) -> str:
    """The reverse of `to_cell`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def printable(text: str) -> str:
    """Text that cannot steer a terminal: control characters are spelled out."""
    return _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], text)


def names_in(text: str | None) -> tuple[str, ...]:
    """A list with commas between its names. A name that holds a comma goes in double quotes."""
    cells = next(csv.reader([" ".join((text or "").splitlines())], skipinitialspace=True))
    return tuple(cell.strip() for cell in cells if cell.strip())
