"""Results go to standard output; progress, warnings and errors go to standard error."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from rtbci.core.errors import Notice
from rtbci.core.progress import Progress
from rtbci.core.text import printable


def say(text: str, end: str = "\n") -> None:
    with suppress(OSError):  # A closed terminal must not end a session.
        print(printable(text), end=end, file=sys.stderr, flush=True)


def warn(warnings: Iterable[Notice]) -> None:
    for warning in warnings:
        say(f"Warning: {warning.message}")


def report(as_json: bool, content: dict[str, Any], lines: Iterable[str]) -> None:
    print(json.dumps(content) if as_json else printable("\n".join(lines)), flush=True)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Bars on a terminal, and elsewhere a line as each piece of work begins."""
    from rich.console import Console
    from rich.progress import Progress as Bars
    from rich.progress import TaskID

    tasks: dict[str, TaskID] = {}
    live = sys.stderr.isatty()
    with Bars(console=Console(stderr=True), transient=True, disable=not live) as bars:

        def advance(work: str, done: int, total: int) -> None:
            if work not in tasks:
                tasks[work] = bars.add_task(printable(work).replace("[", r"\["))
                if not live:
                    say(f"{work} ({total})")
            bars.update(tasks[work], completed=done, total=total)

        yield advance
