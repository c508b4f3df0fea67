"""Whether a trial's place in time gives its label away."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from rtbci.core.stream import Array
from rtbci.decoding.parts.base import Targets
from rtbci.evaluation.cross_validation import Predictions
from rtbci.evaluation.permutation import PermutationTest, Tested, exchangeable, groups_of
from rtbci.training.examples import Examples

_PERMUTATIONS, _ENOUGH = 999, 10
# Some trials, and how much each one's label counts in predicting each other's.
_Voters = tuple[Targets, Any]


def time_control(examples: Examples, split: str, seed: int = 0) -> Tested | None:
    """The stronger of two tests. None where neither can be made."""
    if examples.against_rest:
        return None
    tests = [_by_neighbours(examples, seed)]
    if split != "blocks":
        tests.append(_by_shared_order(examples, split, seed))
    return min(filter(None, tests), key=lambda tested: tested.least_p, default=None)


def _by_neighbours(examples: Examples, seed: int) -> Tested | None:
    """Each trial takes the label of the trials around it, the nearer counting for more.

    Labels are shuffled over a participant's whole time, since a label that follows time would be
    the same throughout a block or a recording.
    """
    if not len(order := _in_time_order(examples)):
        return None
    names = examples.participants
    participants = [names[row] for row in order]
    people = groups_of(participants)
    voters = [(rows, _nearness(len(rows))) for rows in people]
    return _test(examples.y[order], voters, people, participants, seed)


def _by_shared_order(examples: Examples, split: str, seed: int) -> Tested | None:
    """Each trial takes the label that other recordings have at the same place."""
    items, people = examples.items, examples.participants
    owners = people if split == "participant" else [str(item.recording) for item in items]
    if all(len(recording.trials) == 1 for recording in examples.recordings):
        return None
    places = groups_of([(item.phase, item.trial.index) for item in items])
    pairs = [(a, b) for rows in places for a, b in permutations(rows, 2) if owners[a] != owners[b]]
    if not pairs:
        return None
    weights = csr_array((np.ones(len(pairs)), np.transpose(pairs)), (len(items), len(items)))
    voters = [(np.arange(len(items)), weights)]
    return _test(examples.y, voters, exchangeable(examples), people, seed)


def _test(
    y: Targets, voters: Sequence[_Voters], groups: Sequence[Targets], people: list[str], seed: int
) -> Tested:
    def predict(labellings: Targets) -> list[Predictions]:
        predicted = np.empty_like(labellings)
        for rows, weights in voters:
            predicted[:, rows] = _vote(labellings[:, rows], weights)
        everyone = np.arange(len(y))
        return [Predictions(everyone, *pair) for pair in zip(labellings, predicted, strict=True)]

    test = PermutationTest(predict, y, groups, people, _PERMUTATIONS, _ENOUGH, seed)
    return test.against(predict(y[None])[0], lambda *_: None)


def _in_time_order(examples: Examples) -> Targets:
    """Recordings of one trial each have an order only if they state when they began."""
    order: list[int] = []
    for group in groups_of(examples.participants):
        rows = [row for row in group.tolist() if examples.items[row].phase == examples.phase]
        own = [examples.recordings[examples.items[row].recording] for row in rows]
        if any(len(recording.trials) > 1 for recording in own):
            order += rows
        elif len({recording.began for recording in own} - {None}) == len(own):
            order += [rows[at] for at in np.argsort([each.began or 0.0 for each in own])]
    return np.array(order, np.intp)


def _nearness(n_trials: int) -> Array:
    distances = abs(np.arange(n_trials)[:, None] - np.arange(n_trials))
    return np.where(distances > 0, 1 / np.maximum(distances, 1), 0)


def _vote(labellings: Targets, weights: Any) -> Targets:
    """Every class has as many votes in all, however many trials it has."""
    classes = np.unique(labellings)
    votes = [(labellings == each) / (labellings[0] == each).sum() @ weights for each in classes]
    predicted: Targets = classes[np.round(votes, 12).argmax(axis=0)]
    return predicted
