"""`--osc`: a session's cues and decisions as Open Sound Control messages, over UDP."""

import socket
from typing import Any

from rtbci.core.errors import UsageError
from rtbci.core.markers import Marker, parse_marker
from rtbci.session.outputs.base import Courier, Output
from rtbci.session.outputs.events import Feed

_PATIENCE_SECONDS = 2.0


class OscOutput(Output):
    """Labels are arguments and never part of an address, so any text is safe."""

    def __init__(self, address: str, feed: Feed) -> None:
        from pythonosc.udp_client import SimpleUDPClient

        host, _, port = address.rpartition(":")
        if not (host and port.isascii() and port.isdecimal() and 0 < int(port) < 2**16):
            raise UsageError(f'--osc takes HOST:PORT, such as 127.0.0.1:9000, and got "{address}".')
        try:
            # IPv4 comes first, since few OSC programs listen on IPv6. A name is looked up once.
            family, *_, place = min(
                socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_DGRAM)
            )
            self._client = SimpleUDPClient(str(place[0]), int(port), family=family)
        except (OSError, UnicodeError) as error:
            raise UsageError(
                f'--osc cannot reach "{host}": {error}. Give its IP address.'
            ) from error
        self._courier = Courier(f"OSC to {address}", feed, _PATIENCE_SECONDS)

    def cue(self, marker: Marker) -> None:
        self._send("/rtbci/cue", *(parse_marker(marker.text) or (marker.text, "")))

    def decision(self, content: dict[str, Any]) -> None:
        trial, said = content["trial"], content["predicted"] or ""
        for name in ("scores", "gauge"):
            if values := content[name]:
                self._send(f"/rtbci/{name}", trial, *(x for pair in values.items() for x in pair))
        if content["final"]:
            self._send(
                "/rtbci/decision", trial, said, content["scores"].get(said, 0.0), content["seconds"]
            )

    def close(self) -> None:
        self._courier.close()
        self._client.close()

    def _send(self, address: str, *values: str | float) -> None:
        self._courier.send(lambda: self._client.send_message(address, list(values)))
