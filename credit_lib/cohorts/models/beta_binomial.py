"""Default rates that follow a beta law, and not Vasicek's."""

import math
from itertools import product
from typing import Any

import numpy as np
from scipy.special import gammaln, ndtr

from credit_lib.cohorts.data import Cohorts
from credit_lib.cohorts.models.base import MAX_SLOPE, Anchor, CountModel, best_of, loading_of
from credit_lib.numerics.bivariate import indicator_covariance
from credit_lib.numerics.jit import Array
from credit_lib.numerics.newton import Maximum

_STEP = 2e-4


def _log_rising(x: float, step: float, terms: Array) -> Array:
    """Return ``sum(log(x + k step) for k in range(terms))``, also as the step vanishes."""
    a = x / max(step, 1e-100)
    if a < 100:
        return gammaln(a + terms) - gammaln(a) + terms * math.log(step)
    end = a + terms  # Stirling's series, with the terms that would cancel taken out.
    series = (1 / end - 1 / a) / 12 - (end**-3 - a**-3) / 360
    return terms * (math.log(x) - 1) + (end - 0.5) * np.log1p(terms / a) + series


class BetaBinomial(CountModel):
    """One class with ``D ~ BetaBinomial(n, a, b)``, whose default correlation is ``1 / (a + b + 1)``.

    ``theta`` is the threshold and the slope of the Gaussian model with the same PD and default correlation.
    Source: McNeil, Frey and Embrechts (2005), section 8.4.
    """

    one_correlation = True

    def __init__(self, cohorts: Cohorts, pd: Array | None = None) -> None:
        super().__init__(cohorts, pd, np.array([-MAX_SLOPE]), np.array([MAX_SLOPE]))

    def _loglik(self, threshold: float, slope: float) -> Any:
        p, q, d, n = ndtr(threshold), ndtr(-threshold), self.defaults[:, 0], self.obligors[:, 0]
        covariance = indicator_covariance(threshold, threshold, loading_of(slope) ** 2)
        step = covariance / (p * q - covariance)
        return self.repeats @ (
            _log_rising(p, step, d) + _log_rising(q, step, n - d) - _log_rising(1, step, n)
        )

    def objective(self, theta: Array) -> tuple[float, Array, Array]:
        """With two parameters and no integral, central differences are good enough."""
        moves = product((-_STEP, 0, _STEP), repeat=2)
        f = np.array([self._loglik(*(theta + move)) for move in moves]).reshape(3, 3)
        cross = (f[2, 2] - f[2, 0] - f[0, 2] + f[0, 0]) / 4
        hessian = np.array([[np.diff(f[:, 1], 2)[0], cross], [cross, np.diff(f[1], 2)[0]]]) / _STEP**2
        return (
            f[1, 1] + self.constant,
            np.array([f[2, 1] - f[0, 1], f[1, 2] - f[1, 0]]) / (2 * _STEP),
            hessian,
        )

    def start(self) -> Array:
        return np.append(self.thresholds, self.rough_slopes)

    def solve(self) -> Maximum:
        found = best_of(self.search(self.start()), self.search(np.append(self.thresholds, 0.0)))
        found.theta[1] = abs(found.theta[1])
        return found

    def loadings(self, theta: np.ndarray) -> np.ndarray:
        return loading_of(theta[..., 1:])

    def anchor(self, theta: Array, column: int) -> Anchor:
        return Anchor(self.objective, theta, self.lower, self.upper, 1)
