"""The look that all windows share, and widgets that show users' text as text."""

from collections.abc import Callable

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtGui import QColor, QFont, QPalette
from PyQt5.QtWidgets import QApplication, QLabel, QPushButton, QScrollArea, QVBoxLayout, QWidget

BACKGROUND, PANEL, LINE = "#15181d", "#20242b", "#3a414c"
TEXT, DIM = "#e8eaed", "#a3abb8"
# Colours that people with any common kind of colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, YELLOW = "#56b4e9", "#e69f00", "#009e73", "#f0703c", "#f0e442"
RIGHT = int(Qt.AlignmentFlag.AlignRight) | int(Qt.AlignmentFlag.AlignVCenter)


def apply_style(app: QApplication) -> None:
    app.setStyle("Fusion")
    palette = QPalette(QColor("#313742"), QColor(PANEL))
    for role in (QPalette.WindowText, QPalette.Text, QPalette.ButtonText):
        palette.setColor(role, QColor(TEXT))
        palette.setColor(QPalette.Disabled, role, QColor("#78808c"))
    palette.setColor(QPalette.Base, QColor(BACKGROUND))
    palette.setColor(QPalette.PlaceholderText, QColor("#8a93a0"))
    palette.setColor(QPalette.Highlight, QColor("#1f6fa5"))
    palette.setColor(QPalette.HighlightedText, QColor(TEXT))
    app.setPalette(palette)
    app.setStyleSheet(
        f"QCheckBox::indicator:unchecked, QListView::indicator:unchecked "
        f"{{ border: 1px solid {DIM}; }}"
    )


def font(pixels: float, *, bold: bool = False) -> QFont:
    result = QApplication.font()
    result.setPixelSize(max(6, round(pixels)))
    result.setBold(bold)
    return result


def label(text: str = "", *, dim: bool = False, size: int | None = None) -> QLabel:
    """Qt would otherwise take a prompt such as `<b>` for markup."""
    result = QLabel()
    result.setTextFormat(Qt.TextFormat.PlainText)
    result.setText(text)
    result.setWordWrap(True)
    if dim:
        result.setStyleSheet(f"color: {DIM}")
    if size:
        result.setFont(font(size, bold=True))
    return result


def button(text: str, act: Callable[[], None], *, main: bool = False) -> QPushButton:
    result = QPushButton(text)
    result.clicked.connect(lambda: act())
    result.setAutoDefault(False)
    if main:
        result.setMinimumHeight(34)
        result.setStyleSheet(":enabled { background: #1f6fa5; font-weight: bold }")
    return result


def close_later(window: QWidget, seconds: float = 0.0) -> None:
    def close() -> None:
        window.close()

    QTimer.singleShot(min(round(1000 * seconds), 2**31 - 1), close)


def minutes(seconds: float) -> str:
    return f"{int(max(0, seconds)) // 60}:{int(max(0, seconds)) % 60:02}"


def scrolling(widget: QWidget) -> QScrollArea:
    scroll = QScrollArea()
    scroll.setWidget(widget)
    scroll.setWidgetResizable(True)
    scroll.setFrameShape(QScrollArea.NoFrame)
    scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    return scroll


def caption(widget: QWidget, text: str) -> QWidget:
    """The widget under a small heading."""
    box = QWidget()
    layout = QVBoxLayout(box)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(2)
    layout.addWidget(label(text, dim=True))
    layout.addWidget(widget, 1)
    return box
