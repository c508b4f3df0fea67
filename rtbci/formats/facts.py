"""What the user states about a recording whose file does not say it."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from rtbci.core.channels import standard_names
from rtbci.core.errors import DataError
from rtbci.core.limits import HIGHEST_SFREQ, LOWEST_SFREQ
from rtbci.core.settings import Settings, read_settings
from rtbci.core.stream import microvolts_in
from rtbci.formats.recording import Recording

FACTS_NAME = "recording.toml"


class Facts(Settings):
    sfreq: Annotated[float, Field(ge=LOWEST_SFREQ, le=HIGHEST_SFREQ)] | None = None
    unit: str | None = None
    channels: tuple[str, ...] = ()
    board: str | None = None
    stream: str | int | tuple[str | int, ...] | None = None
    sample_bits: Literal[16, 32] | None = None

    @field_validator("unit", mode="before")
    @classmethod
    def _known_unit(cls, unit: Any) -> str:
        for text in (str(unit), f"{unit} microvolts"):
            if microvolts_in(text):
                return text
        raise ValueError("should be uV, mV, V, nV, or the microvolts in one count, such as 0.0298")


def facts_about(path: Path) -> Facts:
    """From `NAME.csv.toml`, or else from recording.toml in the file's folder or the one above.

    A folder that is one recording, such as a session, goes only by a recording.toml inside it.
    """
    folder = path.absolute().parent
    beside = (folder / f"{path.name}.toml", folder / FACTS_NAME, folder.parent / FACTS_NAME)
    for place in (path / FACTS_NAME,) if path.is_dir() else beside:
        if place.is_file():
            return read_settings(Facts, place, "description", "docs/formats.md")
    return Facts()


def not_stated(path: object, problem: str, line: str) -> DataError:
    """The error that asks for a fact. `line` is an example of stating it."""
    where = where_to_state(Path(str(path)))
    return DataError(f'"{path}" {problem}. Write a line such as {line} {where}.')


def where_to_state(path: Path) -> str:
    if os.path.isdir(path):
        return f'in a file called "{FACTS_NAME}" inside that folder'
    return f'in a file beside it called "{path.name}.toml", or in {FACTS_NAME} for the whole folder'


def name_channels(recording: Recording, facts: Facts) -> Recording:
    """The recording with the stated names on all its channels, or on those of its EEG."""
    info = recording.info
    if not facts.channels or set(standard_names(facts.channels)) >= set(info.ch_names):
        return recording
    names = list(info.ch_names)
    rows = range(len(names)) if len(facts.channels) == len(names) else info.eeg_rows
    if len(facts.channels) != len(rows):
        raise DataError(
            f'The description of "{recording.name}" names {len(facts.channels)} channels, and '
            f"the file has {len(rows)} of EEG. Mend its channels line."
        )
    for row, name in zip(rows, facts.channels, strict=True):
        names[row] = name
    return replace(recording, info=replace(info, ch_names=standard_names(names)))
