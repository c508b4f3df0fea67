"""Telling a trigger port's fall to 0 from a class that is called 0."""

import math
import re

from rtbci.dsp.triggers import ALL_LINES_HIGH
from rtbci.formats.xdf.marker_channels import number_in

PULSE_SECONDS = 0.4  # A 0 that follows a code this soon is a fall.
_PORTS = re.compile(r"actiCHampMarkers|BrainAmpSeries.*-Markers", re.IGNORECASE)


class PortFalls:
    """A port sends each change, so the end of a code comes as a marker too.

    `zero_is_class` is None where neither the user nor the stream's name settles it.
    """

    def __init__(self, name: str, zero_is_class: bool | None) -> None:
        is_known_port = zero_is_class is None and _PORTS.match(name)
        self.zero_is_class = False if is_known_port else zero_is_class
        self.is_port = False
        """Whether it has fallen just after a code, and has risen and fallen in turn since."""
        self._last: tuple[float, float | None] = (-math.inf, None)

    def is_fall(self, time: float, text: str) -> bool:
        """Take the next marker."""
        code = number_in(text)
        (then, before), self._last = self._last, (time, code)
        if self.zero_is_class is not None:
            return code == 0 and not self.zero_is_class
        is_idle, was_idle = (each in (0, *ALL_LINES_HIGH) for each in (code, before))
        ends_code = before not in (None, 0) and (code == 0 or (is_idle and not was_idle))
        is_quick = ends_code and time - then < PULSE_SECONDS
        self.is_port = is_quick or (self.is_port and is_idle != was_idle)
        return is_quick or (self.is_port and code == 0)
