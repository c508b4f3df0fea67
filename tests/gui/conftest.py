import pytest
from PyQt5.QtCore import QSettings

from rtbci.gui.app import application
from rtbci.gui.operator import OperatorWindow


@pytest.fixture
def open_window(qtbot, tmp_path):
    QSettings.setPath(QSettings.IniFormat, QSettings.UserScope, str(tmp_path / "settings"))
    windows = []

    def open_one(speed=0):
        application()
        windows.append(OperatorWindow(speed))
        windows[-1].show()
        windows[-1].activateWindow()
        return windows[-1]

    yield open_one
    for window in windows:
        window.close()
        qtbot.waitUntil(lambda window=window: not window.isVisible(), timeout=60_000)
