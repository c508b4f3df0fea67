"""The progress of the slow work that is running."""

from PyQt5.QtWidgets import QProgressBar

from rtbci.gui.jobs import Jobs


class JobBar(QProgressBar):
    """Shown only while something runs."""

    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self._jobs = jobs
        jobs.progressed.connect(self._advance)
        jobs.changed.connect(self._appear)
        self.hide()

    def _appear(self) -> None:
        self.setVisible(bool(self._jobs.running))

    def _advance(self, work: str, done: int, total: int) -> None:
        self.setRange(0, total or 1)
        self.setValue(done if total else 0)
        self.setFormat(f"{work}: {done} of {total}" if total else f"{work}...")
