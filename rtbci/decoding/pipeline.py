"""A recipe's parts with what they have learned: from epochs to scores."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from rtbci.core.errors import DataError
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


def power_of(epoch: Array) -> float:
    return float(np.ascontiguousarray(epoch).var(axis=1).mean())


@dataclass(frozen=True)
class Pipeline:
    """`known` are the classes that it has met, of `n_classes`; the others score 0.

    `usual_power` is the median of its training epochs.
    """

    recipe: Recipe
    context: Context
    states: Sequence[State]
    known: tuple[int, ...]
    n_classes: int
    usual_power: float

    def stages(self, x: Array, start: int = 0, stop: int | None = None) -> list[Array]:
        """`x`, and then the output of each part in turn."""
        outputs = [x]
        for part, state in list(zip(self.recipe.parts, self.states, strict=True))[start:stop]:
            outputs.append(part.apply(outputs[-1], state, self.context))
        return outputs

    def scores(self, x: Array, start: int = 0) -> Array:
        """`(trials, classes)`, from the input of the part numbered `start`."""
        return self._for_all_classes(self.stages(x, start)[-1])

    def follow(self) -> Callable[[Array], Array]:
        """A function from one trial's epoch so far to its scores. It repeats no window's work."""
        parts = zip(self.recipe.parts, self.states, strict=True)
        steps = [part.follow(state, self.context) for part, state in parts]

        def scores(epoch: Array) -> Array:
            x = epoch[None]
            for step in steps:
                x = step(x)
            row: Array = self._for_all_classes(x)[0]
            return row

        return scores

    def abstentions(self, scores: Array, power: Array) -> list[str]:
        """Why each trial gets no decision, or the empty text."""
        return [*map(str, self.recipe.abstain.reasons(scores, power, self.usual_power))]

    @property
    def fewest_samples(self) -> int:
        return max(part.fewest_samples(self.context) for part in self.recipe.parts)

    def _for_all_classes(self, scores: Array) -> Array:
        widened = np.zeros((len(scores), self.n_classes))
        widened[:, self.known] = scores
        return widened


class Groundwork:
    """All that a recipe learns from training trials before it sees their labels.

    `x` is what `apply_fixed` gave. One groundwork serves any number of labellings.
    """

    def __init__(self, recipe: Recipe, context: Context, x: Array, power: Array) -> None:
        self._recipe, self._context = recipe, context
        self._usual = float(np.median(power))
        self.kept = ~recipe.abstain.is_artefact(power, self._usual)
        self._x = x if self.kept.all() else x[self.kept]
        self._first = len(fixed_parts(recipe))
        self._states: list[State] = [{} for _ in range(self._first)]
        while (part := recipe.parts[len(self._states)]).learns_from != "labels":
            self._states.append(_fit(part, part.summarise(self._x), np.empty(0, np.intp), context))
            self._x = part.apply(self._x, self._states[-1], context)
        self._summary = part.summarise(self._x)

    @property
    def n_parts(self) -> int:
        return len(self._states)

    def apply(self, x: Array) -> Array:
        """Take other trials as far as the first part that needs labels."""
        for number in range(self._first, self.n_parts):
            x = self._recipe.parts[number].apply(x, self._states[number], self._context)
        return x

    def fit(self, y: Targets) -> Pipeline:
        known, y = np.unique(y[self.kept], return_inverse=True)
        if len(known) < 2:
            raise DataError(
                "Artefact rejection left trials of one class only. "
                "Raise abstain.artefact in the recipe, or record cleaner trials."
            )
        context = replace(self._context, n_classes=len(known))
        x, states = self._x, list(self._states)
        *transforms, classifier = self._recipe.parts[self.n_parts :]
        for number, part in enumerate(transforms):
            states.append(_fit(part, part.summarise(x) if number else self._summary, y, context))
            x = part.apply(x, states[-1], context)
        states.append(_fit(classifier, *self._recipe.sampler.resample(x, y, context), context))
        n_classes = self._context.n_classes
        return Pipeline(
            self._recipe, context, states, tuple(known.tolist()), n_classes, self._usual
        )


def _fit(part: Part, x: Array, y: Targets, context: Context) -> State:
    """A solver that stops short still gives a model, which cross-validation then judges."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return part.fit(x, y, context)
