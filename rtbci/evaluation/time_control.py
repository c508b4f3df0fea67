"""Whether a trial's place in time gives its label away."""

import numpy as np

from rtbci.core.stream import Array
from rtbci.decoding.examples import Examples
from rtbci.decoding.parts.base import Targets
from rtbci.evaluation.cross_validation import Predictions
from rtbci.evaluation.permutation import PermutationTest, Tested, groups_of

_PERMUTATIONS, _ENOUGH = 999, 10


def time_control(examples: Examples, y: Targets, seed: int = 0) -> Tested | None:
    """Each trial takes the label of the trials around it, the nearer counting for more.

    Labels are shuffled over a participant's whole time, since a label that follows time would be
    the same throughout a block or a recording. None where the order in time is not known.
    """
    order = _in_time_order(examples)
    if examples.against_rest or not len(order):
        return None
    y, names = y[order], examples.participants
    participants = [names[row] for row in order]
    people = groups_of(participants)
    neighbourhoods = _neighbourhoods(y, people)

    def predict(labellings: Targets) -> list[Predictions]:
        predicted = np.empty_like(labellings)
        for rows, weights in neighbourhoods:
            predicted[:, rows] = _from_neighbours(labellings[:, rows], weights)
        everyone = np.arange(len(y))
        return [Predictions(everyone, *pair) for pair in zip(labellings, predicted, strict=True)]

    test = PermutationTest(predict, y, people, participants, _PERMUTATIONS, _ENOUGH, seed)
    return test.against(predict(y[None])[0], lambda *_: None)


def _in_time_order(examples: Examples) -> Targets:
    """Recordings of one trial each have an order only if they state when they began."""
    order: list[int] = []
    for group in groups_of(examples.participants):
        rows = [row for row in group.tolist() if examples.items[row].phase == examples.phase]
        own = [examples.recordings[examples.items[row].recording] for row in rows]
        if any(len(recording.trials) > 1 for recording in own):
            order += rows
        elif len({recording.start_time for recording in own}) == len(own):
            order += [rows[at] for at in np.argsort([each.start_time for each in own])]
    return np.array(order, np.intp)


def _neighbourhoods(y: Targets, people: list[Targets]) -> list[tuple[Targets, Array]]:
    """Sets of trials, each with how much every trial in it counts for every other.

    Where nobody has a label twice, the neighbours are other people's trials at the same place.
    """
    if any(len(set(y[rows])) < len(rows) for rows in people):
        return [
            (rows, _nearness(np.arange(len(rows))) * (1 - np.eye(len(rows)))) for rows in people
        ]
    places = np.concatenate([np.arange(len(rows)) for rows in people])
    owners = np.repeat(np.arange(len(people)), list(map(len, people)))
    return [(np.concatenate(people), _nearness(places) * (owners[:, None] != owners))]


def _nearness(places: Targets) -> Array:
    nearness: Array = 1 / np.maximum(abs(places[:, None] - places), 0.5)
    return nearness


def _from_neighbours(labellings: Targets, weights: Array) -> Targets:
    classes = np.unique(labellings)
    votes = [(labellings == each) @ weights / (labellings[0] == each).sum() for each in classes]
    predicted: Targets = classes[np.round(votes, 12).argmax(axis=0)]
    return predicted
