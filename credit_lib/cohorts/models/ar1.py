"""The binomial likelihood with one loading, when the factor follows a stationary AR(1)."""

import math
from functools import partial
from typing import Any

import numpy as np

from credit_lib.cohorts.data import Cohorts
from credit_lib.cohorts.models.base import MAX_SLOPE, ZERO_SLOPE, Anchor, Model, best_of, loading_of
from credit_lib.cohorts.models.one_factor import Constant
from credit_lib.cohorts.timeline import steps
from credit_lib.errors import TooLittleData
from credit_lib.numerics.grid_filter import ROUGH, GridError, Posterior, smooth
from credit_lib.numerics.jit import Array, kernel
from credit_lib.numerics.newton import Maximum, maximise
from credit_lib.numerics.probit import binomial_terms

MAX_AUTOCORRELATION = 0.999


class Autocorrelated(Model):
    """``theta`` is the thresholds, the slope, and ``atanh`` of the factor's autocorrelation."""

    one_correlation = True
    shared_limit = 1.0

    def __init__(self, cohorts: Cohorts, pd: Array | None = None) -> None:
        if len(cohorts.periods) < 3:
            raise TooLittleData(
                f"method 'ar1' needs at least 3 periods; the data have {len(cohorts.periods)}"
            )
        widest = np.array([MAX_SLOPE, math.atanh(MAX_AUTOCORRELATION)])
        super().__init__(cohorts, pd, -widest, widest)
        self._nested = Constant(cohorts, pd)
        self._rows = steps(cohorts.periods)
        counts = np.zeros((2, self._rows[-1] + 1, self.classes))
        counts[:, self._rows] = cohorts.counts()
        self._counts = counts[0], counts[1]

    def _posterior(self, theta: Array, care: float = 1.0) -> Posterior:
        terms = partial(_terms, theta[:-2], theta[-2], *self._counts)
        return smooth(terms, self._rows[-1] + 1, math.tanh(theta[-1]), care=care)

    def objective(self, theta: Array, care: float = 1.0) -> tuple[float, Array, Array]:
        try:
            found = self._posterior(theta, care)
        except GridError:  # The search steps back from such a point, or reports that it failed.
            return math.nan, np.full(theta.size, np.nan), np.full((theta.size, theta.size), np.nan)
        gradient, hessian = found.derivatives(
            *_scores(theta[:-2], theta[-2], *self._counts, found.nodes, found.weights)
        )
        return found.loglik + self._nested.constant, gradient, hessian

    def start(self) -> Array:
        return np.append(self._nested.solve().theta, 0.0)

    def search(self, start: Array) -> Maximum:
        return maximise(
            self.objective, start, self.lower, self.upper, rough=partial(self.objective, care=ROUGH)
        )

    def solve(self) -> Maximum:
        start = self.start()
        found = self.search(start)
        # A weak factor can have peaks at a slow and at an alternating path, as well as at none.
        if not (found.converged and found.hessian[-1, -1] < -4):
            for memory in (1.2, -1.2):
                found = best_of(found, self.search(np.append(start[:-2], [max(start[-2], 0.1), memory])))
        found.theta[-2] = abs(found.theta[-2])
        return found

    def loadings(self, theta: np.ndarray) -> np.ndarray:
        return loading_of(theta[..., np.full(self.classes, -2)])

    def shared(self, theta: np.ndarray) -> dict[str, Any]:
        """A factor without a loading leaves no trace of its autocorrelation, which is then NaN."""
        unseen = np.abs(theta[..., -2].real) < ZERO_SLOPE
        return {"autocorrelation": np.where(unseen, np.nan, np.tanh(theta[..., -1]))}

    def on_boundary(self, theta: Array) -> np.ndarray:
        return super().on_boundary(theta) | (abs(theta[-1]) >= self.upper[-1])

    def anchor(self, theta: Array, column: int) -> Anchor:
        return Anchor(self.objective, theta, self.lower, self.upper, self.classes)

    def factors(self, theta: Array) -> dict[str, Array]:
        return {"common": self._posterior(theta).moments()[self._rows]}


@kernel
def _terms(
    thresholds: Array, slope: float, defaults: Array, obligors: Array, nodes: Array
) -> tuple[Array, Array, Array]:
    value, first, second = np.zeros(nodes.shape), np.zeros(nodes.shape), np.zeros(nodes.shape)
    for t in range(nodes.shape[0]):
        for g in range(thresholds.size):
            intercept, d = thresholds[g] * math.sqrt(1 + slope * slope), defaults[t, g]
            for j in range(nodes.shape[1]):
                term, term1, term2 = binomial_terms(intercept - slope * nodes[t, j], d, obligors[t, g] - d)
                value[t, j] += term
                first[t, j] -= slope * term1
                second[t, j] += slope * slope * term2
    return value, first, second


@kernel
def _scores(
    thresholds: Array, slope: float, defaults: Array, obligors: Array, nodes: Array, weights: Array
) -> tuple[Array, Array]:
    """Return the scores of the thresholds and the slope at each node, and their mean Hessian."""
    b, scale = thresholds.size, math.sqrt(1 + slope * slope)
    scores, curvature = np.zeros((*nodes.shape, b + 1)), np.zeros((b + 1, b + 1))
    for t in range(nodes.shape[0]):
        for g in range(b):
            d = defaults[t, g]
            for j in range(nodes.shape[1]):
                z, weight = thresholds[g] * scale - slope * nodes[t, j], weights[t, j]
                _, first, second = binomial_terms(z, d, obligors[t, g] - d)
                z_by_slope = thresholds[g] * slope / scale - nodes[t, j]
                scores[t, j, g] = first * scale
                scores[t, j, b] += first * z_by_slope
                curvature[g, g] += weight * second * scale * scale
                curvature[g, b] += weight * (second * z_by_slope * scale + first * slope / scale)
                curvature[b, b] += weight * (second * z_by_slope**2 + first * thresholds[g] / scale**3)
            curvature[b, g] = curvature[g, b]
    return scores, curvature
