"""How long work tells of its progress."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with the work's name, how much is done, and how much there is, or 0 if unknown."""


def silent(_work: str, _done: int, _total: int) -> None:
    """The progress that nobody watches."""
