"""The Hanman classifier's prediction for one row, beside the pairwise form of its definition.

python benchmarks/hanman.py
"""

import numpy as np
from timing import duration, interleaved, medians, print_machine, print_table, times

import rtbci

ROWS, FEATURES, ROUNDS = 1900, 81, 15


def scaled(rows):
    return (rows - rows.min(axis=-1, keepdims=True)) / np.ptp(rows, axis=-1, keepdims=True)


def pairwise_scores(classes, row):
    """With the default parameters. Each pair is met once, and each power is taken once."""
    costs = []
    for rows in classes:
        powers = 2 ** np.abs(rows - scaled(row)) - 1
        least = [np.log2(1 + powers[i] * powers[i:]).min(axis=0) for i in range(len(rows))]
        m = np.min(least, axis=0)
        costs.append((np.sqrt(m) * np.exp(-m)).sum())
    inverse = 1 / np.array(costs)
    return inverse / inverse.sum()


def compare(n_classes):
    random = np.random.default_rng(0)
    x, y = random.normal(size=(ROWS, FEATURES)), np.arange(ROWS) % n_classes
    classifier = rtbci.HanmanClassifier().fit(x, y)
    classes = [scaled(x[y == label]) for label in range(n_classes)]
    contenders = {
        "pairwise": lambda row: pairwise_scores(classes, row),
        "rtbci": lambda row: classifier.predict_proba(row[None])[0],
    }
    seconds, results = interleaved(contenders, random.normal(size=(ROUNDS + 1, FEATURES)))
    np.testing.assert_allclose(results["rtbci"], results["pairwise"], rtol=1e-6)
    pairwise, ours = medians(seconds).values()
    return n_classes, duration(ours), duration(pairwise), times(pairwise / ours)


def main():
    print_machine()
    title = f"One prediction from {ROWS:,} simulated rows of {FEATURES} features (medians)"
    print_table(title, ("Classes", "rtbci", "Pairwise", "Ratio"), [compare(2), compare(11)])


if __name__ == "__main__":
    main()
