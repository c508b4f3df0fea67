"""Whether scores rise from day to day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Trend:
    """The slope of balanced accuracy over days. `p_value` is one-sided, for a rise."""

    slope: float
    ci95: tuple[float, float] | None
    p_value: float | None

    @classmethod
    def of(
        cls, days: Sequence[int], scores: Sequence[float], worths: Sequence[float]
    ) -> "Trend | None":
        """`worths` are each score's number of independent trials. The test needs three days.

        Days differ for many reasons besides learning, so the day is the unit and not the trial.
        Days that happen to lie on a line are still allowed the scatter of their trials.
        """
        from scipy.stats import t

        if len(days) < 2:
            return None
        x, y, weights = (np.array(each, float) for each in (days, scores, worths))
        mean = float(np.average(y, weights=weights))
        x -= np.average(x, weights=weights)
        slope = float(weights @ (x * y) / (weights @ x**2))
        if not (freedom := len(days) - 2):
            return cls(slope, None, None)
        scatter = float(weights @ (y - mean - slope * x) ** 2) / freedom
        least = max(mean * (1 - mean), 1 / weights.sum())
        error = float(np.sqrt(max(scatter, least) / (weights @ x**2)))
        half = float(t.ppf(0.975, freedom)) * error
        return cls(slope, (slope - half, slope + half), float(t.sf(slope / error, freedom)))

    def __str__(self) -> str:
        slope = f"{self.slope:+.3f} a day"
        if self.ci95 is None:
            return slope
        low, high = self.ci95
        return f"{slope} (95 % interval {low:+.3f} to {high:+.3f}, p = {self.p_value:.2g})"
