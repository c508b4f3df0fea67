"""What an evaluation is asked to compare, and how."""

from dataclasses import dataclass, field, replace

from rtbci.decoding.recipe import Recipe
from rtbci.training.examples import Choice

USUAL_PERMUTATIONS = 100
FOR_EACH_COMPARISON = 40  # Permutations, so that a corrected p can reach half the level.


@dataclass(frozen=True)
class EvaluationSettings:
    """Every recipe is tried on every task. Without `tasks`, the task is that of `choice`.

    `permutations` of None chooses a number, and stops early once chance is settled.
    """

    recipes: tuple[str | Recipe, ...] = ("effective",)
    tasks: tuple[str, ...] = ()
    choice: Choice = field(default_factory=Choice)
    split: str = "blocks"
    permutations: int | None = None
    seed: int = 0
    cache: bool = True

    def in_full(self) -> "EvaluationSettings":
        """Without stopping early, so that a report can show every permutation."""
        return replace(self, permutations=self.n_permutations)

    @property
    def choices(self) -> list[Choice]:
        return [replace(self.choice, task=task) for task in self.tasks] or [self.choice]

    @property
    def n_comparisons(self) -> int:
        return len(self.recipes) * len(self.choices)

    @property
    def n_permutations(self) -> int:
        needed = FOR_EACH_COMPARISON * self.n_comparisons
        return max(USUAL_PERMUTATIONS, needed) if self.permutations is None else self.permutations
