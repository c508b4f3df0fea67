"""Spatial filters: new channels that are weighted sums of the old ones."""

from typing import Literal

import numpy as np

from rtbci.core.stream import Array
from rtbci.decoding.parts.base import Context, Count, Part, State, Targets

_RIDGE = 1e-6  # Of the mean variance. It keeps twin channels and an average reference finite.


class SpatialFilter(Part):
    def apply(self, x: Array, state: State, context: Context) -> Array:
        # Not a matrix product, whose last bit depends on how many samples it is given.
        result: Array = np.einsum("kc,nct->nkt", state["filters"], np.ascontiguousarray(x))
        return result


class Csp(SpatialFilter):
    """Common spatial patterns; for more than two classes, by joint diagonalisation."""

    learns_from = "labels"
    kind: Literal["csp"]
    components: Count = 4

    def fit(self, x: Array, y: Targets, context: Context) -> State:
        from pyriemann.spatialfilters import CSP

        covariances = np.array([np.atleast_2d(np.cov(epoch)) for epoch in x])
        size = x.shape[1]
        covariances += np.eye(size) * _RIDGE * covariances.diagonal(axis1=1, axis2=2).mean()
        csp = CSP(nfilter=min(self.components, size), metric="euclid").fit(covariances, y)
        return {"filters": np.ascontiguousarray(csp.filters_)}
