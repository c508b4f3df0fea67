"""What the operator is told, in the order that it happened."""

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QTextCursor
from PyQt5.QtWidgets import QPlainTextEdit

from rtbci.api.sessions import Checked, Electrodes, Flagged, SessionEvent, SessionRecord, Waiting
from rtbci.core.errors import Notice
from rtbci.core.faults import MOSTLY_OFF
from rtbci.gui import style
from rtbci.gui.jobs import explain


class MessageLog(QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__()
        self.setReadOnly(True)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setMaximumBlockCount(2000)
        self.setPlaceholderText("Messages appear here.")
        self.setFixedHeight(4 * self.fontMetrics().lineSpacing() + 12)

    def say(self, text: str) -> None:
        self.appendPlainText(text)
        self.setStyleSheet("")
        self.moveCursor(QTextCursor.MoveOperation.End)
        self.ensureCursorVisible()

    def complain(self, error: BaseException) -> None:
        self.say(f"Error: {explain(error)}")
        self._alarm()

    def _alarm(self) -> None:
        self.setStyleSheet(f"QPlainTextEdit {{ border: 2px solid {style.RED}; }}")

    def show_event(self, event: SessionEvent) -> None:
        match event:
            case Waiting(reason="stall"):
                self.say("No signal is coming. Check the headset and its sender.")
            case Flagged() if event.reason != "practice":
                self.say(f"Trial {event.trial + 1} is set aside ({event.reason}).")
            case Checked() | Electrodes() if str(event):
                self.say(str(event))
            case Notice():
                self.say(f"Warning: {event.message}")
                if event.code == MOSTLY_OFF:
                    self._alarm()

    def show_result(self, result: SessionRecord) -> None:
        for warning in result.warnings:
            if warning.message not in self.toPlainText():
                self.show_event(warning)
        self.say(str(result))
        if result.failure:
            self.complain(result.failure)
