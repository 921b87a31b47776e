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

from credit_lib.numerics.jit import Array, helper, kernel, summing

# From states, a row for each period, to the observations' log density and its two derivatives in the state.
Terms = Callable[[Array], tuple[Array, Array, Array]]

_MAX_NODES = 4096
_NEGLIGIBLE = 1e-11
_BAND = 9.5  # A transition of more standard deviations has no weight.
_SPARE = 3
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
        slope, hessian = _score_moments(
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
        log_sum, forward, weights = _forward_backward(offsets, logs, phi, q, care)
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


@helper
def _transition(
    centre: float, first: float, step: float, q: float, care: float, row: Array
) -> tuple[np.uint64, np.uint64]:
    """Fill ``row[a:b]`` with ``exp(-(first + j step - centre)^2 / 2q)`` where it counts; return a and b.

    ``row`` has `_SPARE` places beyond the grid, which may be overwritten.
    """
    reach, size = _BAND * math.sqrt(q * care), row.size - _SPARE
    # Unsigned ends spare the loops a test for negative indices.
    a = np.uint64(min(max((centre - reach - first) / step + 1, 0), size))
    b = np.uint64(min(max((centre + reach - first) / step + 1, 0), size))
    gap = first + float(a) * step - centre
    # On an even grid the ratios of a Gaussian are geometric, which saves an exponential at each node.
    value, ratio = math.exp(-0.5 * gap * gap / q), math.exp(-step * (gap + 0.5 * step) / q)
    decay = math.exp(-step * step / q)
    # Four chains run side by side, so that no product waits for the one before.
    v0, v1, square = value, value * ratio, decay * decay
    v2 = v1 * ratio * decay
    v3, fourth = v2 * ratio * square, square * square
    r0 = (ratio * ratio) ** 2 * fourth * square
    r1, r2, r3, leap = r0 * fourth, r0 * fourth**2, r0 * fourth**3, fourth**4
    for k in range((np.int64(b - a) + 3) // 4):
        j = np.int64(a) + 4 * k
        row[np.uint64(j)], row[np.uint64(j + 1)], row[np.uint64(j + 2)], row[np.uint64(j + 3)] = (
            v0,
            v1,
            v2,
            v3,
        )
        v0, v1, v2, v3 = v0 * r0, v1 * r1, v2 * r2, v3 * r3
        r0, r1, r2, r3 = r0 * leap, r1 * leap, r2 * leap, r3 * leap
    return a, b


@summing
def _dot(row: Array, table: Array, k: int, a: np.uint64, b: np.uint64) -> float:
    total = 0.0
    for j in range(a, b):
        total += row[j] * table[k, j]
    return total


@helper
def _step(grid: Array, t: int) -> float:
    return (grid[t, -1] - grid[t, 0]) / (grid.shape[1] - 1)


@kernel
def _forward_backward(
    offsets: Array, logs: Array, phi: float, q: float, care: float
) -> tuple[float, Array, Array]:
    """Return the log integral, the forward probabilities, and the posterior."""
    periods, size = offsets.shape
    forward, weights, row = np.zeros((periods, size)), np.zeros((periods, size)), np.empty(size + _SPARE)
    predicted = np.zeros((periods, size))
    log_sum = 0.0
    for t in range(periods):
        step, peak, total = _step(offsets, t), -math.inf, 0.0
        for i in range(size):
            peak = max(peak, logs[t, i])
            if t == 0:
                predicted[0, i] = math.exp(-0.5 * offsets[0, i] ** 2)
            elif forward[t - 1, i] > 1e-30:
                a, b = _transition(phi * offsets[t - 1, i], offsets[t, 0], step, q, care, row)
                for j in range(a, b):
                    predicted[t, j] += forward[t - 1, i] * row[j]
        for j in range(size):
            forward[t, j] = predicted[t, j] * math.exp(logs[t, j] - peak)
            total += forward[t, j]
        for j in range(size):
            forward[t, j] /= total
        log_sum += peak + math.log(total * step)
    for j in range(size):
        weights[-1, j] = forward[-1, j]
    for t in range(periods - 1, 0, -1):
        for j in range(size):
            predicted[t, j] = weights[t, j] / predicted[t, j] if weights[t, j] > 0 else 0.0
        for i in range(size):
            if forward[t - 1, i] > 1e-30:
                a, b = _transition(phi * offsets[t - 1, i], offsets[t, 0], _step(offsets, t), q, care, row)
                weights[t - 1, i] = forward[t - 1, i] * _dot(row, predicted, t, a, b)
    return log_sum, forward, weights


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
        step, strain, first, last = _step(offsets, t), 0.0, size, 0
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


@summing
def _transition_scores(
    row: Array, ratio: Array, arriving: Array, nodes: Array, a: np.uint64, b: np.uint64,
    before: float, scale: float, weight: float, phi: float, precision: float, q1: float, q2: float,
) -> tuple[float, float]:  # fmt: skip
    """Turn ``row`` into each node's chance, given the one ``before`` and all the data.

    Returns the mean of phi's score over that step, and the mean of its square plus its curvature.
    """
    mean = square = 0.0
    for j in range(a, b):
        chance = row[j] * scale * ratio[j]
        shock = (nodes[j] - phi * before) * precision
        excess, lever = 0.5 * (shock * shock - precision), before + q1 * shock
        score = shock * before + q1 * excess
        mean += chance * score
        square += chance * (score * score + q2 * excess - lever * lever * precision)
        row[j] = chance
        arriving[j] += weight * chance * score
    return mean, square


@kernel
def _score_moments(
    nodes: Array,
    mode: Array,
    forward: Array,
    weights: Array,
    scores: Array,
    phi: float,
    stationary: bool,
    care: float,
) -> tuple[float, Array]:
    """Return phi's mean score, and the summed scores' variance plus phi's mean curvature.

    Going backward, ``scores[t, j]`` becomes the expected sum of the scores from period t on, given node j.
    """
    periods, size, count = scores.shape
    last = count - 1
    q, q1, q2 = (1 - phi * phi, -2 * phi, -2.0) if stationary else (1.0, 0.0, 0.0)
    half, row, ratio = np.zeros((count, count)), np.empty(size + _SPARE), np.empty(size)
    later, arriving, slope, precision = np.zeros((size, count)), np.empty(size), 0.0, 1 / q
    onward = np.empty((count, size))
    for t in range(periods - 1, -1, -1):
        for j in range(size):
            for p in range(last):
                for r in range(count):
                    half[p, r] += weights[t, j] * scores[t, j, p] * (0.5 * scores[t, j, r] + later[j, r])
            for r in range(count):
                scores[t, j, r] += later[j, r]
                onward[r, j], later[j, r] = scores[t, j, r], 0.0
            ratio[j] = arriving[j] = 0.0
        if t == 0:
            break
        first, step = nodes[t, 0] - mode[t], _step(nodes, t)
        for i in range(size):
            if forward[t - 1, i] > 1e-30:
                a, b = _transition(phi * (nodes[t - 1, i] - mode[t - 1]), first, step, q, care, row)
                for j in range(a, b):
                    ratio[j] += forward[t - 1, i] * row[j]
        for j in range(size):
            ratio[j] = weights[t, j] / ratio[j] if ratio[j] > 0 else 0.0
        for i in range(size):
            if weights[t - 1, i] < 1e-20:
                continue
            before = nodes[t - 1, i]
            a, b = _transition(phi * (before - mode[t - 1]), first, step, q, care, row)
            scale = forward[t - 1, i] / weights[t - 1, i]
            mean, square = _transition_scores(
                row, ratio, arriving, nodes[t], a, b, before, scale, weights[t - 1, i], phi, precision, q1, q2
            )
            slope += weights[t - 1, i] * mean
            half[last, last] += 0.5 * weights[t - 1, i] * (square + 0.5 * (q1 * precision) ** 2)
            for r in range(count):
                later[i, r] = _dot(row, onward, r, a, b) + (mean if r == last else 0.0)
        for j in range(size):
            for r in range(count):
                half[last, r] += arriving[j] * scores[t, j, r]
    hessian = np.empty((count, count))
    for p in range(count):
        for r in range(count):
            hessian[p, r] = half[p, r] + half[r, p]
    hessian[last, last] -= slope * slope
    return slope, hessian
