"""Binomial counts whose probits move with several normal factors, integrated on a lattice.

The trapezoid rule converges exponentially for a smooth integrand that dies away. The lattice is centred
on the mode, and is fine enough for the sharpest curvature that the integrand reaches while it matters.
"""

import math

import numpy as np

from credit_lib.numerics.jit import Array, helper, kernel
from credit_lib.numerics.mixture import mirror_lower_triangle
from credit_lib.numerics.probit import LOG_SQRT_2PI, binomial_terms

_DROP = 20.0
_SPACING = 0.95


@helper
def _terms(u: Array, intercept: Array, weights: Array, d: Array, n: Array, out: Array) -> float:
    """Return the log integrand, and put each class's two derivatives in z into ``out``."""
    value = 0.0
    for g in range(u.size):
        z = intercept[g]
        for k in range(g + 1):
            z -= weights[g, k] * u[k]
        term, out[0, g], out[1, g] = binomial_terms(z, d[g], n[g] - d[g])
        value += term - 0.5 * u[g] * u[g]
    return value


@kernel
def _local_shape(u: Array, intercept: Array, weights: Array, d: Array, n: Array) -> tuple[float, Array]:
    out = np.empty((2, u.size))
    return _terms(u, intercept, weights, d, n, out), out


@kernel
def _sharpest(z: float, spread: float, d: float, n: float) -> float:
    """Return a class's largest curvature in z, out to where its factor's density has fallen by 6."""
    peak, slope, second = binomial_terms(z, d, n - d)
    sharpest = -second
    for side in (-1.0, 1.0):
        x, fall, curvature = 0.0, 0.0, second
        while fall < 6:
            x += side * min(0.3 / math.sqrt(1 - spread * spread * curvature), 0.1 / max(spread, 0.1))
            value, _, curvature = binomial_terms(z + spread * x, d, n - d)
            fall = peak + slope * spread * x - value + 0.5 * x * x
            sharpest = max(sharpest, -curvature)
    return sharpest


@kernel
def _sum_over_box(
    mode: Array,
    basis: Array,
    box: np.ndarray,
    peak: float,
    intercept: Array,
    weights: Array,
    d: Array,
    n: Array,
) -> tuple[float, Array, Array, Array, Array]:
    """Sum over lattice points: the mass, the derivatives, the factors' moments and the faces' heights."""
    size = mode.size
    count = size + size * (size + 1) // 2
    area, gradient, hessian = 0.0, np.zeros(count), np.zeros((count, count))
    moments, faces = np.zeros((size + 1, size)), np.full((2, size), -np.inf)
    at, u, out = box[0].copy(), np.empty(size), np.empty((2, size))
    owner, lever, score = np.empty(count, np.int64), np.ones(count), np.empty(count)
    previous = -np.inf
    while at[0] <= box[1, 0]:
        for g in range(size):
            u[g] = mode[g]
            for k in range(g + 1):
                u[g] += basis[g, k] * at[k]
        height = _terms(u, intercept, weights, d, n, out) - peak
        if height > -_DROP - 3:
            mass = math.exp(height)
            area += mass
            p = size
            for g in range(size):
                for side in range(2):
                    if at[g] == box[side, g]:
                        faces[side, g] = max(faces[side, g], height)
                owner[g] = g
                moments[size, g] += mass * (u[g] - mode[g])
                for k in range(g + 1):
                    moments[g, k] += mass * (u[g] - mode[g]) * (u[k] - mode[k])
                    owner[p], lever[p] = g, -u[k]
                    p += 1
            for p in range(count):
                score[p] = out[0, owner[p]] * lever[p]
                gradient[p] += mass * score[p]
                for q in range(p + 1):
                    own = out[1, owner[p]] * lever[p] * lever[q] if owner[p] == owner[q] else 0.0
                    hessian[p, q] += mass * (score[p] * score[q] + own)
        elif height < previous:
            at[size - 1] = box[1, size - 1]  # Concave, so the rest of this line is lower still.
        previous = height
        k = size - 1
        at[k] += 1
        while k > 0 and at[k] > box[1, k]:
            at[k] = box[0, k]
            k -= 1
            at[k] += 1
            previous = -np.inf
    mirror_lower_triangle(hessian)
    mirror_lower_triangle(moments[:size])
    return area, gradient, hessian, moments, faces


def _precision(weights: Array, curvatures: Array) -> Array:
    return np.eye(len(weights)) + weights.T @ (curvatures[:, None] * weights)


def _find_mode(*row: Array) -> tuple[Array, float, Array]:
    weights = row[1]
    mode = np.zeros(len(weights))
    peak, out = _local_shape(mode, *row)
    for _ in range(200):
        gradient = -mode - weights.T @ out[0]
        step = np.linalg.solve(_precision(weights, -out[1]), gradient)
        if not gradient @ step > 1e-4:
            break
        while (found := _local_shape(mode + step, *row))[0] < peak - 1e-6:
            step /= 2
        mode, (peak, out) = mode + step, found
    return mode, peak, out


def lattice_loglik(
    intercept: Array, weights: Array, d: Array, n: Array
) -> tuple[float, Array, Array, Array, Array]:
    """Integrate ``prod_g p_g^d (1 - p_g)^(n - d)`` with ``p = Phi(intercept - weights u)`` over normal u.

    ``weights`` is lower triangular. Returns the log integral; its gradient and Hessian in the intercepts
    followed by the triangle, row by row; and the posterior mean and covariance of u.
    """
    row = (intercept, weights, d, n)
    mode, peak, out = _find_mode(*row)
    probits, spreads = intercept - weights @ mode, np.linalg.norm(weights, axis=1)
    sharpest = np.array([_sharpest(probits[g], spreads[g], d[g], n[g]) for g in range(len(d))])
    # A probit bends on a scale of one however few obligors there are.
    sharpest = np.maximum(sharpest, np.minimum(n, 1) * 3.0)
    basis = _SPACING * np.linalg.cholesky(np.linalg.inv(_precision(weights, sharpest)))
    widths = np.sqrt(np.linalg.inv(basis.T @ _precision(weights, -out[1]) @ basis).diagonal())
    box = np.outer([-1, 1], np.ceil(7.5 * widths)).astype(np.int64)
    while True:
        area, gradient, hessian, moments, faces = _sum_over_box(mode, basis, box, peak, *row)
        if faces.max() < -_DROP:
            break
        box = np.where(faces < -_DROP, box, 1.4 * box + np.sign(box)).astype(np.int64)
    gradient, shift = gradient / area, moments[-1] / area
    value = peak + math.log(area) + np.log(basis.diagonal()).sum() - len(d) * LOG_SQRT_2PI
    covariance = moments[:-1] / area - np.outer(shift, shift)
    return value, gradient, hessian / area - np.outer(gradient, gradient), mode + shift, covariance
