"""A trained model, and the decisions that it makes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from rtbci.decoding.epochs import Epoch, Fault
from rtbci.decoding.front_end import Intake
from rtbci.decoding.pipeline import Pipeline
from rtbci.decoding.recipe import Recipe


@dataclass(frozen=True)
class Decision:
    """What a model makes of one trial, from the first `seconds` of the epoch at sample `onset`.

    For an abstention `predicted` is None, and `reason` says why. `seen` says that the model was
    trained on this very signal.
    """

    trial: int
    prompt: str
    onset: int
    final: bool
    seconds: float
    predicted: str | None
    scores: dict[str, float] = field(default_factory=dict)
    reason: str | None = None
    seen: bool = False


@dataclass(frozen=True)
class Model:
    """`class_of` maps a label to its class, and `origin` says what the model was trained on."""

    name: str
    intake: Intake
    pipeline: Pipeline
    classes: tuple[str, ...]
    class_of: dict[str, str]
    phase: str
    origin: dict[str, Any]
    fingerprints: frozenset[str] = frozenset()

    @property
    def recipe(self) -> Recipe:
        return self.pipeline.recipe

    @property
    def ch_names(self) -> list[str]:
        return list(self.intake.ch_names)

    @property
    def sfreq(self) -> float:
        return self.intake.sfreq

    @cached_property
    def decision_points(self) -> list[int]:
        """The epoch's lengths at which a decision is made: each hop, and last the whole."""
        windowing, length = self.pipeline.context.windowing, self.intake.length
        hops = range(windowing.length, length, windowing.hop)
        return [*(at for at in hops if at >= self.pipeline.fewest_samples), length]

    def follow(self, trial: int, prompt: str, onset: int) -> Callable[[Epoch | Fault], Decision]:
        """A function that decides on one trial, to be given its filtered epoch as that grows."""
        scores_of = self.pipeline.follow()

        def decide(epoch: Epoch | Fault) -> Decision:
            if isinstance(epoch, Fault):
                return Decision(trial, prompt, onset, True, 0.0, None, reason=str(epoch))
            scores, final = scores_of(epoch.data), epoch.data.shape[1] == self.intake.length
            return Decision(
                trial,
                prompt,
                onset,
                final,
                epoch.data.shape[1] / self.sfreq,
                self.classes[int(scores.argmax())],
                dict(zip(self.classes, scores.tolist(), strict=True)),
                seen=final and epoch.fingerprint in self.fingerprints,
            )

        return decide
