"""How long work tells of its progress."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with the name of the work, how much is done, and how much there is."""


def silent(_work: str, _done: int, _total: int) -> None:
    """The progress that nobody watches."""
