"""The same cross-validation, on a shorter epoch or with another recipe."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rtbci.core.errors import DataError
from rtbci.core.progress import Progress
from rtbci.decoding.recipe import Recipe
from rtbci.evaluation.cross_validation import CrossValidation
from rtbci.evaluation.splits import flaw
from rtbci.training.examples import Choice
from rtbci.training.training_set import prepare_examples


@dataclass(frozen=True)
class Rerun:
    validation: CrossValidation
    progress: Progress
    cache: bool

    def on(
        self, seconds: float | None = None, recipes: Sequence[Recipe] = ()
    ) -> CrossValidation | None:
        """None where the signal does not allow it."""
        data = self.validation.data
        examples = replace(data.examples, items=list(data.examples.items), warnings=[])
        seconds = seconds or min(each.intake.seconds for each in data.candidates)
        choice = Choice(channels=data.intake.ch_names, duration=seconds)
        variants = recipes or [each.recipe for each in data.candidates]
        try:
            other = prepare_examples(
                examples, data.recipe, variants, choice, self.progress, cache=self.cache
            )
        except DataError:
            return None
        few = 2 * len(examples.items) < len(data.examples.items)
        if few or flaw(self.validation.split, examples, other.y, self.validation.seed):
            return None
        return replace(self.validation, data=other)
