"""What the user states about a recording whose file does not say it."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from rtbci.core.channels import standard_names
from rtbci.core.errors import DataError
from rtbci.core.limits import HIGHEST_SFREQ, LOWEST_SFREQ
from rtbci.core.settings import Settings, read_settings
from rtbci.formats.recording import Recording

FACTS_NAME = "recording.toml"


class Facts(Settings):
    sfreq: Annotated[float, Field(ge=LOWEST_SFREQ, le=HIGHEST_SFREQ)] | None = None
    unit: Literal["uV", "µV", "mV", "V", "nV"] | None = None
    channels: tuple[str, ...] = ()
    board: str | None = None
    stream: str | None = None
    sample_bits: Literal[16, 32] | None = None


def facts_about(path: Path) -> Facts:
    """From `NAME.csv.toml`, or else from recording.toml in the file's folder or the one above."""
    folder = path.absolute().parent
    for place in (folder / f"{path.name}.toml", folder / FACTS_NAME, folder.parent / FACTS_NAME):
        if place.is_file():
            return read_settings(Facts, place, "description", "docs/formats.md")
    return Facts()


def not_stated(path: object, problem: str, line: str) -> DataError:
    """The error that asks for a fact. `line` is an example of stating it."""
    return DataError(
        f'"{path}" {problem}. Write a line such as {line} in a file beside it called '
        f'"{Path(str(path)).name}.toml", or in {FACTS_NAME} for the whole folder.'
    )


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
