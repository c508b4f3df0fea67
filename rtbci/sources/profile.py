"""What a device does not say about itself: its channels' names, its unit, its rate and its lag."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, ValidationError, field_validator

from rtbci.core.errors import UsageError, listing
from rtbci.core.settings import Settings, explain, load_settings
from rtbci.core.stream import StreamInfo, microvolts_in


class Profile(Settings):
    """`optional_channels` name any that follow `channels`. `latency` is in seconds."""

    name: str = ""
    description: str = ""
    channels: tuple[str, ...] = ()
    optional_channels: tuple[str, ...] = ()
    unit: str | None = None
    sfreq: Annotated[float, Field(ge=1, le=100_000)] | None = None
    latency: Annotated[float, Field(ge=-1, le=2)] = 0.0

    @field_validator("unit", mode="before")
    @classmethod
    def _known_unit(cls, unit: Any) -> Any:
        for text in (str(unit), f"{unit} microvolts"):
            if microvolts_in(text):
                return text
        if unit is not None:
            raise ValueError("should be V, mV, uV, or the microvolts in one count, such as 0.0298")
        return None

    def apply(self, info: StreamInfo) -> StreamInfo:
        if self.channels and info.is_unlabelled:
            info = self._named(info)
        elif self.channels and not self.name:
            raise UsageError(
                f'"{info.name}" names its own channels ({listing(info.eeg_names)}), and all are '
                "recorded. Leave --channels out here; `rtbci train --channels` picks among them."
            )
        if self.unit:
            pairs = zip(info.ch_kinds, info.units, strict=True)
            units = (old if kind in ("stim", "misc") else self.unit for kind, old in pairs)
            info = replace(info, units=tuple(units))
        return replace(info, sfreq=self.sfreq or info.sfreq)

    def _named(self, info: StreamInfo) -> StreamInfo:
        everything = len(self.channels) == len(info.ch_names)
        rows = range(len(info.ch_names)) if everything else info.eeg_rows
        names = (*self.channels, *self.optional_channels)
        if not len(self.channels) <= len(rows) <= len(names):
            giver = f'Profile "{self.name}"' if self.name else "--channels"
            raise UsageError(
                f'{giver} has {len(self.channels)} names, and "{info.name}" has {len(rows)} '
                "channels without one. Give --channels one name for each, in the order sent."
            )
        given = dict(zip(rows, names, strict=False))
        labels = [given.get(row, old) for row, old in enumerate(info.ch_names)]
        named = StreamInfo.describe(info.name, info.sfreq, labels, types=info.ch_kinds)
        return replace(info, ch_names=named.ch_names, ch_kinds=named.ch_kinds)


def load_profile(name: str | Path | None = None, **flags: Any) -> Profile:
    """A built-in profile or a TOML file, with what was given on the command line laid over it."""
    profile = load_settings(Profile, name, "profiles") if name else Profile()
    given = {key: value for key, value in flags.items() if value not in (None, ())}
    if "channels" in given:
        given |= {"name": "", "optional_channels": ()}
    try:
        return Profile.model_validate(profile.model_dump() | given)
    except ValidationError as error:
        raise UsageError(f"--{explain(error)}.") from error
