"""Baum-Welch for rating regimes, under the ordering constraint.

Source: Nickerson and Griffin (2017), Appendix C and equations 5 and 7.
"""

import math
from typing import NamedTuple

import numpy as np

from credit_lib.numerics.jit import Array, kernel

_MAX_ITERATIONS = 5000
_TRACE = 1e-10  # Of the pooled counts in every state, so that an empty row has the pooled probabilities.


class Solution(NamedTuple):
    """Where Baum-Welch ended. ``loglik`` is without the multinomial coefficients."""

    matrices: Array
    switching: Array
    first: Array
    loglik: float
    posterior: Array
    converged: bool


def expectation(counts: Array, matrices: Array, switching: Array, first: Array) -> tuple[float, Array, Array]:
    """Return the log-likelihood, the states' posterior by period, and the expected number of each switch."""
    logs = np.log(np.maximum(matrices, 1e-300)).reshape(len(matrices), -1)
    return _forward_backward(counts.reshape(len(counts), -1) @ logs.T, switching, first)


def baum_welch(counts: Array, weights: Array, switching: Array, ordered: bool, tolerance: float) -> Solution:
    """Iterate from a guess at the state of each period, as ``weights``. Every grade must have a count."""
    pooled, flat = counts.sum(axis=0), counts.reshape(len(counts), -1)
    trace = _TRACE * pooled / pooled.sum(axis=1, keepdims=True)
    first, before = np.full(len(switching), 1 / len(switching)), -math.inf
    for _ in range(_MAX_ITERATIONS):
        expected = (weights.T @ flat).reshape(-1, *pooled.shape) + trace
        matrices = ordered_matrices(expected) if ordered else expected / expected.sum(axis=2, keepdims=True)
        loglik, weights, switches = expectation(counts, matrices, switching, first)
        if converged := loglik < before + tolerance:
            break
        switches += _TRACE
        before, first, switching = loglik, weights[0].copy(), switches / switches.sum(axis=1, keepdims=True)
    return Solution(matrices, switching, first, loglik, weights, converged)


@kernel
def _forward_backward(emissions: Array, switching: Array, first: Array) -> tuple[float, Array, Array]:
    """Filter, then smooth. Bayes's rule is in logs, as a period's likelihoods can differ by e^1000."""
    periods, states = emissions.shape
    predicted, posterior = np.empty((periods, states)), np.empty((periods, states))
    switches, loglik = np.zeros((states, states)), 0.0
    for t in range(periods):
        peak, total = -math.inf, 0.0
        for s in range(states):
            chance = 0.0 if t else first[s]
            for r in range(states if t else 0):
                chance += posterior[t - 1, r] * switching[r, s]
            predicted[t, s], posterior[t, s] = chance, math.log(chance) + emissions[t, s]
            peak = max(peak, posterior[t, s])
        for s in range(states):
            posterior[t, s] = math.exp(posterior[t, s] - peak)
            total += posterior[t, s]
        for s in range(states):
            posterior[t, s] /= total
        loglik += peak + math.log(total)
    for t in range(periods - 2, -1, -1):
        for r in range(states):
            total = 0.0
            for s in range(states):
                if predicted[t + 1, s] > 0:
                    both = posterior[t, r] * switching[r, s] / predicted[t + 1, s] * posterior[t + 1, s]
                    switches[r, s] += both
                    total += both
            posterior[t, r] = min(total, 1.0)
    return loglik, posterior, switches


@kernel
def _with_mean(shares: Array, mean: float, out: Array) -> float:
    """Maximise ``sum shares[j] log out[j]`` over laws with this mean. Return the maximum's slope in the mean.

    The answer is ``out[j] = shares[j] / (1 + slope (j - mean))``, as in empirical likelihood.
    """
    reached = np.flatnonzero(shares)
    low, high, slope = -1 / (reached[-1] - mean), 1 / (mean - reached[0]), 0.0
    for _ in range(100):
        excess = bend = 0.0
        for j in reached:
            term = (j - mean) / (1 + slope * (j - mean))
            excess += shares[j] * term
            bend += shares[j] * term * term
        low, high = (slope, high) if excess > 0 else (low, slope)
        if abs(excess) < 1e-15 or high - low < 1e-13 * abs(slope):
            break
        slope = slope + excess / bend if low < slope + excess / bend < high else (low + high) / 2
    # The grade next to the pole takes what is left, which stays accurate when its share is a mere trace.
    pole, left = reached[0] if slope > 0 else reached[-1], 1.0
    for j in reached:
        if j != pole:
            out[j] = shares[j] / (1 + slope * (j - mean))
            left -= out[j]
    out[pole] = max(left, 0.0)
    return slope


@kernel
def ordered_matrices(expected: Array) -> Array:
    """Maximise ``sum expected log matrices`` such that no row's mean falls from one state to the next.

    The maximum is concave in each mean, so pooling adjacent states that violate the order is exact.
    """
    states, grades, size = expected.shape
    matrices, shares = np.zeros(expected.shape), np.empty((states, size))
    totals, means, block = np.empty(states), np.empty(states), np.empty(states, np.int64)
    for g in range(grades):
        for s in range(states):
            totals[s], means[s], block[s] = expected[s, g].sum(), 0.0, s
            for j in range(size):
                matrices[s, g, j] = shares[s, j] = expected[s, g, j] / totals[s]
                means[s] += j * shares[s, j]
        for last in range(1, states):
            while block[last] > 0 and means[block[last] - 1] > means[last] + 1e-11:
                low, high, first = means[last], means[block[last] - 1], block[block[last] - 1]
                while high - low > 1e-12:
                    middle, slope = (low + high) / 2, 0.0
                    for s in range(first, last + 1):
                        slope += totals[s] * _with_mean(shares[s], middle, matrices[s, g])
                        means[s], block[s] = middle, first
                    low, high = (middle, high) if slope > 0 else (low, middle)
    return matrices
