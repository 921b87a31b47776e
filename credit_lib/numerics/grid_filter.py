"""The likelihood of observations driven by a hidden scalar AR(1) state, by a filter on a grid.

The state is ``x[t] = phi x[t - 1] + sqrt(q) e[t]`` with a standard normal first value. A ``stationary`` state
has ``q = 1 - phi^2``; otherwise ``q = 1``, as if it had left zero one period before the data begin.

One fixed grid would miss the narrow peak of a large cohort. So each period has its own, laid around the most
likely path, and widened or refined until the posterior shows that it loses nothing. On such a grid the
trapezoid rule converges geometrically.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from credit_lib.numerics.grid_passes import forward_backward, grid_step, score_moments
from credit_lib.numerics.jit import Array, kernel

# From states, a row for each period, to the observations' log density and its two derivatives in the state.
Terms = Callable[[Array], tuple[Array, Array, Array]]

_MAX_NODES = 4096
_NEGLIGIBLE = 1e-11
ROUGH = 0.5  # The `care` of a search's first steps.


class GridError(ArithmeticError):
    """No affordable grid resolves the posterior."""


class Posterior(NamedTuple):
    """The log-likelihood, and each period's state given all the data: ``weights`` on ``nodes``."""

    loglik: float
    nodes: Array
    weights: Array
    mode: Array
    forward: Array
    phi: float
    stationary: bool
    care: float = 1.0

    def moments(self) -> Array:
        """Return the state's mean and sd, as a row for each period."""
        mean = (self.weights * self.nodes).sum(axis=1)
        variance = (self.weights * (self.nodes - mean[:, None]) ** 2).sum(axis=1)
        return np.column_stack([mean, np.sqrt(variance)])

    def quantiles(self, levels: list[float]) -> Array:
        """Return the state's quantiles, as a row for each period."""
        # The mass up to a node, by Euler-Maclaurin; its normal score is nearly linear between nodes.
        below = self.weights.cumsum(axis=1) - self.weights / 2 - np.gradient(self.weights, axis=1) / 12
        scores = ndtri(np.clip(below, 1e-6, 1 - 1e-6))
        wanted = ndtri(levels)
        return np.array([np.interp(wanted, *row) for row in zip(scores, self.nodes, strict=True)])

    def derivatives(self, scores: Array, curvature: Array) -> tuple[Array, Array]:
        """Return the log-likelihood's gradient and Hessian, with ``atanh(phi)`` as a last parameter.

        ``scores[t, j]`` is the gradient of period t's log density at node j, and ``curvature`` is the
        posterior mean of the Hessian of their sum. By Louis (1982) the log-likelihood's Hessian is that mean
        plus the posterior variance of the summed scores.
        """
        means = np.einsum("tj,tjp->tp", self.weights, scores)
        centred = np.zeros((*self.nodes.shape, scores.shape[2] + 1))
        centred[..., :-1] = scores - means[:, None]
        slope, hessian = score_moments(
            self.nodes, self.mode, self.forward, self.weights, centred, self.phi, self.stationary, self.care
        )
        hessian[:-1, :-1] += curvature
        stretch = 1 - self.phi**2
        hessian[-1] *= stretch
        hessian[:, -1] *= stretch
        hessian[-1, -1] -= 2 * self.phi * stretch * slope
        return np.append(means.sum(axis=0), stretch * slope), hessian


def innovation_variance(phi: float, stationary: bool) -> float:
    """Return q."""
    return 1 - phi * phi if stationary else 1.0


def smooth(terms: Terms, periods: int, phi: float, stationary: bool = True, care: float = 1.0) -> Posterior:
    """Integrate over the state's path. The observations' log density must be concave in the state.

    Raises `GridError` where the result would be inaccurate. A ``care`` of one half gives half the digits in
    a third of the time.
    """
    q = innovation_variance(phi, stationary)
    mode, curvature = _most_likely_path(terms, periods, phi, q)
    log_prior, pull, precision = _prior(mode, phi, q)
    sd = np.sqrt(_solve_path(precision - curvature, phi / q, pull)[1])
    reach = 8 * math.sqrt(care) * sd
    low, high, spacing = -reach, reach, 0.7 / np.sqrt(care * (precision - curvature))
    for _ in range(20):
        size = ((high - low) / spacing).max() + 2
        if not size <= _MAX_NODES:
            break
        offsets = low[:, None] + np.outer(high - low, np.arange(int(size)) / (int(size) - 1))
        nodes = mode[:, None] + offsets
        # With the prior's slope moved here, every factor peaks at the mode, so nothing underflows.
        logs = terms(nodes)[0] + pull[:, None] * offsets
        log_sum, forward, weights = forward_backward(offsets, logs, phi, q, care)
        if not math.isfinite(log_sum):
            break
        if _adapt(offsets, logs, weights, precision, low, high, spacing, _NEGLIGIBLE**care):
            constant = periods * math.log(2 * math.pi) + (periods - 1) * math.log(q)
            return Posterior(
                log_sum + log_prior - constant / 2, nodes, weights, mode, forward, phi, stationary, care
            )
    raise GridError(f"no grid of up to {_MAX_NODES} nodes resolves the hidden state")


def _most_likely_path(terms: Terms, periods: int, phi: float, q: float) -> tuple[Array, Array]:
    """Return the posterior's mode and the observations' curvature there, by damped Newton steps."""
    path, step, best = np.zeros(periods), np.zeros(periods), -math.inf
    for _ in range(200):
        value, slope, curvature = (term[:, 0] for term in terms((path + step)[:, None]))
        log_prior, pull, precision = _prior(path + step, phi, q)
        height = value.sum() + log_prior
        if not height >= best - 1e-12 * abs(best):
            step = step / 3
            continue
        path, best = path + step, height
        step = _solve_path(precision - curvature, phi / q, slope + pull)[0]
        if step @ (slope + pull) < 1e-3:
            return path, curvature
    raise GridError("the hidden state has no most likely path")


@kernel
def _prior(path: Array, phi: float, q: float) -> tuple[float, Array, Array]:
    """Return the exponent of the path's density, its gradient, and the diagonal of the precision matrix."""
    pull, precision = np.zeros(path.size), np.zeros(path.size)
    exponent, pull[0], precision[0] = -0.5 * path[0] ** 2, -path[0], 1.0
    for t in range(1, path.size):
        shock = path[t] - phi * path[t - 1]
        exponent -= 0.5 * shock * shock / q
        pull[t] -= shock / q
        pull[t - 1] += phi * shock / q
        precision[t] += 1 / q
        precision[t - 1] += phi * phi / q
    return exponent, pull, precision


@kernel
def _solve_path(diagonal: Array, link: float, right: Array) -> tuple[Array, Array]:
    """Solve a tridiagonal system with ``-link`` off the diagonal. Also return the inverse's diagonal."""
    variance, solution = np.empty(right.size), np.empty(right.size)
    variance[0], solution[0] = 1 / diagonal[0], right[0] / diagonal[0]
    for t in range(1, right.size):
        variance[t] = 1 / (diagonal[t] - link * link * variance[t - 1])
        solution[t] = (right[t] + link * solution[t - 1]) * variance[t]
    for t in range(right.size - 2, -1, -1):
        gain = link * variance[t]
        solution[t] += gain * solution[t + 1]
        variance[t] += gain * gain * variance[t + 1]
    return solution, variance


@kernel
def _adapt(
    offsets: Array,
    logs: Array,
    weights: Array,
    precision: Array,
    low: Array,
    high: Array,
    spacing: Array,
    negligible: float,
) -> bool:
    """Return whether the grids are good enough, and write better ends and spacings in place."""
    periods, size = offsets.shape
    good = True
    for t in range(periods):
        step, strain, first, last = grid_step(offsets, t), 0.0, size, 0
        for j in range(size):
            if weights[t, j] > 1e-3 * negligible:
                first, last = min(first, j), j
            if 0 < j < size - 1 and weights[t, j] > negligible:
                # The trapezoid rule errs by exp(-2 pi^2 / bend) where the log's second difference is -bend.
                bend = precision[t] * step * step + 2 * logs[t, j] - logs[t, j - 1] - logs[t, j + 1]
                strain = max(strain, bend * math.log(weights[t, j] / negligible) / (2 * math.pi**2))
        good = good and strain <= 1 and max(weights[t, 0], weights[t, -1]) <= negligible
        if strain > 0.7:
            spacing[t] = step * max(math.sqrt(0.7 / strain), 0.3)
        wider = 0.25 * (high[t] - low[t])
        low[t] = low[t] - wider if first == 0 else offsets[t, first - 1]
        high[t] = high[t] + wider if last == size - 1 else offsets[t, last + 1]
    return good
