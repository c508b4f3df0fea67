"""`--publish`: a session's cues and decisions as LSL streams."""

import json
from typing import Any

from rtbci.core.clock import Clock
from rtbci.core.markers import Marker
from rtbci.session.outputs.base import Output
from rtbci.sources.base import Source
from rtbci.sources.lsl.library import lead_over_lsl
from rtbci.sources.lsl.outlets import text_outlet
from rtbci.sources.lsl.relay import QueryRelay

CUES_STREAM, DECISIONS_STREAM = "rtbci-cues", "rtbci-decisions"
_LINGER_SECONDS = 0.3  # Closing an outlet drops what its listeners have not received.


class Publisher(Output):
    """Cues as their marker text, and decisions as JSON, stamped on LSL's clock."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._cues = text_outlet(CUES_STREAM, "Markers")
        self._decisions = text_outlet(DECISIONS_STREAM, "Decisions")
        self._relay = QueryRelay([self._cues, self._decisions])

    def cue(self, marker: Marker) -> None:
        self._cues.push_sample([marker.text], marker.time - lead_over_lsl(self._source.instant()))

    def decision(self, content: dict[str, Any]) -> None:
        self._decisions.push_sample([json.dumps(content)])

    def close(self) -> None:
        Clock().sleep(_LINGER_SECONDS)
        self._relay.close()
        del self._cues, self._decisions
