"""Where a paradigm's spoken prompts are kept: the participant's own, and the shipped ones."""

import os
from datetime import datetime
from pathlib import Path

import numpy as np

from rtbci.core.errors import DataError, Notice, listing
from rtbci.core.files import staged, writing_to
from rtbci.core.stream import Array
from rtbci.core.text import file_name
from rtbci.paradigm.schema import Paradigm, shipped_sounds
from rtbci.sound.clips import beep, in_rhythm, read_clip, trimmed

TAKE_SECONDS = 2.5
_ENDINGS = (".wav", ".flac")


def own_folder(subject: str, paradigm: Paradigm) -> Path:
    return Path("recordings", "voices", file_name(subject), file_name(paradigm.name))


def files_in(folder: Path, paradigm: Paradigm) -> dict[str, Path]:
    """The sound of each label that has one there."""
    paths = (
        (label, folder / f"{name}{ending}")
        for ending in reversed(_ENDINGS)
        for label, name in paradigm.sound_names.items()
    )
    return {label: path for label, path in paths if os.path.isfile(path)}


class Voice:
    """A paradigm's sounds, all in memory. One voice speaks every prompt."""

    def __init__(self, paradigm: Paradigm, subject: str, rate: int) -> None:
        self.warnings: list[Notice] = []
        self.is_own = False
        self._rate = rate
        clips = self._load(paradigm, subject) if paradigm.prompt_seconds else {}
        self.tracks: dict[tuple[str, str], Array] = {}
        for phase in paradigm.phases:
            if phase.sound == "beep":
                beeps = in_rhythm(beep(rate), rate, phase.seconds, phase.beat)
                self.tracks |= {(phase.name, label): beeps for label in paradigm.labels}
            for label, clip in clips.items() if phase.sound == "prompt" else ():
                self.tracks[phase.name, label] = in_rhythm(clip, rate, phase.seconds, phase.beat)

    def _load(self, paradigm: Paradigm, subject: str) -> dict[str, Array]:
        wanted, files = paradigm.sound_names, files_in(own_folder(subject, paradigm), paradigm)
        self.is_own = files.keys() == wanted.keys()
        if files and not self.is_own:
            lacking = listing(label for label in wanted if label not in files)
            message = f"The participant's own prompts lack {lacking}, so none of them is played."
            self.warnings.append(Notice("voice-incomplete", message))
        if not self.is_own:
            folder = shipped_sounds().get(paradigm.sounds or "", paradigm.sounds)
            files = files_in(Path(folder), paradigm) if folder else {}
        if missing := [f"{name}.wav" for label, name in wanted.items() if label not in files]:
            raise DataError(
                f'Paradigm "{paradigm.name}" plays its prompts, and lacks {listing(missing)}. Put '
                "them in its `sounds` folder, record them with `rtbci voice`, or give --mute."
            )
        return {label: read_clip(path, self._rate) for label, path in files.items()}


def prompt_from_take(take: Array, rate: int, paradigm: Paradigm) -> Array:
    clip, longest = trimmed(take, rate), paradigm.prompt_seconds or TAKE_SECONDS
    if len(clip) > longest * rate:
        raise DataError(
            f"That lasted {len(clip) / rate:.1f} s, and must fit in {longest:g} s. "
            "Say it once, a little faster."
        )
    return clip


def as_it_will_play(clip: Array, rate: int, paradigm: Paradigm) -> Array:
    phase = next(phase for phase in paradigm.phases if phase.sound == "prompt")
    return in_rhythm(clip, rate, phase.seconds, phase.beat)


def save_prompt(clip: Array, rate: int, subject: str, paradigm: Paradigm, label: str) -> Path:
    """An earlier take is kept, under another name."""
    import soundfile

    path = own_folder(subject, paradigm) / f"{paradigm.sound_names[label]}.wav"
    if path.exists():
        with writing_to(path):
            path.rename(path.with_name(f"{path.stem}.until-{datetime.now():%Y%m%d-%H%M%S-%f}.wav"))
    with staged(path) as draft:
        soundfile.write(draft, np.clip(clip, -1, 1), rate, "PCM_16")
    return path
