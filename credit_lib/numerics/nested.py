"""Classes whose probits move with a common factor x and with one of their own, integrated over both.

Class g's probit is ``m - t u``, with ``m = sqrt(1 + t^2) (gamma sqrt(1 + b^2) - b x)`` and u standard normal.
Given x the classes are independent, so each contributes a function H(m, t), and the cost is linear in them.
"""

import math

import numpy as np
from numpy.typing import NDArray

from credit_lib.numerics.jit import Array, helper, kernel
from credit_lib.numerics.mixture import add_score_moments, mirror_lower_triangle, posterior_moments
from credit_lib.numerics.probit import LOG_SQRT_2PI, binomial_terms
from credit_lib.numerics.trapezoid import MAX_NODES, make_trapezoid

# H, and its derivatives in m, t, (m, m), (m, t) and (t, t).
Terms = tuple[float, float, float, float, float, float]


@helper
def _given_both(
    u: float, arguments: tuple[float, float, float, float, Array], j: int
) -> tuple[float, float, float]:
    m, t, defaults, survivors, inner = arguments
    value, first, second = binomial_terms(m - t * u, defaults, survivors)
    inner[2, j], inner[3, j] = first, second
    return value - 0.5 * u * u, -u - t * first, t * t * second - 1


_inner_rule = make_trapezoid(_given_both, drop=19.0)


@kernel
def _count_terms(
    m: float, t: float, defaults: float, obligors: float, guess: float, inner: Array, care: float
) -> Terms:
    """Return the terms of a binomial count, by Louis's identity."""
    count, value = _inner_rule((m, t, defaults, obligors - defaults, inner), guess, inner, care)
    # Where the count pins the probit down, differentiate the factor's density: it cancels far less.
    sharp, reach = t * t * inner[3, 0] < -4, 1 / t
    by_m = by_t = mm = mt = tt = 0.0
    for j in range(count):
        u, mass, first, second = inner[0, j], inner[1, j], inner[2, j], inner[3, j]
        if sharp:
            score_m, score_t, second = -u * reach, (u * u - 1) * reach, -reach * reach
            cross, square = -2 * u * second, (3 * u * u - 1) * second
        else:
            score_m, score_t, cross, square = first, -u * first, -u * second, u * u * second
        by_m += mass * score_m
        by_t += mass * score_t
        mm += mass * (second + score_m * score_m)
        mt += mass * (cross + score_m * score_t)
        tt += mass * (square + score_t * score_t)
    return value - LOG_SQRT_2PI, by_m, by_t, mm - by_m * by_m, mt - by_m * by_t, tt - by_t * by_t


@kernel
def _rate_terms(m: float, t: float, probit: float, censored: float, blur: float) -> Terms:
    """Return the terms of a probit that is known, or known to lie below (-1) or above (1) a limit."""
    spread = math.sqrt(t * t + blur * blur)
    z = (probit - m) / spread
    if censored == 0:
        value, first, second, exact = -0.5 * z * z - LOG_SQRT_2PI - math.log(spread), -z, -1.0, 1.0
    else:
        value, first, second = binomial_terms(z, max(-censored, 0.0), max(censored, 0.0))
        exact = 0.0
    by_spread, turn, area = -(first * z + exact) / spread, t / spread, spread * spread
    tt = (second * z * z + 2 * first * z + exact) / area * turn * turn + by_spread * (
        1 - turn * turn
    ) / spread
    return value, -first / spread, by_spread * turn, second / area, (second * z + first) / area * turn, tt


@helper
def _given_common(x: float, arguments: tuple, j: int) -> tuple[float, float, float]:
    theta, own_at, values, sizes, blur, guesses, inner, terms, care = arguments
    classes = own_at.size
    b = theta[classes]
    value, first, second = -0.5 * x * x, -x, -1.0
    for g in range(classes):
        t = theta[own_at[g]]
        scale = math.sqrt(1 + t * t)
        m = scale * (theta[g] * math.sqrt(1 + b * b) - b * x)
        if math.isnan(values[g]):
            found = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        elif b == 0 and j > 0:  # Without a common factor, every node has the mode's terms.
            found = (
                guesses[3, g],
                terms[0, g, 0],
                terms[0, g, 1],
                terms[0, g, 2],
                terms[0, g, 3],
                terms[0, g, 4],
            )
        elif blur > 0:
            found = _rate_terms(m, t, values[g], sizes[g], blur)
        else:
            # E[u] = -t dH/dm, so the mode's own expansion predicts where u lies at this node.
            guess = guesses[0, g] + guesses[1, g] * (x - guesses[2, g])
            found = _count_terms(m, t, values[g], sizes[g], guess, inner, care)
            guesses[0, g], guesses[1, g], guesses[2, g] = -t * found[1], t * found[3] * scale * b, x
        for k in range(5):
            terms[j, g, k] = found[k + 1]
        guesses[3, g] = found[0]
        value += found[0]
        first -= scale * b * found[1]
        second += (scale * b) ** 2 * found[3]
    return value, first, second


_outer_rule = make_trapezoid(_given_common, drop=19.0)


def new_workspace(classes: int, rows: int) -> tuple[Array, Array, Array, Array]:
    """Return the buffers of `nested_loglik`. The last remembers each row's mode between calls."""
    return (
        np.empty((4, MAX_NODES)),
        np.empty((2, MAX_NODES)),
        np.empty((MAX_NODES, classes, 5)),
        np.zeros(rows),
    )


@kernel
def nested_loglik(
    theta: Array,
    own_at: NDArray[np.int64],
    values: Array,
    sizes: Array,
    repeats: Array,
    blur: float,
    workspace: tuple[Array, Array, Array, Array],
    care: float = 1.0,
) -> tuple[float, Array, Array, Array]:
    """Return the log-likelihood, its gradient and Hessian, and each row's posterior mean and sd of x.

    ``theta`` is the thresholds, b, and the own slopes; class g's is ``theta[own_at[g]]``. With ``blur`` zero,
    ``values`` and ``sizes`` are defaults and obligors. Otherwise they are probits and censoring signs, and
    ``blur`` is the least spread that a class has of its own. NaN values are missing.
    A ``care`` of one half gives half the digits in a third of the time.
    """
    inner, outer, terms, modes = workspace
    at, size = own_at.size, theta.size
    b = theta[at]
    root = math.sqrt(1 + b * b)
    total, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
    by_row, guesses = np.zeros((len(values), 2)), np.zeros((4, at))
    for row in range(len(values)):
        arguments = (theta, own_at, values[row], sizes[row], blur, guesses, inner, terms, care)
        count, value = _outer_rule(arguments, modes[row], outer, care)
        if count == 0:
            return math.nan, gradient, hessian, by_row
        total += repeats[row] * (value - LOG_SQRT_2PI)
        modes[row] = outer[0, 0]
        scores = np.zeros((count, size))
        for j in range(count):
            x, weight = outer[0, j], repeats[row] * outer[1, j]
            for g in range(at):
                own, gamma = own_at[g], theta[g]
                t = theta[own]
                scale = math.sqrt(1 + t * t)
                by_m, by_t = terms[j, g, 0], terms[j, g, 1]
                mm, mt, tt = terms[j, g, 2], terms[j, g, 3], terms[j, g, 4]
                y, y_b, turn = gamma * root - b * x, gamma * b / root - x, t / scale
                m_g, m_b, m_t = scale * root, scale * y_b, turn * y
                scores[j, g] = by_m * m_g
                scores[j, at] += by_m * m_b
                scores[j, own] += by_m * m_t + by_t
                with_t = mm * m_t + mt
                hessian[g, g] += weight * mm * m_g * m_g
                hessian[at, g] += weight * (mm * m_g * m_b + by_m * scale * b / root)
                hessian[at, at] += weight * (mm * m_b * m_b + by_m * scale * gamma / root**3)
                hessian[own, g] += weight * (with_t * m_g + by_m * turn * root)
                hessian[own, at] += weight * (with_t * m_b + by_m * turn * y_b)
                hessian[own, own] += weight * ((with_t + mt) * m_t + tt + by_m * y / scale**3)
        add_score_moments(scores, outer, count, repeats[row], np.empty(size), gradient, hessian)
        by_row[row, 0], by_row[row, 1] = posterior_moments(outer, count)
    mirror_lower_triangle(hessian)
    return total, gradient, hessian, by_row
