"""Recording a participant's own prompts, one take at a time."""

from contextlib import ExitStack, closing

import numpy as np

from rtbci.core.clock import Clock
from rtbci.core.stream import Array
from rtbci.paradigm.schema import Paradigm
from rtbci.sound.devices import Microphone, Speaker
from rtbci.sound.takes import (
    TAKE_SECONDS,
    as_it_will_play,
    prompt_from_take,
    save_prompt,
    spoken_labels,
)


class PromptRecorder:
    def __init__(
        self,
        paradigm: Paradigm,
        subject: str,
        speaker: str | None = None,
        microphone: str | None = None,
    ) -> None:
        spoken_labels(paradigm)
        self._paradigm, self._subject, self._clock = paradigm, subject, Clock()
        with ExitStack() as stack:
            self._microphone = stack.enter_context(closing(Microphone(microphone, self._clock.now)))
            self._speaker = stack.enter_context(closing(Speaker(speaker, self._clock.now)))
            self.close = stack.pop_all().close

    def record(self, label: str) -> Array:
        """Listen for a moment, then trim and save what was said."""
        self._speaker.play(np.zeros(0))
        self._microphone.take()
        self._clock.sleep(TAKE_SECONDS)
        blocks = [np.zeros(0), *(chunk.data[0] for chunk in self._microphone.take())]
        rate = self._microphone.rate
        clip = prompt_from_take(np.concatenate(blocks) / 2**15, rate, self._paradigm)
        save_prompt(clip, rate, self._subject, self._paradigm, label)
        return clip

    def play(self, clip: Array) -> float:
        """Start a recorded prompt in the paradigm's rhythm, and say how long that takes."""
        from scipy.signal import resample_poly

        rate = self._speaker.rate
        clip = resample_poly(clip, rate, self._microphone.rate)
        track = as_it_will_play(clip, rate, self._paradigm)
        self._speaker.play(track)
        return float(len(track) / rate)
