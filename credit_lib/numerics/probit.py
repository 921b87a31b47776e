"""The binomial log-likelihood as a function of the probit, from a table of Taylor series."""

import math

import numpy as np
from scipy.special import log_ndtr

from credit_lib.numerics.jit import Array, helper, kernel

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
_LIMIT = 37.0
_PER_UNIT = 16
_DEGREE = 7
_LAST = int(2 * _LIMIT * _PER_UNIT)


def _taylor_table() -> Array:
    """Series of log Phi about each grid point. Its derivative h obeys h' = -h (z + h)."""
    z = np.linspace(-_LIMIT, _LIMIT, _LAST + 1)
    h = [np.exp(-z * z / 2 - LOG_SQRT_2PI - log_ndtr(z))]
    for k in range(_DEGREE - 1):
        square = sum(h[j] * h[k - j] for j in range(k + 1))
        h.append(-(z * h[k] + (h[k - 1] if k else 0) + square) / (k + 1))
    table = np.column_stack([log_ndtr(z), *(term / (k + 1) for k, term in enumerate(h))])
    table[np.abs(table) < 1e-200] = 0  # Subnormal products are slow.
    return table


# Five times faster than erfc, exp and log, and as accurate: the series converge within 2.8.
_TABLE = _taylor_table()


@helper
def binomial_terms(z: float, defaults: float, survivors: float) -> tuple[float, float, float]:
    """Return ``defaults log Phi(z) + survivors log Phi(-z)`` and its first two derivatives in z."""
    if not abs(z) < _LIMIT:
        count = defaults if z < 0 else survivors
        r = 1 / (z * z)
        value = -0.5 * z * z + 0.5 * math.log(r) - LOG_SQRT_2PI - r + 2.5 * r * r
        return count * value, -count * z * (1 + r - 2 * r * r), -count * (1 - r + 6 * r * r)
    row = np.uint64((z + _LIMIT) * _PER_UNIT + 0.5)
    mirror = np.uint64(_LAST) - row
    offset = z - (row / _PER_UNIT - _LIMIT)
    value = slope = half_curvature = 0.0
    for k in range(_DEGREE, -1, -1):
        coefficient = defaults * _TABLE[row, k] + (-survivors if k % 2 else survivors) * _TABLE[mirror, k]
        half_curvature = half_curvature * offset + slope
        slope = slope * offset + value
        value = value * offset + coefficient
    return value, slope, 2 * half_curvature


@kernel
def log_binomial_coefficients(defaults: Array, obligors: Array) -> Array:
    """Return the sum over each row's columns of log C(obligors, defaults)."""
    total = np.zeros(defaults.shape[0])
    for t in range(defaults.shape[0]):
        for g in range(defaults.shape[1]):
            d, n = defaults[t, g], obligors[t, g]
            total[t] += math.lgamma(n + 1) - math.lgamma(d + 1) - math.lgamma(n - d + 1)
    return total
