"""Showing long work: as bars on a terminal, and elsewhere as lines for a log."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rtbci.cli.output import say
from rtbci.core.clock import Clock
from rtbci.core.progress import Progress
from rtbci.core.text import printable

_LINE_SECONDS = 5.0


@contextmanager
def shown_progress() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield progress_lines(Clock())
        return
    from rich.console import Console
    from rich.progress import Progress as Bars
    from rich.progress import TimeElapsedColumn

    columns = *Bars.get_default_columns(), TimeElapsedColumn()
    with Bars(*columns, console=Console(stderr=True), transient=True) as bars:
        bar = bars.add_task("", total=None, visible=False)
        shown = ""

        def advance(work: str, done: int, total: int) -> None:
            nonlocal bar, shown
            if work != shown:
                bars.remove_task(bar)
                bar, shown = bars.add_task(printable(work).replace("[", r"\["), total=None), work
            bars.update(bar, completed=done, total=total or None)

        yield advance


def progress_lines(clock: Clock) -> Progress:
    """A line as each piece of work of a known size begins, and then one every few seconds."""
    begun, last = set(), clock.now()

    def advance(work: str, done: int, total: int) -> None:
        nonlocal last
        if total and work not in begun:
            begun.add(work)
            say(f"{work}...")
        elif clock.now() - last >= _LINE_SECONDS:
            say(f"{work}: {done} of {total}" if total else f"{work}: {done}")
        else:
            return
        last = clock.now()

    return advance
