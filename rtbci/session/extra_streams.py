"""`--also`: further LSL streams that are recorded beside the EEG."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rtbci.core.errors import Notice
from rtbci.core.markers import Marker, marker_text
from rtbci.core.stream import Chunk
from rtbci.formats.xdf.header import describe_stream
from rtbci.session.events import Feed
from rtbci.session.recorder import Recorder
from rtbci.sources.base import Source
from rtbci.sources.live import require_same
from rtbci.sources.lsl.discovery import Discovery
from rtbci.sources.lsl.inlet import Link
from rtbci.sources.lsl.library import lead_over_lsl

_GOOD_CONTACT = 3  # Of Emotiv's 0 to 4.


class ExtraStream:
    """One further stream. If it fails, the session goes on without it."""

    def __init__(self, name: str, discovery: Discovery) -> None:
        self._link: Link | None = Link(discovery.required(name, "--also"), discovery, self._check)
        self.name, self._header = self._link.name, self._link.header
        is_text = self._header.findtext("channel_format") == "string"
        self._info = None if is_text else describe_stream(self._header)
        self._newest: Chunk | None = None
        self._stream = self._count = 0
        self.lead_over_lsl = 0.0

    def start(self, recorder: Recorder) -> None:
        assert self._link is not None
        self._stream = recorder.add(self.name, self._header.findtext("type", ""), self._info)
        self._link.open()

    def record(self, recorder: Recorder, source: Source, feed: Feed) -> None:
        try:
            chunk = self._link and self._link.pull(0.0)
        except Exception as error:
            feed.post(Notice("extra-stream", f'"{self.name}" is no longer recorded. {error}'))
            self.close()
            return
        if not chunk:
            return
        if abs((lead := lead_over_lsl(source.instant())) - self.lead_over_lsl) > 0.002:
            self.lead_over_lsl = lead
        self._newest = Chunk(chunk.data, chunk.stamps, chunk.clock_offset + self.lead_over_lsl)
        self._count += len(chunk)
        if self._info:
            recorder.write(self._stream, self._newest)
        else:
            for time, values in zip(self._newest.times.tolist(), chunk.data.T, strict=True):
                recorder.write(self._stream, Marker(time, " ".join(map(marker_text, values))))

    def poor_contacts(self, ch_names: Sequence[str]) -> list[str]:
        """The sensors that a contact-quality stream rates below good."""
        if not (self._info and self._newest and "quality" in self.name.lower()):
            return []
        rated = dict(zip(self._info.ch_names, self._newest.data[:, -1], strict=True))
        return [name for name in ch_names if rated.get(name, np.inf) < _GOOD_CONTACT]

    def summary(self) -> dict[str, Any]:
        return {"name": self.name, "n_samples": self._count}

    def close(self) -> None:
        if self._link:
            self._link.close()
        self._link = None

    def _check(self, header: Any) -> None:
        if self._info:
            require_same(self._info, describe_stream(header))


def find_extra_streams(names: Sequence[str]) -> list[ExtraStream]:
    discovery = Discovery() if names else None
    return [ExtraStream(name, discovery) for name in dict.fromkeys(names) if discovery]
