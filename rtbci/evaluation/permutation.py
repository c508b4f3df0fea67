"""The permutation test: the same work on labels that were shuffled as the design shuffled them."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from rtbci.core.stream import Array
from rtbci.decoding.parts.base import Targets
from rtbci.evaluation.cross_validation import Predictions
from rtbci.evaluation.metrics import p_value, worth
from rtbci.formats.recording import Recording
from rtbci.training.accuracy import balanced_accuracy
from rtbci.training.examples import Examples

_LARGEST_ROUND = 50
_SMALLEST_BLOCK, _FEWEST_BLOCKS = 8, 4


def groups_of(keys: Sequence[Hashable]) -> list[Targets]:
    """The positions of equal keys, in order of their first appearance."""
    groups: dict[Hashable, list[int]] = {}
    for at, key in enumerate(keys):
        groups.setdefault(key, []).append(at)
    return [np.array(rows) for rows in groups.values()]


def exchangeable(examples: Examples) -> list[Targets]:
    """The groups of examples within which the design could have dealt the labels otherwise."""
    if examples.against_rest:
        return groups_of(examples.trials.tolist())
    blocks = [_blocks(recording) for recording in examples.recordings]
    keys: list[Hashable] = []
    for item, participant in zip(examples.items, examples.participants, strict=True):
        if len(examples.recordings[item.recording].trials) == 1:
            keys.append((item.phase, participant))
        else:
            keys.append((item.phase, item.recording, blocks[item.recording].get(item.trial.index)))
    return groups_of(keys)


def _blocks(recording: Recording) -> dict[int, int]:
    """The block of each trial. Stated blocks count if most hold every label equally often; where
    none is stated, as in FEIS, all blocks of some size must.
    """
    trials = [trial for trial in recording.trials if trial.flag != "practice"]
    labels, stated = [trial.label for trial in trials], recording.design.block_size
    step = max(1, len(set(labels)))
    for size in [stated] if stated else range(step, step + _SMALLEST_BLOCK, step):
        whole = [Counter(labels[at : at + size]) for at in range(0, len(labels) - size + 1, size)]
        even = sum(len(block) == step and len(set(block.values())) == 1 for block in whole)
        if 2 * even > len(whole) if stated else even == len(whole) >= _FEWEST_BLOCKS:
            return {trial.index: at // size for at, trial in enumerate(trials)}
    return {}


def shuffled(y: Targets, groups: Sequence[Targets], random: np.random.Generator) -> Targets:
    result = y.copy()
    for rows in groups:
        result[rows] = random.permutation(y[rows])
    return result


@dataclass(frozen=True)
class Tested:
    """`by_participant` holds p-values that are corrected for the number of participants."""

    score: float
    p_value: float
    by_participant: dict[str, float]
    null: list[float]

    @property
    def least_p(self) -> float:
        return min(self.p_value, *self.by_participant.values())


@dataclass(frozen=True)
class PermutationTest:
    """With `enough`, it stops once that many permutations have done as well as the real labels.

    The p-value is then `enough` over the number tried, which is still a valid one.
    """

    predict: Callable[[Targets], list[Predictions]]
    y: Targets
    groups: Sequence[Targets]
    participants: Sequence[str]
    count: int
    enough: int | None = None
    seed: int = 0

    def against(self, real: Predictions, advance: Callable[[int, int], None]) -> Tested:
        random = np.random.default_rng([self.seed, 1])
        people = groups_of(self.participants)
        score, *leads = self._statistics(real, people)
        null = np.empty((0, 1 + len(people)))
        while len(null) < self.count and not self._settled(null, score, max(leads)):
            advance(len(null), self.count)
            size = max(2 * self.enough, len(null)) if self.enough else _LARGEST_ROUND
            size = min(size, _LARGEST_ROUND, self.count - len(null))
            labellings = np.array([shuffled(self.y, self.groups, random) for _ in range(size)])
            null = np.vstack(
                [null, *(self._statistics(p, people) for p in self.predict(labellings))]
            )
        advance(self.count, self.count)
        best = null[:, 1:].max(axis=1)
        own = {
            self.participants[rows[0]]: self._p_value(lead, best)
            for rows, lead in zip(people, leads, strict=True)
        }
        return Tested(score, self._p_value(score, null[:, 0]), own, null[:, 0].tolist())

    def _statistics(self, predictions: Predictions, people: Sequence[Targets]) -> list[float]:
        """The pooled score, and how far each participant is ahead of chance."""
        own = [predictions.where(rows) for rows in people]
        return [balanced_accuracy(predictions.y, predictions.predicted), *map(_lead, own)]

    def _settled(self, null: Array, score: float, lead: float) -> bool:
        as_good = _as_good(score, null[:, 0]), _as_good(lead, null[:, 1:].max(axis=1))
        return self.enough is not None and min(map(len, as_good)) >= self.enough

    def _p_value(self, real: float, null: Array) -> float:
        as_good = _as_good(real, null)
        if self.enough and len(as_good) >= self.enough:
            return self.enough / (int(as_good[self.enough - 1]) + 1)
        return p_value(real, null.tolist())


def _as_good(real: float, null: Array) -> Targets:
    return np.flatnonzero(null >= real - 1e-12)


def _lead(predictions: Predictions) -> float:
    """In standard errors, so that participants with few trials and with many can be compared."""
    if (n_classes := len(np.unique(predictions.y))) < 2:
        return 0.0
    chance, score = 1 / n_classes, balanced_accuracy(predictions.y, predictions.predicted)
    return float((score - chance) * np.sqrt(worth(predictions.y_once) / (chance * (1 - chance))))
