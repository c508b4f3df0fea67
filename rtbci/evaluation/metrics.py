"""Balanced accuracy, its interval, and how it compares with guessing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtbci.decoding.parts.abstain import ABSTAINED
from rtbci.decoding.parts.base import Targets
from rtbci.training.accuracy import balanced_accuracy

SIGNIFICANCE = 0.05
_Z95 = 1.959964
_SHUFFLES = 4999


def worth(y: Targets) -> float:
    """The number of evenly spread trials that would give as steady a balanced accuracy."""
    counts = np.unique(y, return_counts=True)[1]
    return len(counts) ** 2 / float((1 / counts).sum())


def interval(y: Targets, score: float) -> tuple[float, float]:
    """Wilson's 95 % interval, for as many trials as the smaller classes make these worth."""
    n = worth(y)
    centre = score + _Z95**2 / (2 * n)
    half = _Z95 * math.sqrt(score * (1 - score) / n + _Z95**2 / (4 * n * n))
    scale = 1 + _Z95**2 / n
    return max(0.0, (centre - half) / scale), min(1.0, (centre + half) / scale)


def p_value(score: float, by_chance: Sequence[float]) -> float:
    """The share of shuffles that do as well, counting the real labels as one of them."""
    return (1 + sum(other >= score - 1e-12 for other in by_chance)) / (1 + len(by_chance))


def holm(p_values: Sequence[float]) -> list[float]:
    """Corrected so that the chance of any false finding among them stays at the stated level."""
    order = np.argsort(p_values, kind="stable")
    steps = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return [min(1.0, float(steps[rank])) for rank in np.argsort(order)]


def bits_per_decision(accuracy: float, n_classes: float) -> float:
    """Wolpaw's rate, for classes that are equally likely. It is 0 at chance and below."""
    if accuracy <= 1 / n_classes:
        return 0.0
    wrong = 1 - accuracy
    missed = wrong * math.log2(wrong / (n_classes - 1)) if wrong > 0 else 0.0
    return math.log2(n_classes) + accuracy * math.log2(accuracy) + missed


@dataclass(frozen=True)
class Score:
    """How well a fixed model did on trials that came after its training."""

    n_trials: int
    n_right: int
    balanced_accuracy: float
    ci95: tuple[float, float]
    chance: float
    p_value: float

    @classmethod
    def of(cls, labels: Sequence[str], predictions: Sequence[str | None]) -> "Score":
        classes = {name: number for number, name in enumerate(sorted(set(labels)))}
        y = np.array([classes[label] for label in labels])
        predicted = np.array([classes.get(name or "", ABSTAINED) for name in predictions])
        score, random = balanced_accuracy(y, predicted), np.random.default_rng(0)
        shuffled = [balanced_accuracy(random.permutation(y), predicted) for _ in range(_SHUFFLES)]
        n_right = int((y == predicted).sum())
        chance = 1 / len(classes)
        return cls(len(y), n_right, score, interval(y, score), chance, p_value(score, shuffled))

    def __str__(self) -> str:
        if self.chance == 1:
            return (
                f"{self.n_right} of {self.n_trials} right. All are of one class, so that says "
                "nothing about the model."
            )
        above = self.p_value < SIGNIFICANCE and self.balanced_accuracy > self.chance
        verdict = "above chance" if above else "not distinguishable from chance"
        return (
            f"{self.n_right} of {self.n_trials} right. Balanced accuracy "
            f"{self.balanced_accuracy:.2f} (95 % interval {self.ci95[0]:.2f} to "
            f"{self.ci95[1]:.2f}), chance {self.chance:.2f}: {verdict} (p = {self.p_value:.2g})."
        )
