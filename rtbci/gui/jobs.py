"""Slow work on a thread, with its progress and its end reported on Qt's."""

from collections.abc import Callable
from contextlib import suppress
from threading import Thread
from typing import Any

from PyQt5.QtCore import QObject, pyqtSignal

from rtbci.core.errors import RtbciError
from rtbci.core.progress import Progress


class Jobs(QObject):
    progressed = pyqtSignal(str, int, int)
    failed = pyqtSignal(object)
    changed = pyqtSignal()
    _ended = pyqtSignal(object, object, object)

    def __init__(self) -> None:
        super().__init__()
        self.running: list[str] = []
        self._ended.connect(self._end)

    def start(
        self, title: str, work: Callable[[Progress], Any], then: Callable[[Any], None]
    ) -> None:
        def run() -> None:
            try:
                outcome = work(self.progressed.emit)
            except Exception as error:
                outcome = error
            with suppress(RuntimeError):  # The window has closed.
                self._ended.emit(title, outcome, then)

        self.running.append(title)
        self.changed.emit()
        self.progressed.emit(title, 0, 0)
        Thread(target=run, name=title, daemon=True).start()

    def _end(self, title: str, outcome: Any, then: Callable[[Any], None]) -> None:
        self.running.remove(title)
        if isinstance(outcome, Exception):
            self.failed.emit(outcome)
        else:
            then(outcome)
        self.changed.emit()


def explain(error: BaseException) -> str:
    return str(error) if isinstance(error, RtbciError) else f"{type(error).__name__}: {error}"
