"""Users' text: reading it as they saved it, and keeping it text wherever it goes."""

import codecs
import re
import unicodedata

from rtbci.core.errors import DataError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
_FORMULA = re.compile(r"(?![+-]?\d+(?:\.\d+)?$)'*[=+\-@\t\r]")
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def decode_text(content: bytes, name: str) -> str:
    """Text with `\\n` line ends, from UTF-8 or from what a byte-order mark names."""
    marked = (encoding for mark, encoding in _BYTE_ORDER_MARKS if content.startswith(mark))
    encoding = next(marked, "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise DataError(
            f'Line {line} of "{name}" is not UTF-8, and the file does not say what it is. '
            "Save it again as UTF-8."
        ) from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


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
