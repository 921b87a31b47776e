"""Binomial counts whose probits move with one standard normal factor, integrated over that factor."""

import math

import numpy as np
from numpy.typing import NDArray

from credit_lib.numerics.jit import Array, helper, kernel
from credit_lib.numerics.probit import LOG_SQRT_2PI, binomial_terms
from credit_lib.numerics.quadrature import MAX_NODES, make_rule, new_workspace


@helper
def log_posterior(x: float, arguments: tuple[Array, Array, Array, Array, int]) -> tuple[float, float, float]:
    """Return the unnormalised log density of the factor given row t, and two derivatives."""
    intercept, slope, defaults, obligors, t = arguments
    value, first, second = -0.5 * x * x, -x, -1.0
    for g in range(slope.size):
        d = defaults[t, g]
        term, term1, term2 = binomial_terms(intercept[g] - slope[g] * x, d, obligors[t, g] - d)
        value += term
        first -= slope[g] * term1
        second += slope[g] * slope[g] * term2
    return value, first, second


_rule = make_rule(log_posterior)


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
    by_row = np.empty((rows, 3))
    workspace = new_workspace()
    first, second = np.empty((classes, MAX_NODES)), np.empty((classes, MAX_NODES))
    scores, mass = np.empty((size, MAX_NODES)), np.empty(MAX_NODES)
    for t in range(rows):
        nodes, mode, peak = _rule((intercept, slope, defaults, obligors, t), 0.0, workspace)
        for j in range(nodes):
            mass[j] = -0.5 * workspace[0, j] ** 2 - peak
        for g in range(classes):
            d, survivors = defaults[t, g], obligors[t, g] - defaults[t, g]
            for j in range(nodes):
                z = intercept[g] - slope[g] * workspace[0, j]
                term, first[g, j], second[g, j] = binomial_terms(z, d, survivors)
                mass[j] += term
        area = shift = spread = 0.0
        for j in range(nodes):
            mass[j] = workspace[1, j] * math.exp(mass[j])
            area += mass[j]
            shift += mass[j] * (workspace[0, j] - mode)
            spread += mass[j] * (workspace[0, j] - mode) ** 2
        by_row[t, 0] = peak + math.log(area) - LOG_SQRT_2PI
        by_row[t, 1] = mode + shift / area
        by_row[t, 2] = math.sqrt(spread / area - (shift / area) ** 2)
        total += repeats[t] * by_row[t, 0]
        weight = repeats[t] / area

        for p in range(classes, size):
            for j in range(nodes):
                scores[p, j] = 0.0
        for g in range(classes):
            b = slope_at[g]
            scale_slope = slope[g] / scale[g]
            mean_first = mean_second = cross = square = 0.0
            for j in range(nodes):
                z_by_slope = theta[g] * scale_slope - workspace[0, j]
                scores[g, j] = first[g, j] * scale[g]
                scores[b, j] += first[g, j] * z_by_slope
                mean_first += mass[j] * first[g, j]
                curved = mass[j] * second[g, j]
                mean_second += curved
                cross += curved * z_by_slope
                square += curved * z_by_slope * z_by_slope
            hessian[g, g] += weight * mean_second * scale[g] ** 2
            hessian[b, g] += weight * (cross * scale[g] + mean_first * scale_slope)
            hessian[b, b] += weight * (square + mean_first * theta[g] / scale[g] ** 3)
        add_score_moments(scores, mass, nodes, area, repeats[t], gradient, hessian)
    mirror_lower_triangle(hessian)
    return total, gradient, hessian, by_row


@helper
def add_score_moments(
    scores: Array, mass: Array, nodes: int, area: float, repeats: float, gradient: Array, hessian: Array
) -> None:
    """Add the scores' posterior mean to the gradient, and their covariance to the lower Hessian."""
    for p in range(gradient.size):
        mean = 0.0
        for j in range(nodes):
            mean += mass[j] * scores[p, j]
        mean /= area
        gradient[p] += repeats * mean
        for j in range(nodes):
            scores[p, j] -= mean
        for q in range(p + 1):
            covariance = 0.0
            for j in range(nodes):
                covariance += mass[j] * scores[p, j] * scores[q, j]
            hessian[p, q] += repeats * covariance / area


@helper
def mirror_lower_triangle(matrix: Array) -> None:
    """Make a matrix symmetric in place."""
    for p in range(matrix.shape[0]):
        for q in range(p):
            matrix[q, p] = matrix[p, q]
