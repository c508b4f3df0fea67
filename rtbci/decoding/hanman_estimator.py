"""The Hanman classifier as a scikit-learn estimator."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import ValidationError
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from rtbci.core.errors import UsageError
from rtbci.core.settings import explain
from rtbci.core.stream import Array
from rtbci.decoding.parts.hanman import Hanman, shares


class HanmanClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """The class with the least Σ m^alpha exp(-(a m + b)^beta) wins.

    Each row is scaled to [0, 1]. For each class and feature, m is the least Frank t-norm, with
    parameter `q`, of the errors between the sample and any two of the class's training rows.

    Example:
        >>> rtbci.HanmanClassifier().fit(features, labels).predict(features)  # (rows, features)
    """

    def __init__(
        self, alpha: float = 0.5, beta: float = 1.0, a: float = 1.0, b: float = 0.0, q: float = 2.0
    ) -> None:
        self.alpha, self.beta, self.a, self.b, self.q = alpha, beta, a, b, q

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn from `(rows, features)` and a label for each row."""
        rows, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_, targets = np.unique(labels, return_inverse=True)
        self._fitted = self._part()
        self.state_ = self._fitted.learn(rows, targets)
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        costs = self._costs(X)
        labels: NDArray[Any] = self.classes_[costs.argmin(axis=1)]
        return labels

    def predict_proba(self, X: ArrayLike) -> Array:
        """`(rows, classes)` in inverse proportion to the costs. They are not calibrated."""
        return shares(self._costs(X))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # Scaling by rows leaves little of two features.
        return tags

    def _costs(self, X: ArrayLike) -> Array:
        if not self._is_plain(X):  # scikit-learn's checks take longer than a prediction.
            check_is_fitted(self)
            X = validate_data(self, X, dtype=np.float64, reset=False)
        return self._fitted.costs(np.asarray(X), self.state_)

    def _is_plain(self, X: ArrayLike) -> bool:
        fitted = hasattr(self, "state_") and not hasattr(self, "feature_names_in_")
        if not (fitted and type(X) is np.ndarray and X.dtype == np.float64 and X.size):
            return False
        return X.shape[1:] == (self.n_features_in_,) and bool(np.isfinite(X).all())

    def _part(self) -> Hanman:
        try:
            return Hanman.model_validate(self.get_params(), strict=False)
        except ValidationError as error:
            raise UsageError(f"HanmanClassifier cannot be used: {explain(error)}.") from error
