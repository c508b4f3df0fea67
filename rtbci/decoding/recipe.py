"""What a recipe file may say."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from rtbci.core.settings import Settings, load_settings
from rtbci.decoding.front_end import Filter
from rtbci.decoding.parts.abstain import Abstain
from rtbci.decoding.parts.base import Context, Part
from rtbci.decoding.parts.effective import Effective
from rtbci.decoding.parts.forest import RandomForest
from rtbci.decoding.parts.hanman import Hanman
from rtbci.decoding.parts.sampler import Sampler
from rtbci.decoding.parts.spatial import Csp
from rtbci.dsp.windows import Windowing


class Windows(Settings):
    seconds: Annotated[float, Field(gt=0, le=60, strict=True)] | None = None
    baseline: Annotated[float, Field(ge=0, le=60, strict=True)] = 0.5


class Recipe(Settings):
    name: str
    description: str = ""
    filter: Filter = Filter()
    windows: Windows = Windows()
    spatial: Csp | None = None
    features: Effective
    sampler: Sampler = Sampler()
    classifier: Annotated[RandomForest | Hanman, Field(discriminator="kind")]

    abstain: Abstain = Abstain()

    def variants(self) -> list["Recipe"]:
        return [self]

    @property
    def parts(self) -> list[Part]:
        """In the order in which an epoch passes through them."""
        return [part for part in (self.spatial, self.features, self.classifier) if part]

    def context(self, sfreq: float, n_classes: int, seed: int = 0) -> Context:
        windowing = Windowing.at_rate(sfreq, self.windows.seconds, self.windows.baseline)
        return Context(sfreq, windowing, len(self.filter.bands), n_classes, seed)


def load_recipe(name: str | Path) -> Recipe:
    """A built-in recipe by name, or a TOML file."""
    return load_settings(Recipe, name, "models")
