"""Binomial counts whose probits move with one standard normal factor, integrated over that factor."""

import math

import numpy as np
from numpy.typing import NDArray

from credit_lib.numerics.jit import Array, helper, kernel
from credit_lib.numerics.probit import LOG_SQRT_2PI, binomial_terms
from credit_lib.numerics.trapezoid import MAX_NODES, make_trapezoid


@helper
def _log_posterior(
    x: float, arguments: tuple[Array, Array, Array, Array, int, Array], j: int
) -> tuple[float, float, float]:
    """Return the factor's unnormalised log density given row t, and keep each class's derivatives."""
    intercept, slope, defaults, obligors, t, terms = arguments
    value, first, second = -0.5 * x * x, -x, -1.0
    for g in range(slope.size):
        d = defaults[t, g]
        term, term1, term2 = binomial_terms(intercept[g] - slope[g] * x, d, obligors[t, g] - d)
        terms[j, g, 0], terms[j, g, 1] = term1, term2
        value += term
        first -= slope[g] * term1
        second += slope[g] * slope[g] * term2
    return value, first, second


_rule = make_trapezoid(_log_posterior, drop=23.0)


@kernel
def mixture_loglik(
    theta: Array, slope_at: NDArray[np.int64], defaults: Array, obligors: Array, repeats: Array
) -> tuple[float, Array, Array, Array]:
    """Integrate ``prod_g p_g^d (1 - p_g)^(n - d)`` with ``p_g = Phi(gamma_g sqrt(1 + b_g^2) - b_g x)``.

    ``theta`` starts with the thresholds gamma; column g's slope b is ``theta[slope_at[g]]``. Row t counts
    ``repeats[t]`` times. Returns the summed log integrals, their gradient and Hessian in ``theta`` (by
    Louis's identity), and for each row its log integral and the factor's posterior mean and sd.
    """
    rows, classes = defaults.shape
    size = theta.size
    slope, scale, intercept = np.empty(classes), np.empty(classes), np.empty(classes)
    for g in range(classes):
        slope[g] = theta[slope_at[g]]
        scale[g] = math.sqrt(1 + slope[g] ** 2)
        intercept[g] = theta[g] * scale[g]
    total, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
    by_row, mean = np.empty((rows, 3)), np.empty(size)
    nodes, terms, scores = (
        np.empty((2, MAX_NODES)),
        np.empty((MAX_NODES, classes, 2)),
        np.empty((MAX_NODES, size)),
    )
    for t in range(rows):
        count, value = _rule((intercept, slope, defaults, obligors, t, terms), 0.0, nodes, 1.0)
        by_row[t, 0] = value - LOG_SQRT_2PI
        by_row[t, 1], by_row[t, 2] = posterior_moments(nodes, count)
        total += repeats[t] * by_row[t, 0]
        for j in range(count):
            for p in range(classes, size):
                scores[j, p] = 0.0
        for g in range(classes):
            b, scale_slope = slope_at[g], slope[g] / scale[g]
            mean_first = mean_second = cross = square = 0.0
            for j in range(count):
                z_by_slope, first = theta[g] * scale_slope - nodes[0, j], terms[j, g, 0]
                scores[j, g] = first * scale[g]
                scores[j, b] += first * z_by_slope
                mean_first += nodes[1, j] * first
                curved = nodes[1, j] * terms[j, g, 1]
                mean_second += curved
                cross += curved * z_by_slope
                square += curved * z_by_slope * z_by_slope
            hessian[g, g] += repeats[t] * mean_second * scale[g] ** 2
            hessian[b, g] += repeats[t] * (cross * scale[g] + mean_first * scale_slope)
            hessian[b, b] += repeats[t] * (square + mean_first * theta[g] / scale[g] ** 3)
        add_score_moments(scores, nodes, count, repeats[t], mean, gradient, hessian)
    mirror_lower_triangle(hessian)
    return total, gradient, hessian, by_row


@helper
def posterior_moments(nodes: Array, count: int) -> tuple[float, float]:
    """Return the mean and sd of a rule's nodes under its weights."""
    shift = square = 0.0
    for j in range(count):
        shift += nodes[1, j] * (nodes[0, j] - nodes[0, 0])
        square += nodes[1, j] * (nodes[0, j] - nodes[0, 0]) ** 2
    return nodes[0, 0] + shift, math.sqrt(square - shift * shift)


@helper
def add_score_moments(
    scores: Array, nodes: Array, count: int, repeats: float, mean: Array, gradient: Array, hessian: Array
) -> None:
    """Add the scores' posterior mean to the gradient, and their covariance to the Hessian's lower half."""
    size = gradient.size
    for p in range(size):
        mean[p] = 0.0
        for j in range(count):
            mean[p] += nodes[1, j] * scores[j, p]
        gradient[p] += repeats * mean[p]
    for j in range(count):
        root = math.sqrt(repeats * nodes[1, j])
        for p in range(size):
            scores[j, p] = (scores[j, p] - mean[p]) * root
        for p in range(size):
            score = scores[j, p]
            for q in range(p + 1):
                hessian[p, q] += score * scores[j, q]


@helper
def mirror_lower_triangle(matrix: Array) -> None:
    """Make a matrix symmetric in place."""
    for p in range(matrix.shape[0]):
        for q in range(p):
            matrix[q, p] = matrix[p, q]
