"""What an evaluation found, as figures, as JSON and in words."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

from rtbci.core.errors import Notice
from rtbci.evaluation.controls.confounds import EVERYONE, SUBJECTS, Control, unchecked
from rtbci.evaluation.figures import Figures
from rtbci.evaluation.metrics import SIGNIFICANCE
from rtbci.evaluation.permutation import Tested
from rtbci.evaluation.settings import FOR_EACH_COMPARISON
from rtbci.training.training_set import REPEATED

SEEN = "seen-in-training"
_REPEATS = {
    REPEATED: "Some trials were given twice.",
    SEEN: "The model was trained on these trials.",
}
_TOO_FEW_ORDERS = (
    "The labels could have been dealt in too few ways for any score to be significant. Where a "
    "file holds one class, only whole files can change places: record four or more of each class, "
    "or interleave the prompts."
)


@dataclass(frozen=True)
class HeldOutTrial:
    """`label` is its class, and `predicted` what a fit without it said, or None for no answer."""

    participant: str
    recording: str
    index: int
    prompt: str
    label: str
    predicted: str | None


@dataclass
class Result:
    """One score and its verdict, be it from `evaluate`, `train`, `predict` or a live session.

    `p_corrected` allows for all `n_comparisons` of its evaluation, and `least_p` is the lowest p
    that the design allows. `notices` are the warnings that do not come from the tests.
    """

    recipe: str
    task: str | None
    split: str
    classes: list[str]
    simulated: bool
    figures: Figures
    participants: dict[str, Figures]
    chosen: Counter[str]
    notices: list[Notice]
    tested: Tested | None = None
    controls: list[Control] = field(default_factory=list)
    p_corrected: float | None = None
    n_comparisons: int = 1
    least_p: float = 0.0
    recipes_tried: int | None = None
    n_recipes: int = 1
    trials: list[HeldOutTrial] = field(default_factory=list)

    @property
    def title(self) -> str:
        return f"{self.recipe}, task {self.task}" if self.task else self.recipe

    @property
    def verdict(self) -> str | None:
        confounded = bool(self._repeats) or any(control.warned for control in self.controls)
        return _verdict(self.p_corrected, self.figures, confounded)

    def of_participant(self, name: str) -> tuple[float | None, str | None]:
        """A participant's corrected p-value and verdict."""
        if self.tested is None or len(self.participants) == 1:
            return self.p_corrected, self.verdict
        p = min(1.0, self.tested.by_participant[name] * self.n_comparisons)
        warned = any({name, EVERYONE} & set(control.warned) for control in self.controls)
        return p, _verdict(p, self.participants[name], bool(self._repeats) or warned)

    @property
    def is_unchecked(self) -> bool:
        return self.verdict == "above-chance" and bool(unchecked(self.controls))

    @property
    def warnings(self) -> list[Notice]:
        warnings = [*self.notices, *filter(None, (control.warning for control in self.controls))]
        if self.is_unchecked:
            message = f"Too few controls could run to rule out a confound. {self._not_checked}"
            warnings.append(Notice("unchecked", message))
        if self.tested and self.least_p >= SIGNIFICANCE and self.figures.chance < 1:
            warnings.append(Notice("no-permutation", _TOO_FEW_ORDERS))
        elif self.tested and self._ran_too_few:
            message = (
                f"With {len(self.tested.null)} permutations, p cannot fall below {SIGNIFICANCE:g}. "
                f"Give --permutations {FOR_EACH_COMPARISON * self.n_comparisons} or more."
            )
            warnings.append(Notice("few-permutations", message))
        return warnings

    @property
    def in_words(self) -> str:
        headline, sequel = self._headline
        evidence = str(self.figures)
        if self.p_corrected is not None and self.least_p < SIGNIFICANCE:
            digits = 3 if 0.0495 <= self.p_corrected < SIGNIFICANCE else 2  # Never round up to it.
            evidence += f", p = {self.p_corrected:.{digits}g}"
            evidence += f", corrected for {self.n_comparisons} comparisons" * (
                self.n_comparisons > 1
            )
        where = " on simulated data" * self.simulated
        return " ".join(
            filter(None, [f"{headline}{where}: {evidence}.", sequel, self._others_tried])
        )

    @property
    def _headline(self) -> tuple[str, str]:
        if self.p_corrected is None:
            return "Not tested against chance", ""
        if self.least_p >= SIGNIFICANCE:
            return (
                "Cannot be tested against chance",
                "There are too few trials or files to permute.",
            )
        if self._ran_too_few:
            return "Not tested enough", "No permutation did as well, but too few were run."
        if self.verdict == "chance" and self.p_corrected < SIGNIFICANCE:
            # Folds can push every permutation below chance, and beating those is no finding.
            return (
                "At chance",
                "Permuted labels score lower still, but this is no more than chance.",
            )
        if self.verdict == "chance":
            return "At chance", "Guessing can do as well."
        if self.verdict == "confounded":
            causes = (
                f"{SUBJECTS[each.code]} predicts the labels"
                for each in self.controls
                if each.warned
            )
            return (
                "Confounded",
                self._repeats or f"{next(causes)}, so this is no evidence of decoding.",
            )
        ran = (
            f"{sum(not each.absent for each in self.controls)} of the {len(self.controls)} controls"
        )
        if self.is_unchecked:
            doubt = f"That beats guessing, but only {ran} could run, so it may be a confound."
            return "Unchecked", f"{doubt} {self._not_checked}"
        return (
            "Above chance",
            f"The data allowed {ran}, and none warned. {self._not_checked}".strip(),
        )

    @property
    def _ran_too_few(self) -> bool:
        is_best = self.tested and self.tested.p_value <= 1 / (len(self.tested.null) + 1)
        return bool(is_best) and (self.p_corrected or 0) >= SIGNIFICANCE

    @property
    def _repeats(self) -> str:
        return next((_REPEATS[each.code] for each in self.notices if each.code in _REPEATS), "")

    @property
    def _not_checked(self) -> str:
        absent = [f"{each.code}, as {each.absent}" for each in self.controls if each.absent]
        return f"Not checked: {'; '.join(absent)}." if absent else ""

    @property
    def _others_tried(self) -> str:
        if (self.recipes_tried or 0) <= self.n_recipes:
            return ""
        text = f"{self.recipes_tried} recipes have now been tried on these trials"
        if self.p_corrected is None or self.p_corrected >= SIGNIFICANCE:
            return f"{text}."
        p = min(1.0, self.p_corrected * (self.recipes_tried or 0) / self.n_recipes)
        return f"{text}; if this was picked as the best of them, its p is up to {p:.2g}."

    def as_json(self) -> dict[str, Any]:
        return {
            "recipe": self.recipe,
            "task": self.task,
            "split": self.split,
            "classes": self.classes,
            **asdict(self.figures),
            "p_value": self.tested.p_value if self.tested else None,
            "p_corrected": self.p_corrected,
            "n_permutations": len(self.tested.null) if self.tested else 0,
            "verdict": self.verdict,
            "participants": [self._participant_json(name) for name in self.participants],
            "controls": [_control_json(control) for control in self.controls],
            "recipes_tried": self.recipes_tried,
            "chosen": dict(self.chosen),
            "simulated": self.simulated,
            "warnings": [asdict(warning) for warning in self.warnings],
        }

    def _participant_json(self, name: str) -> dict[str, Any]:
        p, verdict = self.of_participant(name)
        figures = asdict(self.participants[name])
        return {"participant": name, **figures, "p_value": p, "verdict": verdict}


def _verdict(p: float | None, figures: Figures, confounded: bool) -> str | None:
    if p is None:
        return None
    if p >= SIGNIFICANCE or not figures.beats_guessing:
        return "chance"
    return "confounded" if confounded else "above-chance"


def _control_json(control: Control) -> dict[str, Any]:
    return {
        "code": control.code,
        "balanced_accuracy": control.score,
        "p_value": control.p_value,
        "warned": control.warning is not None,
        "not_run": control.absent,
    }


@dataclass(frozen=True)
class Evaluation:
    results: list[Result]

    @property
    def warnings(self) -> list[Notice]:
        return list(dict.fromkeys(each for result in self.results for each in result.warnings))

    @property
    def verdict(self) -> str:
        """In a few plain sentences."""
        if len(self.results) == 1:
            return self.results[0].in_words
        counts, total = Counter(result.verdict for result in self.results), len(self.results)
        if counts[None]:
            return f"None of these {total} comparisons was tested against chance."
        doubtful = sum(result.is_unchecked for result in self.results)
        untestable = sum(result.least_p >= SIGNIFICANCE for result in self.results)
        kinds = {
            "above chance": counts["above-chance"] - doubtful,
            "unchecked": doubtful,
            "confounded": counts["confounded"],
            "at chance": sum(
                r.verdict == "chance" and r.least_p < SIGNIFICANCE for r in self.results
            ),
            "that cannot be tested": untestable,
        }
        found = ", ".join(f"{count} {kind}" for kind, count in kinds.items() if count)
        return f"Of {total} comparisons, and allowing for their number: {found}."

    def as_json(self) -> dict[str, Any]:
        results = [result.as_json() for result in self.results]
        top = results[0] if len(results) == 1 else {}
        return {**top, "results": results, "warnings": [asdict(each) for each in self.warnings]}
