"""A caller's own scikit-learn estimator, as a recipe: our filter, and then that."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from pydantic import ValidationError, model_serializer
from scipy.special import softmax

from rtbci.core.errors import DataError, UsageError
from rtbci.core.settings import explain
from rtbci.core.stream import Array
from rtbci.decoding.front_end import Filter
from rtbci.decoding.parts.base import Classifier, Context, Part, State, Targets
from rtbci.decoding.recipe import Recipe, load_recipe


class OwnEstimator(Classifier):
    """Each fit is of a clone. Its scores are its probabilities, or else made from what it has."""

    whole_epoch = True
    is_slow = True
    kind: str = "estimator"
    estimator: Any

    def fit(self, x: Array, y: Targets, context: Context) -> State:
        from sklearn.base import clone

        fitted = np.empty(1, object)
        with _failing_clearly(x):
            fitted[0] = clone(self.estimator).fit(x.copy(), y)
        return {"estimator": fitted}

    def apply(self, x: Array, state: State, context: Context) -> Array:
        fitted, x = state["estimator"][0], x.copy()
        with _failing_clearly(x):
            if hasattr(fitted, "predict_proba"):
                return np.asarray(fitted.predict_proba(x), float)
            if hasattr(fitted, "decision_function"):
                margins = np.asarray(fitted.decision_function(x), float).reshape(len(x), -1)
                margins = np.hstack([0 * margins, margins]) if margins.shape[1] == 1 else margins
                if margins.shape[1] == context.n_classes:
                    return np.asarray(softmax(margins, axis=1))
            return np.asarray(np.eye(context.n_classes)[np.asarray(fitted.predict(x), int)])

    def fewest_samples(self, context: Context) -> int:
        return 2


class EstimatorRecipe(Recipe):
    @property
    def feature_parts(self) -> list[Part]:
        return [self.classifier]

    @property
    def parts(self) -> list[Part]:
        return [self.classifier]

    @model_serializer
    def _as_text(self) -> dict[str, Any]:
        estimator = " ".join(repr(getattr(self.classifier, "estimator", None)).split())
        settings = {"filter": self.filter.model_dump(), "abstain": self.abstain.model_dump()}
        return {"name": self.name, "estimator": estimator, **settings}


def recipe_of(given: object, band: Sequence[float] | None = None) -> Recipe:
    """From a built-in name, a TOML file, or an estimator with the band to filter for it."""
    if isinstance(given, Recipe | str | os.PathLike):
        if band is not None:
            raise UsageError("`band` is for an estimator. A recipe's file states its own filter.")
        return given if isinstance(given, Recipe) else load_recipe(os.fspath(given))
    if isinstance(given, type) or not all(
        hasattr(given, a) for a in ("fit", "predict", "get_params")
    ):
        raise UsageError(
            "`recipe` must be a name, a TOML file, or a scikit-learn classifier with fit, predict "
            f"and get_params, and is {given!r}."
        )
    parameters = given.get_params()  # type: ignore[attr-defined]
    if any(
        key.endswith("class_weight") and isinstance(value, dict)
        for key, value in parameters.items()
    ):
        raise UsageError(
            "The estimator gets the classes as the numbers 0, 1, ... in sorted order, so weights "
            'by label would go to the wrong class. Use class_weight="balanced".'
        )
    try:
        settings = (
            Filter() if band is None else Filter.model_validate({"band": list(map(float, band))})
        )
    except (TypeError, ValueError) as error:
        cause = explain(error) if isinstance(error, ValidationError) else error
        raise UsageError(f"`band` must be (low, high) in Hz: {cause}.") from error
    steps = [step for _, step in getattr(given, "steps", [("", given)])]
    name = " + ".join(type(step).__name__ for step in steps)
    classifier: Any = OwnEstimator(estimator=given)
    return EstimatorRecipe.model_construct(name=name, filter=settings, classifier=classifier)


@contextmanager
def _failing_clearly(x: Array) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            yield
    except Exception as error:
        raise DataError(
            f"The estimator failed on (trials, channels, samples) of {x.shape}: "
            f"{type(error).__name__}: {error} It must take that shape, as a pipeline does that "
            "begins with pyRiemann's Covariances or rtbci.EffectiveFeatures."
        ) from error
