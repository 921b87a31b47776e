"""The ordered logit and the beta law, as functions of one signal ``x = z'f``.

The filter and the simulator share these. A score is the derivative of a log density in ``x``, and an
information is the variance of that score.
"""

import math

import numpy as np

from credit_lib.numerics.jit import Array, helper

LARGEST_SIGNAL = 100.0  # A filter or a path that passes this has diverged.
_INFINITE_CUTOFF = 400.0


def logit_constants(cutoffs: Array) -> tuple[Array, Array]:
    """Return ``exp(-c)`` at each end of each grade's outcomes, and ``1 - exp(c_(j-1) - c_j)`` between."""
    ends = np.full((len(cutoffs), 1), np.inf)
    c = np.clip(np.hstack([-ends, cutoffs, ends]), -_INFINITE_CUTOFF, _INFINITE_CUTOFF)
    return np.exp(-c), -np.expm1(-np.diff(c))


@helper
def ordered_logit(growth: float, lower: float, upper: float, width: float) -> tuple[float, float]:
    """Return an outcome's probability and score, from ``exp(x)`` and its `logit_constants`.

    With ``F_j = logistic(c_j - x)``, the probability ``F_j - F_(j-1)`` equals
    ``F_j (1 - F_(j-1)) (1 - exp(c_(j-1) - c_j))``, which keeps its digits for rare outcomes.
    """
    before, through = 1 / (1 + lower * growth), 1 / (1 + upper * growth)
    return through * (lower * growth * before) * width, before - upper * growth * through


@helper
def _polygammas(a: float) -> tuple[float, float]:
    """Return digamma and trigamma to 12 digits. Numba cannot cache calls to SciPy's."""
    first = second = 0.0
    for k in range(8):
        step = 1 / (a + k)
        first -= step
        second += step * step
    r = 1 / (a + 8)
    q = r * r
    first -= q * (1 / 12 - q * (1 / 120 - q * (1 / 252 - q * (1 / 240 - q * (1 / 132 - q * 691 / 32760)))))
    second += r * q * (1 / 6 - q * (1 / 30 - q * (1 / 42 - q * (1 / 30 - q * (5 / 66 - q * 691 / 2730)))))
    return first - math.log(r) - r / 2, second + r + q / 2


@helper
def beta_shapes(x: float, precision: float) -> tuple[float, float]:
    """Return the shapes ``a, b`` of the beta law with mean ``logistic(x)`` and ``a + b = precision``."""
    odds = math.exp(x)
    b = precision / (1 + odds)
    return odds * b, b


@helper
def beta_score(a: float, b: float, count: float, logits: float) -> tuple[float, float]:
    """Return the score and information of ``count`` LGDs whose logits add up to ``logits``."""
    digamma_a, trigamma_a = _polygammas(a)
    digamma_b, trigamma_b = _polygammas(b)
    slope = a * b / (a + b)  # It holds the precision once, so the information holds it twice.
    return slope * (logits - count * (digamma_a - digamma_b)), count * slope**2 * (trigamma_a + trigamma_b)
