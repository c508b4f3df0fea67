"""Who sends an LSL stream, and whether another of its name is the same sender restarted."""

import re
from dataclasses import dataclass
from typing import Any, Self
from xml.etree.ElementTree import Element

# Source ids that name a device: Emotiv's headset id, muse-lsl's Bluetooth address, or a serial.
_DEVICE_ID = re.compile(
    r"^(?:epoc|insight|flex|mn8)\w*-[0-9a-f]{8}$|(?:[0-9a-f]{2}:){5}[0-9a-f]{2}|^muse[0-9a-f]{8}-"
    r"|serial(?!.?port)|(?<![a-z])s/?n[ :#_-]?\d",
    re.IGNORECASE,
)
_SERIAL_TAG = re.compile(r"serial(?:[_-]?(?:number|no))?", re.IGNORECASE)


@dataclass(frozen=True)
class Identity:
    """`serial` is the device's own number, where the stream states one."""

    name: str
    source_id: str
    host: str
    serial: str = ""

    @classmethod
    def of(cls, stream: Any, header: Element | None = None) -> Self:
        source_id = stream.source_id()
        fields = [] if header is None else [*header.findall("desc/*"), *header.findall("desc/*/*")]
        stated = ((f.text or "").strip() for f in fields if _SERIAL_TAG.fullmatch(f.tag))
        serial = next(filter(None, stated), source_id if _DEVICE_ID.search(source_id) else "")
        return cls(stream.name(), source_id, stream.hostname(), serial)

    def __str__(self) -> str:
        source = f'source id "{self.source_id}"' if self.source_id else "no source id"
        serial = f', serial number "{self.serial}"' if self.serial else ""
        return f'{source}{serial * (self.serial != self.source_id)}, on host "{self.host}"'

    def objection_to(self, other: "Identity") -> str | None:
        """Why a stream that appears after this one has gone is not its sender, restarted.

        A fresh source id alone is no reason, since OpenViBE draws one at each start.
        """
        if self.serial and other.serial:
            return None if self.serial == other.serial else "it names another device"
        if self.host != other.host:
            return "it is on another computer"
        return None
