"""A recipe's parts with what they have learned: from epochs to scores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile

from rtbci.core.stream import Array
from rtbci.decoding.parts.base import Context, Part, State, Targets
from rtbci.decoding.recipe import Recipe


def fixed_parts(recipe: Recipe) -> list[Part]:
    """The first parts, which learn nothing. What they give can be shared between folds."""
    return list(takewhile(lambda part: part.learns_from == "nothing", recipe.parts))


def apply_fixed(recipe: Recipe, context: Context, epochs: Array) -> Array:
    for part in fixed_parts(recipe):
        epochs = part.apply(epochs, {}, context)
    return epochs


@dataclass(frozen=True)
class Pipeline:
    recipe: Recipe
    context: Context
    states: Sequence[State]

    @classmethod
    def fit(cls, recipe: Recipe, context: Context, x: Array, y: Targets) -> "Pipeline":
        """Learn from `x`, which is what `apply_fixed` gave."""
        states: list[State] = [{} for _ in fixed_parts(recipe)]
        *transforms, classifier = recipe.parts[len(states) :]
        for part in transforms:
            states.append(part.fit(x, y, context))
            x = part.apply(x, states[-1], context)
        states.append(classifier.fit(*recipe.sampler.resample(x, y, context), context))
        return cls(recipe, context, states)

    def stages(self, x: Array, skip: int = 0) -> list[Array]:
        """The output of each part in turn, the last being the scores."""
        outputs = [x]
        for part, state in list(zip(self.recipe.parts, self.states, strict=True))[skip:]:
            outputs.append(part.apply(outputs[-1], state, self.context))
        return outputs[1:]

    def follow(self) -> Callable[[Array], Array]:
        """A function from one trial's epoch so far to its scores. It repeats no window's work."""
        parts = zip(self.recipe.parts, self.states, strict=True)
        steps = [part.follow(state, self.context) for part, state in parts]

        def scores(epoch: Array) -> Array:
            x = epoch[None]
            for step in steps:
                x = step(x)
            row: Array = x[0]
            return row

        return scores

    @property
    def fewest_samples(self) -> int:
        return max(part.fewest_samples(self.context) for part in self.recipe.parts)
