"""`--trigger`: a byte at each cue, to a serial trigger box."""

from typing import Annotated

from pydantic import Field

from rtbci.core.clock import Clock
from rtbci.core.errors import StreamError
from rtbci.core.markers import Marker, parse_marker
from rtbci.core.settings import Settings
from rtbci.session.outputs.base import Courier, Output
from rtbci.session.outputs.events import Feed
from rtbci.sources.address import split_parameters

_PATIENCE_SECONDS = 0.25  # A later trigger would mark the wrong sample, which is worse than none.


class _Parameters(Settings):
    baud: Annotated[int, Field(gt=0, le=10**7)] = 115200
    pulse: Annotated[float, Field(ge=0, le=0.05)] = 0.0


class TriggerBox(Output):
    """`codes` has the byte for a marker, or else for its phase. After `pulse` seconds comes a 0."""

    def __init__(self, address: str, codes: dict[str, int], feed: Feed) -> None:
        import serial

        name, parameters = split_parameters(address, _Parameters)
        self._codes, self._pulse = codes, parameters.pulse
        try:
            self._port = serial.Serial(name, parameters.baud, write_timeout=_PATIENCE_SECONDS)
        except (OSError, ValueError) as error:
            from serial.tools.list_ports import comports

            ports = ", ".join(port.device for port in comports()) or "none"
            raise StreamError(
                f'Cannot open the trigger box on "{name}": {error}. Plug it in, close any program '
                f"that holds it, and give --trigger its port. This machine's ports: {ports}."
            ) from error
        self._courier = Courier(f"The trigger box on {name}", feed, _PATIENCE_SECONDS)

    def cue(self, marker: Marker) -> None:
        if cue := parse_marker(marker.text):
            code = self._codes.get(":".join(cue), self._codes[cue[0]])
            self._courier.send(lambda: self._write(code))

    def close(self) -> None:
        self._courier.close()
        self._port.close()

    def _write(self, code: int) -> None:
        self._port.write(bytes([code]))
        if self._pulse:
            Clock().sleep(self._pulse)
            self._port.write(b"\0")
