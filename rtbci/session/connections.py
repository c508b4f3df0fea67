"""All that a session is connected to: its source, further streams, outlets and sound."""

from rtbci.core.errors import Notice
from rtbci.session.capture.extra_streams import find_extra_streams
from rtbci.session.capture.recorder import Recorder
from rtbci.session.folder.same_device import check_device
from rtbci.session.outputs.audio import Audio
from rtbci.session.outputs.events import Feed
from rtbci.session.outputs.lsl_outlets import Publisher
from rtbci.session.plan import Plan
from rtbci.sources.base import Source


class Connections:
    """Whatever cannot be opened fails here, before the session has a folder."""

    def __init__(self, plan: Plan, source: Source, feed: Feed) -> None:
        plan.check_source(source)
        notices = check_device(plan, source)
        source.expect(plan.paradigm.labels or plan.callers_prompts or ())
        self.source, self._feed = source, feed
        self.publisher = Publisher(source) if plan.publish else None
        beside_cues = None if plan.paradigm.follow else plan.markers
        self.extras = find_extra_streams([*source.companions, *plan.also], beside_cues)
        for extra in self.extras:
            notices += extra.opening_notices
        for notice in notices:
            feed.post(notice)
        self.audio = Audio(plan, source.instant, feed)

    def start(self, recorder: Recorder) -> None:
        self.audio.start(recorder)
        for extra in self.extras:
            extra.start(recorder, self.source)
        self.source.take_notes()  # Those from before the session are not part of it.
        for role, sender in self.source.identities().items():
            recorder.note(self.source.instant(), "sender", role=role, event="joined", **sender)
        self.source.start()

    def record(self, recorder: Recorder) -> None:
        """Store all that has come, other than the source's samples and markers."""
        for note in self.source.take_notes():
            recorder.note(note.time, note.kind, **note.content)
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
