"""The controls: whether something other than imagining predicts the labels."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

from rtbci.core.channels import find_channel
from rtbci.core.errors import DataError, Notice, listing
from rtbci.core.markers import REST, Span
from rtbci.core.progress import Progress
from rtbci.decoding.recipe import Recipe
from rtbci.evaluation.cross_validation import CrossValidation
from rtbci.evaluation.permutation import PermutationTest, Tested, exchangeable
from rtbci.evaluation.splits import flaw
from rtbci.evaluation.time_control import time_control
from rtbci.formats.recording import Recording
from rtbci.training.examples import Choice, Example, Examples
from rtbci.training.training_set import TrainingSet, prepare_examples

LEVEL = 0.01
FEWEST_PERMUTATIONS = 100  # With fewer, p cannot fall below the level.
_LONGEST_PAUSE = 3.0  # Seconds of unstored signal that may lie between a span and the prompt.
SUBJECTS = {
    "time-confound": "A trial's place in time",
    "precue-confound": "The signal before the prompt",
    "artefact-confound": "The signal of the EMG and EOG channels",
}
_REMEDIES = {
    "time-confound": "Slow drift can then pass for decoding. Give each session a new random order.",
    "precue-confound": "The score cannot be put down to the prompt. Record in a random order, "
    "with longer rests.",
    "artefact-confound": "The EEG may carry the same muscle or eye signal. Have the participant "
    "keep still, and record again.",
}


@dataclass(frozen=True)
class Control:
    """`tested` is None where the data do not allow it, and `absent` then says why."""

    code: str
    tested: Tested | None
    absent: str | None = None

    def warns_of(self, participant: str) -> bool:
        if self.tested is None:
            return False
        return min(self.tested.p_value, self.tested.by_participant.get(participant, 1)) < LEVEL

    @property
    def warning(self) -> Notice | None:
        if self.tested is None or self.tested.least_p >= LEVEL:
            return None
        evidence = f"balanced accuracy {self.tested.score:.2f}, p = {self.tested.p_value:.2g}"
        if self.tested.p_value >= LEVEL:
            evidence = f"in {listing(n for n in self.tested.by_participant if self.warns_of(n))}"
        message = f"{SUBJECTS[self.code]} alone predicts the labels ({evidence})."
        return Notice(self.code, f"{message} {_REMEDIES[self.code]}")


@dataclass(frozen=True)
class Rerun:
    """The same cross-validation on other signal."""

    validation: CrossValidation
    progress: Progress
    cache: bool

    def on(
        self,
        items: Sequence[Example] | None = None,
        channels: Sequence[str] = (),
        seconds: float | None = None,
        recipes: Sequence[Recipe] = (),
    ) -> CrossValidation | None:
        """None where too little of that signal is there."""
        data = self.validation.data
        kept = data.examples.items if items is None else items
        examples = replace(data.examples, items=list(kept), warnings=[])
        seconds = seconds or min(each.intake.seconds for each in data.candidates)
        choice = Choice(channels=tuple(channels or data.intake.ch_names), duration=seconds)
        variants = recipes or [each.recipe for each in data.candidates]
        try:
            examples.require_two_classes()
            other = prepare_examples(
                examples, data.recipe, variants, choice, self.progress, cache=self.cache
            )
        except DataError:
            return None
        few = 2 * len(examples.items) < len(data.examples.items)
        if few or flaw(self.validation.split, examples, other.y, self.validation.seed):
            return None
        return replace(self.validation, data=other)


def run_controls(rerun: Rerun, permutations: int) -> list[Control]:
    count = max(FEWEST_PERMUTATIONS, permutations)
    timing = time_check(rerun.validation.data, rerun.validation.split, rerun.validation.seed)
    return [timing, _precue(rerun, count), _artefact(rerun, count)]


def time_check(data: TrainingSet, split: str, seed: int) -> Control:
    tested = time_control(data.examples, split, seed)
    paired = data.examples.against_rest
    absent = "every trial has both classes" if paired else "the order of the trials is not known"
    return Control("time-confound", tested, None if tested else absent)


def _precue(rerun: Rerun, count: int) -> Control:
    code, data = "precue-confound", rerun.validation.data
    if data.examples.against_rest:
        return Control(code, None, "the signal before the prompt is one of the classes")
    # The trial before is kept out if there is room: within a block, its label hints at the next.
    epoch = min(each.intake.seconds for each in data.candidates)
    room = min(epoch, _room(data.examples))
    other = (_precue_epochs(rerun, room) if 0 < room < epoch else None) or _precue_epochs(
        rerun, epoch
    )
    absent = "too little signal from before the prompts is stored"
    return _test(code, other, absent, count, rerun.progress)


def _room(examples: Examples) -> float:
    """The usual seconds from one example's end to the next one's prompt."""
    pauses = [
        (_prompt_onset(item) - before.span.stop) / examples.recordings[item.recording].sfreq
        for before, item in pairwise(examples.items)
        if before.recording == item.recording
    ]
    return median(pauses or [0.0])


def _precue_epochs(rerun: Rerun, seconds: float) -> CrossValidation | None:
    examples, items = rerun.validation.data.examples, []
    for item in examples.items:
        if span := _before_prompt(examples.recordings[item.recording], item, seconds):
            items.append(replace(item, span=span))
    return rerun.on(items, seconds=seconds)


def _prompt_onset(item: Example) -> int:
    shown = (span.start for phase, span in item.trial.phases.items() if phase != REST)
    return min(shown, default=item.span.start)


def _before_prompt(recording: Recording, item: Example, seconds: float) -> Span | None:
    stop, length = _prompt_onset(item), math.ceil(seconds * recording.sfreq)
    if at := bisect_right(recording.breaks, stop):
        gap = recording.gaps[at - 1]
        if gap.sample > stop - length:
            if gap.seconds > _LONGEST_PAUSE:
                return None
            stop = gap.sample
    return Span(stop - length, stop) if stop >= length else None


def _artefact(rerun: Rerun, count: int) -> Control:
    code, data = "artefact-confound", rerun.validation.data
    first, *others = (recording.info for recording in data.examples.recordings)
    channels = [
        name
        for name, kind in zip(first.ch_names, first.ch_kinds, strict=True)
        if kind in ("emg", "eog")
        and all(find_channel(name, other.ch_names) is not None for other in others)
    ]
    if not channels:
        return Control(code, None, "there is no EMG or EOG channel")
    recipes = [each.recipe.with_filter(reference="recorded") for each in data.candidates]
    other = rerun.on(channels=channels, recipes=recipes)
    return _test(code, other, "the EMG and EOG channels have no signal", count, rerun.progress)


def _test(
    code: str, validation: CrossValidation | None, absent: str, count: int, progress: Progress
) -> Control:
    if validation is None:
        return Control(code, None, absent)
    test = permutation_test(validation, count, math.ceil(LEVEL * count))
    tested = test.against(validation.real(), lambda *at: progress(f"Control: {code}", *at))
    return Control(code, tested)


def permutation_test(
    validation: CrossValidation, count: int, enough: int | None
) -> PermutationTest:
    examples = validation.data.examples
    return PermutationTest(
        validation.predict,
        validation.data.y,
        exchangeable(examples),
        examples.participants,
        count,
        enough,
        validation.seed,
    )
