"""What an evaluation found, as figures, as JSON and in words."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from rtbci.core.errors import Notice
from rtbci.decoding.parts.abstain import ABSTAINED
from rtbci.evaluation.controls import SUBJECTS, Control
from rtbci.evaluation.cross_validation import Predictions
from rtbci.evaluation.metrics import SIGNIFICANCE, bits_per_decision, interval
from rtbci.evaluation.permutation import Tested
from rtbci.training.accuracy import balanced_accuracy
from rtbci.training.training_set import REPEATED


@dataclass(frozen=True)
class Figures:
    """`confusion` has a row for each true class. `abstained` completes each row.

    Precision, recall and F1 are means over the classes that occur.
    """

    n_trials: int
    accuracy: float
    balanced_accuracy: float
    ci95: tuple[float, float]
    chance: float
    majority_accuracy: float
    precision: float
    recall: float
    f1: float
    bits_per_minute: float
    confusion: list[list[int]]
    abstained: list[int]

    @classmethod
    def of(
        cls,
        predictions: Predictions,
        n_classes: int,
        trial_seconds: float,
        chance: float | None = None,
    ) -> "Figures":
        from sklearn.metrics import precision_recall_fscore_support

        y, predicted, once = predictions.y, predictions.predicted, predictions.y_once
        counts = np.zeros((n_classes, n_classes + 1), int)
        np.add.at(counts, (y, np.where(predicted == ABSTAINED, n_classes, predicted)), 1)
        score, present = balanced_accuracy(y, predicted), np.unique(y)
        chance = chance or 1 / len(present)
        precision, recall, f1, _ = precision_recall_fscore_support(
            y, predicted, labels=present, average="macro", zero_division=0
        )
        return cls(
            len(once),
            float((y == predicted).mean()),
            score,
            interval(once, score),
            chance,
            float(np.bincount(y).max() / len(y)),
            float(precision),
            float(recall),
            float(f1),
            bits_per_decision(score, 1 / chance) * 60 / trial_seconds,
            counts[:, :-1].tolist(),
            counts[:, -1].tolist(),
        )

    def __str__(self) -> str:
        return (
            f"balanced accuracy {self.balanced_accuracy:.2f} (95 % interval {self.ci95[0]:.2f} to "
            f"{self.ci95[1]:.2f}), chance {self.chance:.2f}"
        )


@dataclass
class Result:
    """One recipe on one task. `p_corrected` allows for all `n_comparisons` of its evaluation."""

    recipe: str
    task: str | None
    split: str
    classes: list[str]
    simulated: bool
    figures: Figures
    participants: dict[str, Figures]
    chosen: Counter[str]
    warnings: list[Notice]
    tested: Tested | None = None
    controls: list[Control] = field(default_factory=list)
    p_corrected: float | None = None
    n_comparisons: int = 1

    @property
    def title(self) -> str:
        return f"{self.recipe}, task {self.task}" if self.task else self.recipe

    @property
    def verdict(self) -> str | None:
        return _verdict(
            self.p_corrected, self.figures, self._repeats or any(c.warning for c in self.controls)
        )

    def of_participant(self, name: str) -> tuple[float | None, str | None]:
        """A participant's corrected p-value and verdict."""
        if self.tested is None or len(self.participants) == 1:
            return self.p_corrected, self.verdict
        p = min(1.0, self.tested.by_participant[name] * self.n_comparisons)
        confounded = self._repeats or any(control.warns_of(name) for control in self.controls)
        return p, _verdict(p, self.participants[name], confounded)

    @property
    def _repeats(self) -> bool:
        return any(warning.code == REPEATED for warning in self.warnings)

    @property
    def in_words(self) -> str:
        where = " on simulated data" * self.simulated
        if self.p_corrected is None:
            return f"Not tested against chance{where}: {self.figures}."
        corrected = f", corrected for {self.n_comparisons} comparisons" * (self.n_comparisons > 1)
        evidence = f"{self.figures}, p = {self.p_corrected:.2g}{corrected}"
        if self.verdict == "chance":
            return f"At chance{where}: {evidence}. Guessing can do as well."
        if self._repeats:
            return f"Confounded{where}: {evidence}. Some trials were given twice."
        if warned := [SUBJECTS[each.code] for each in self.controls if each.warning]:
            return (
                f"Confounded{where}: {evidence}. {warned[0]} also predicts the labels, so this "
                "is no evidence of decoding."
            )
        absent = [f"{each.code}, as {each.absent}" for each in self.controls if each.absent]
        return (
            f"Above chance{where}: {evidence}. The data allowed {len(self.controls) - len(absent)} "
            f"of the {len(self.controls)} controls, and none warned."
        ) + (f" Not checked: {'; '.join(absent)}." if absent else "")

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
    # Folds can push every permutation below chance, and beating those is no finding.
    if p >= SIGNIFICANCE or figures.balanced_accuracy <= figures.chance:
        return "chance"
    return "confounded" if confounded else "above-chance"


def _control_json(control: Control) -> dict[str, Any]:
    return {
        "code": control.code,
        "balanced_accuracy": control.tested.score if control.tested else None,
        "p_value": control.tested.p_value if control.tested else None,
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
        return (
            f"Of {total} comparisons, and allowing for their number: {counts['above-chance']} "
            f"above chance, {counts['confounded']} confounded, {counts['chance']} at chance."
        )

    def as_json(self) -> dict[str, Any]:
        results = [result.as_json() for result in self.results]
        top = results[0] if len(results) == 1 else {}
        return {**top, "results": results, "warnings": [asdict(each) for each in self.warnings]}
