"""What can go wrong. Every message gives the cause, then the remedy."""

from collections.abc import Iterable
from dataclasses import dataclass


class RtbciError(Exception):
    """A failure that the user can act on. Its message gives the cause, and then the remedy.

    Example:
        >>> with contextlib.suppress(rtbci.RtbciError):
        ...     rtbci.read("missing.edf")
    """

    exit_status = 1


class UsageError(RtbciError, ValueError):
    """A wrong call: an unknown name, or a value that makes no sense."""

    exit_status = 2


class DataError(RtbciError, ValueError):
    """A file or an array that cannot be used as it is."""


class StreamError(RtbciError):
    """A live source that cannot be reached or used."""


class StorageError(RtbciError):
    """A place that cannot be written to."""


@dataclass(frozen=True)
class Notice:
    """A warning. Scripts match `code`, and people read `message`."""

    code: str
    message: str


def listing(items: Iterable[object], most: int = 20) -> str:
    """Items for a message, cut short where there are many."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more if texts else "none"
