import pytest
from scipy.stats import binomtest, fisher_exact

from rtbci.evaluation.metrics import Score


def test_always_guessing_the_larger_class_is_chance():
    score = Score.of(["a"] * 90 + ["b"] * 10, ["a"] * 100)
    assert (score.balanced_accuracy, score.chance, score.p_value) == (0.5, 0.5, 1)
    assert "not distinguishable from chance" in str(score)


def test_an_abstention_is_wrong():
    assert Score.of(list("aabb"), ["a", None, "b", "b"]).balanced_accuracy == 0.75


def test_the_interval_and_p_value_agree_with_scipy():
    score = Score.of(["a"] * 10 + ["b"] * 10, list("aaaaaaabbb" + "bbbbbbbaaa"))
    assert score.ci95 == pytest.approx(tuple(binomtest(14, 20).proportion_ci(method="wilson")))
    exact = fisher_exact([[7, 3], [3, 7]], alternative="greater").pvalue
    assert score.p_value == pytest.approx(exact, abs=0.015)
