"""Where a paradigm's spoken prompts are kept: the participant's own, and the shipped ones."""

import os
from pathlib import Path

from rtbci.core.errors import DataError, Notice, listing
from rtbci.core.files import RECORDINGS
from rtbci.core.stream import Array
from rtbci.core.text import file_name
from rtbci.paradigm.library import shipped_sounds
from rtbci.paradigm.schema import Paradigm
from rtbci.sound.clips import beep, in_rhythm, read_clip

_ENDINGS = (".wav", ".flac")


def own_folder(subject: str, paradigm: Paradigm) -> Path:
    return RECORDINGS / "voices" / file_name(subject) / file_name(paradigm.name)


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
