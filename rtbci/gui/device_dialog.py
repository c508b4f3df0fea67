"""The device settings that few need. Each is named after its flag, as the messages name it."""

from typing import Any

from PyQt5.QtWidgets import QDialog, QFormLayout, QLineEdit, QWidget

from rtbci.core.settings import built_in
from rtbci.core.text import names_in
from rtbci.gui import style

_HINTS = {
    "profile": f"{', '.join(built_in('profiles'))}, or a TOML file",
    "channels": "names for unlabelled channels, such as C3, C4",
    "unit": "V, mV, uV, or the microvolts in one count",
    "sfreq": "the true rate in Hz, if the stated one is wrong",
    "latency": "the seconds that the device lags its stamps",
    "markers": "the LSL stream that `follow` listens to",
    "also": "further LSL streams to record, with commas",
    "lsl-peer": "other machines to search; from the next start",
    "speaker": "its name or number, if not the usual one",
    "microphone": "its name or number, if not the usual one",
    "osc": "HOST:PORT, to send cues and decisions to",
    "trigger": "the serial port of a trigger box, such as COM3",
}


class DeviceDialog(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.fields = {flag: QLineEdit() for flag in _HINTS}
        form = QFormLayout(self)
        form.addRow(style.label("Leave a field empty unless a message asks for it.", dim=True))
        for flag, field in self.fields.items():
            field.setPlaceholderText(_HINTS[flag])
            form.addRow(f"--{flag}", field)
        form.addRow(style.button("Close", self.accept))
        self.setWindowTitle("Device settings")
        self.resize(520, 0)

    def value(self, flag: str) -> str | None:
        return self.fields[flag].text().strip() or None

    def for_plan(self) -> dict[str, Any]:
        flags = (flag for flag in _HINTS if flag not in ("also", "lsl-peer"))
        return {"also": names_in(self.value("also")), **{flag: self.value(flag) for flag in flags}}
