from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QDesktopServices

from rtbci.decoding.model import Decision


def test_three_days_by_clicks(open_window, qtbot, monkeypatch):
    monkeypatch.setattr("rtbci.api.sessions.new_seed", lambda: 3)
    monkeypatch.setattr("rtbci.study.planning._BLOCK_TRIALS", 8)
    window, steps, held, opened = open_window(), [], set(), []
    study = window.study
    window.setup.source.setCurrentText("sim:epoc?effect=0.2")
    window.setup.trials.setValue(16)
    study.blocks.setValue(1)
    window.controller.happened.connect(
        lambda event: isinstance(event, Decision) and held.add(window.live.held.text())
    )

    def click(button):
        qtbot.mouseClick(button, Qt.LeftButton)
        qtbot.waitUntil(lambda: not window.controller.busy, timeout=200_000)

    for day in (1, 2, 3):
        while study.step.text() != f"Day {day} is complete":
            click(study.go)
            steps.append(study.step.text())
            assert len(steps) <= 4 * day, window.log.toPlainText()
            if steps[-1].startswith("Block"):
                assert "on simulated data: balanced accuracy" in study.verdict.text()
        assert study.records[-1].outcomes.goal.time_outs < 4
    assert steps[:4] == ["Check the electrodes", "Calibration", "Block 1 of 1", "Day 1 is complete"]
    assert "The gauge holds still: blink" in held
    assert study.plot.isVisible()
    assert [len(curve.xData) for curve in study.plot.getPlotItem().curves] == [3, 3, 3]
    assert "no learning is shown" in study.verdict.text()
    monkeypatch.setattr(QDesktopServices, "openUrl", opened.append)
    click(study.page_button)
    assert "How to read this" in Path(opened[0].toLocalFile()).read_text("utf-8")
