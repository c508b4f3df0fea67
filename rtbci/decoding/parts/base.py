"""What a recipe needs from a part."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, StrictInt

from rtbci.core.settings import Settings
from rtbci.core.stream import Array
from rtbci.dsp.windows import Windowing

State = dict[str, NDArray[Any]]
Targets = NDArray[np.intp]
Count = Annotated[StrictInt, Field(ge=1, le=10_000)]
Positive = Annotated[float, Field(gt=0, le=1e9, strict=True)]


@dataclass(frozen=True)
class Context:
    """What every part of one model shares. An epoch has a row for each band and channel."""

    sfreq: float
    windowing: Windowing
    n_bands: int
    n_classes: int
    seed: int = 0


class Part(Settings):
    """One step from epochs to scores. The first axis of `x` is always the trial."""

    learns_from: ClassVar[Literal["nothing", "signal", "labels"]] = "nothing"

    def fit(self, x: Array, y: Targets, context: Context) -> State:
        return {}

    @abstractmethod
    def apply(self, x: Array, state: State, context: Context) -> Array: ...

    def follow(self, state: State, context: Context) -> Callable[[Array], Array]:
        """`apply` for one trial, to be called again as its epoch grows."""
        return lambda x: self.apply(x, state, context)

    def fewest_samples(self, context: Context) -> int:
        """The shortest epoch that it can work on."""
        return context.windowing.length


class Classifier(Part):
    """Gives `(trials, classes)` scores from 0 to 1, of which the greatest wins."""

    learns_from = "labels"
