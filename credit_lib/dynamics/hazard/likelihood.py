"""The likelihood of the exponential hazard model, given a frailty path or integrated over all paths.

A row with log intensity z defaults within its period with probability ``1 - exp(-e^z)``. Survivors contribute
``-e^z``, in which the frailty is a common factor, so they enter through one sum for each period. Only the few
rows with defaults are evaluated at every node.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from credit_lib.dynamics.hazard.data import Exposures
from credit_lib.numerics.grid_filter import GridError, Posterior, smooth
from credit_lib.numerics.jit import Array, helper, kernel
from credit_lib.numerics.probit import log_binomial_coefficients


def _default_terms(z: Any) -> tuple[Any, Any, Any]:
    """Return ``log(1 - exp(-e^z))`` and two derivatives."""
    intensity = np.exp(np.minimum(np.maximum(z, -600), 6))
    odds = np.expm1(intensity)
    slope = intensity / odds
    return np.log(odds) - intensity, slope, slope * (1 - intensity - slope)


_one_default = helper(_default_terms)


@kernel
def _along_path(
    survivors: Array, logs: Array, steps: np.ndarray, defaults: Array, scale: float, path: Array
) -> tuple[Array, Array, Array]:
    """Return the terms of one path. For so few numbers a loop is ten times faster than NumPy's calls."""
    value, first, second = np.empty(path.shape), np.empty(path.shape), np.empty(path.shape)
    for t in range(len(path)):
        mass = survivors[t] * math.exp(min(scale * path[t, 0], 300))
        value[t, 0], first[t, 0], second[t, 0] = -mass, -scale * mass, -scale * scale * mass
    for i in range(logs.size):
        t = steps[i]
        term, slope, bend = _one_default(logs[i] + scale * path[t, 0])
        value[t, 0] += defaults[i] * term
        first[t, 0] += defaults[i] * scale * slope
        second[t, 0] += defaults[i] * scale * scale * bend
    return value, first, second


class HazardLikelihood:
    """``theta`` is the design's coefficients, the frailty's scale, and ``atanh`` of its autocorrelation.

    The frailty is that scale times the state of `credit_lib.numerics.grid_filter`.
    """

    def __init__(self, data: Exposures, stationary: bool) -> None:
        self.data, self.stationary = data, stationary
        self.periods, self.size = int(data.step.iloc[-1]) + 1, data.design.shape[1]
        self.constant = log_binomial_coefficients(data.defaults[None], data.obligors[None])[0]
        rows, hit = np.arange(len(data.design)), data.defaults > 0
        self._survivors = sparse.csr_array(
            (data.obligors - data.defaults, (data.row_step, rows)), (self.periods, rows.size)
        )
        self._defaults = sparse.csr_array(
            (data.defaults[hit], (data.row_step[hit], rows[: hit.sum()])), (self.periods, hit.sum())
        )
        self._hit_design, self._hit_step, self._hit_count = (
            data.design[hit],
            data.row_step[hit],
            data.defaults[hit],
        )
        by_column = self._hit_step + self.periods * np.arange(self.size)[:, None]
        self._defaults_by_column = sparse.csr_array(
            (
                (self._hit_design.T * self._hit_count).ravel(),
                (by_column.ravel(), np.tile(rows[: hit.sum()], self.size)),
            ),
            (self.size * self.periods, hit.sum()),
        )

    def by_period(self, beta: Array) -> tuple[Array, Array, sparse.csr_array]:
        """Return the survivors' summed intensity, and the log intensity and count of rows with defaults."""
        intensity = np.exp(np.minimum(self.data.design @ beta, 300))
        return self._survivors @ intensity, self._hit_design @ beta, self._defaults

    def _terms(self, survivors: Array, logs: Array, scale: float, nodes: Array) -> tuple[Array, Array, Array]:
        if nodes.shape[1] == 1:
            return _along_path(survivors, logs, self._hit_step, self._hit_count, scale, nodes)
        mass = survivors[:, None] * np.exp(np.minimum(scale * nodes, 300))
        terms = _default_terms(logs[:, None] + scale * nodes[self._hit_step])
        value, first, second = (self._defaults @ term - mass for term in terms)
        return value, scale * first, scale * scale * second

    def _scores(self, beta: Array, scale: float, nodes: Array, weights: Array) -> tuple[float, Array, Array]:
        """Return the mean log-likelihood over the nodes, the scores at each, and the mean Hessian."""
        design, hit_design, hit_nodes = self.data.design, self._hit_design, nodes[self._hit_step]
        intensity, growth = np.exp(np.minimum(design @ beta, 300)), np.exp(np.minimum(scale * nodes, 300))
        weighted = intensity[:, None] * design
        mass, mass_by_column = (self._survivors @ intensity)[:, None] * growth, self._survivors @ weighted
        value, first, second = _default_terms((hit_design @ beta)[:, None] + scale * hit_nodes)

        scores = np.empty((self.size + 1, *nodes.shape))
        scores[:-1] = (self._defaults_by_column @ first).reshape(-1, *nodes.shape)
        scores[:-1] -= mass_by_column.T[..., None] * growth
        scores[-1] = nodes * (self._defaults @ first - mass)

        bend, growth = second * weights[self._hit_step] * self._hit_count[:, None], growth * weights
        hessian = np.empty((self.size + 1, self.size + 1))
        exposure = (self.data.obligors - self.data.defaults) * growth.sum(axis=1)[self.data.row_step]
        hessian[:-1, :-1] = hit_design.T * bend.sum(axis=1) @ hit_design - weighted.T * exposure @ design
        cross = (bend * hit_nodes).sum(axis=1) @ hit_design - (growth * nodes).sum(axis=1) @ mass_by_column
        hessian[-1, :-1] = hessian[:-1, -1] = cross
        hessian[-1, -1] = (bend * hit_nodes**2).sum() - (weights * mass * nodes**2).sum()
        return (
            (weights * (self._defaults @ value - mass)).sum() + self.constant,
            scores.transpose(1, 2, 0),
            hessian,
        )

    def given_paths(self, paths: Array, theta: Array) -> tuple[float, Array, Array]:
        """Return the mean log-likelihood over the columns of ``paths``. ``theta`` ends with the scale."""
        value, scores, hessian = self._scores(
            theta[:-1], theta[-1], paths, np.full(paths.shape, 1 / paths.shape[1])
        )
        return value, scores.mean(axis=1).sum(axis=0), hessian

    def posterior(self, theta: Array, care: float = 1.0) -> Posterior:
        """Return the state's posterior."""
        terms = partial(self._terms, *self.by_period(theta[:-2])[:2], theta[-2])
        return smooth(terms, self.periods, math.tanh(theta[-1]), self.stationary, care)

    def objective(self, theta: Array, care: float = 1.0) -> tuple[float, Array, Array]:
        """Return the exact log-likelihood, its gradient and its Hessian; NaN where no grid is fine enough."""
        try:
            found = self.posterior(theta, care)
        except GridError:
            return math.nan, np.full(theta.size, np.nan), np.full((theta.size, theta.size), np.nan)
        gradient, hessian = found.derivatives(
            *self._scores(theta[:-2], theta[-2], found.nodes, found.weights)[1:]
        )
        return found.loglik + self.constant, gradient, hessian
