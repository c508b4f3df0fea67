"""The table of scores that the terminal and the report both show."""

from collections.abc import Sequence

from rtbci.evaluation.controls.confounds import unchecked
from rtbci.evaluation.figures import Figures
from rtbci.evaluation.metrics import SIGNIFICANCE
from rtbci.evaluation.verdict import Result

HEADINGS = (
    "recipe",
    "task",
    "participant",
    "trials",
    "balanced",
    "95 % interval",
    "chance",
    "accuracy",
    "majority",
    "precision",
    "recall",
    "F1",
    "bits/min",
    "p",
    "verdict",
)


def score_lines(results: Sequence[Result]) -> list[str]:
    rows = [HEADINGS, *(row for result in results for row in score_rows(result))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def score_rows(result: Result) -> list[tuple[str, ...]]:
    """All participants together, and then each, if there are several. Every p is corrected."""
    names = list(result.participants)
    pooled = "all" if len(names) > 1 else names[0]
    rows = [_row(result, pooled, result.figures, result.p_corrected, result.verdict)]
    if len(names) > 1:
        rows += [_row(result, n, result.participants[n], *result.of_participant(n)) for n in names]
    return rows


def verdict_cell(result: Result, verdict: str | None) -> str:
    if verdict == "chance" and result.least_p >= SIGNIFICANCE:
        return "cannot be tested"
    is_unchecked = verdict == "above-chance" and unchecked(result.controls)
    return "unchecked" if is_unchecked else verdict or "not tested"


def _row(
    result: Result, participant: str, figures: Figures, p: float | None, verdict: str | None
) -> tuple[str, ...]:
    rates = figures.chance, figures.accuracy, figures.majority_accuracy
    others = figures.precision, figures.recall, figures.f1, figures.bits_per_minute
    return (
        result.recipe,
        result.task or "-",
        participant,
        str(figures.n_trials),
        f"{figures.balanced_accuracy:.3f}",
        "{:.2f} to {:.2f}".format(*figures.ci95),
        *(f"{rate:.3f}" for rate in rates),
        *(f"{other:.2f}" for other in others),
        "-" if p is None else f"{p:.2g}",
        verdict_cell(result, verdict),
    )
