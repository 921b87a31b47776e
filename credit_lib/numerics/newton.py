"""Newton's method within bounds, for likelihoods with exact second derivatives.

SciPy's bounded optimisers cost more per iteration than these likelihoods do, and they stop at the saddle
point that every factor model has where a loading is zero.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from credit_lib.numerics.jit import Array, helper, kernel

Objective = Callable[[Array], tuple[float, Array, Array]]


class Maximum(NamedTuple):
    """Where a search ended. The derivatives are those before its last, negligible, step."""

    theta: Array
    value: float
    gradient: Array
    hessian: Array
    converged: bool


def maximise(
    objective: Objective, start: Array, lower: Array, upper: Array, tolerance: float = 1e-7
) -> Maximum:
    """Maximise ``objective(theta) -> (value, gradient, hessian)``. Equal bounds fix a parameter.

    The search has converged when a Newton step promises less than ``tolerance`` and the objective curves
    upward in no feasible direction.
    """
    noise = tolerance / 10  # What quadrature may leave in the objective.
    theta = np.minimum(np.maximum(start, lower), upper)
    value, gradient, hessian = objective(theta)
    for _ in range(200):
        trial, gain, at_saddle = _newton_point(theta, gradient, hessian, lower, upper)
        if not math.isfinite(value + gain):
            break
        stationary = gain < tolerance
        if stationary and not at_saddle:
            return Maximum(trial, value + gain, gradient, hessian, True)
        required = value + tolerance if stationary else value - noise
        for _ in range(8 if stationary else 30):
            candidate = objective(trial)
            if candidate[0] > required:
                break
            trial = theta + 0.3 * (trial - theta)
        else:
            return Maximum(theta, value, gradient, hessian, gain < 100 * tolerance)
        stalled = candidate[0] < value + noise and gain < 100 * tolerance
        theta, (value, gradient, hessian) = trial, candidate
        if stalled:
            return Maximum(theta, value, gradient, hessian, True)
    return Maximum(theta, value, gradient, hessian, False)


@helper
def _free_step(gradient: Array, hessian: Array, free: np.ndarray) -> tuple[Array, Array, float]:
    """Return the step with each curvature made downward, and the direction that curves upward most."""
    step, escape = np.zeros(gradient.size), np.zeros(gradient.size)
    index = np.flatnonzero(free)
    if index.size == 0:
        return step, escape, 0.0
    block = np.empty((index.size, index.size))
    for i in range(index.size):
        for j in range(index.size):
            block[i, j] = hessian[index[i], index[j]]
    if index.size > 24:  # Cholesky is ten times cheaper than eigenvectors, and enough where it exists.
        try:
            np.linalg.cholesky(-block)
            step[index] = np.linalg.solve(-block, gradient[index])
            return step, escape, -1.0
        except Exception:
            pass
    curvatures, directions = np.linalg.eigh(block)
    for k in range(index.size):
        slope = 0.0
        for i in range(index.size):
            slope += directions[i, k] * gradient[index[i]]
        length = slope / max(abs(curvatures[k]), abs(slope) / 8, 1e-9)
        for i in range(index.size):
            step[index[i]] += length * directions[i, k]
    for i in range(index.size):
        escape[index[i]] = directions[i, -1]
    return step, escape, curvatures[-1]


@kernel
def _newton_point(
    theta: Array, gradient: Array, hessian: Array, lower: Array, upper: Array
) -> tuple[Array, float, bool]:
    """Return the next point to try, the gain that the step promises, and whether this may be a saddle."""
    size = theta.size
    trial, free = theta.copy(), np.empty(size, np.bool_)
    for i in range(size):
        if not math.isfinite(gradient[i] + hessian[i].sum()):
            return trial, math.nan, False
        pressed = (theta[i] <= lower[i] and gradient[i] < -1e-9) or (theta[i] >= upper[i] and gradient[i] > 0)
        free[i] = lower[i] < upper[i] and not pressed
    while True:
        step, escape, curvature = _free_step(gradient, hessian, free)
        blocked = False
        for i in range(size):
            if (theta[i] <= lower[i] and step[i] < -1e-9) or (theta[i] >= upper[i] and step[i] > 1e-9):
                free[i], blocked = False, True
        if not blocked:
            break
    gain = uphill = inward = 0.0
    for i in range(size):
        gain += 0.5 * gradient[i] * step[i]
        uphill += gradient[i] * escape[i]
        inward += escape[i] * (1.0 if theta[i] <= lower[i] else -1.0 if theta[i] >= upper[i] else 0.0)
    at_saddle = curvature > 1e-4
    if at_saddle and gain < 0.01:
        push = math.copysign(min(0.1, 0.3 / math.sqrt(curvature)), inward if inward else uphill)
        for i in range(size):
            step[i] += push * escape[i]
    fraction = 1.0
    for i in range(size):
        fraction = min(fraction, (0.5 + 0.4 * abs(theta[i])) / abs(step[i]))
        room = upper[i] - theta[i] if step[i] > 0 else theta[i] - lower[i]
        if room > 1e-9:
            fraction = min(fraction, room / abs(step[i]))
    for i in range(size):
        moved = theta[i] + fraction * step[i]
        trial[i] = lower[i] if moved < lower[i] + 1e-9 else upper[i] if moved > upper[i] - 1e-9 else moved
    return trial, gain, at_saddle
