"""All that a session is connected to: its source, further streams, outlets and sound."""

from rtbci.core.errors import Notice
from rtbci.session.audio import Audio
from rtbci.session.events import Feed
from rtbci.session.extra_streams import find_extra_streams
from rtbci.session.plan import Plan
from rtbci.session.publisher import Publisher
from rtbci.session.recorder import Recorder
from rtbci.sources.base import Source


class Rig:
    """Whatever cannot be opened fails here, before the session has a folder."""

    def __init__(self, plan: Plan, source: Source, feed: Feed) -> None:
        plan.check_source(source)
        source.expect(plan.paradigm.labels)
        self.source, self._feed = source, feed
        self.publisher = Publisher(source) if plan.publish else None
        beside_cues = [plan.markers] if plan.markers and not plan.paradigm.follow else []
        self.extras = find_extra_streams([*source.companions, *plan.also, *beside_cues])
        self.audio = Audio(plan, source.instant, feed)

    def start(self, recorder: Recorder) -> None:
        self.audio.start(recorder)
        for extra in self.extras:
            extra.start(recorder)
        self.source.start()

    def record(self, recorder: Recorder) -> None:
        """Store what has come from everything but the source."""
        for extra in self.extras:
            extra.record(recorder, self.source, self._feed)
        try:
            self.audio.record(recorder)
        except Exception as error:
            self._feed.post(Notice("sound-lost", f"The sound failed ({error}); the EEG goes on."))

    def close(self) -> None:
        """The source stays open, for whoever opened it."""
        self.audio.close()
        for extra in self.extras:
            extra.close()
        if self.publisher:
            self.publisher.close()
