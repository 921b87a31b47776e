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

_ROUGH_TOLERANCE = 2e-3
_LONGEST_STEP = 8.0


class Maximum(NamedTuple):
    """Where a search ended. The derivatives are those before its last, negligible, step."""

    theta: Array
    value: float
    gradient: Array
    hessian: Array
    converged: bool


def maximise(
    objective: Objective,
    start: Array,
    lower: Array,
    upper: Array,
    tolerance: float = 1e-7,
    rough: Objective | None = None,
) -> Maximum:
    """Maximise ``objective(theta) -> (value, gradient, hessian)``. Equal bounds fix a parameter.

    The search has converged when a Newton step promises less than ``tolerance`` and the objective curves
    upward in no feasible direction. ``rough`` is a cheap approximation that takes the first steps. It only
    moves the start, so the result is as accurate as without it.
    """
    if rough is not None and (near := maximise(rough, start, lower, upper, _ROUGH_TOLERANCE)).converged:
        start = near.theta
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
def _solve_if_concave(block: Array, step: Array) -> bool:
    """Turn a gradient into Newton's step, by Cholesky's method. Return False unless it is a short ascent."""
    size, lower, length = step.size, np.empty(block.shape), 0.0
    for i in range(size):
        for j in range(i + 1):
            entry = -block[i, j]
            for k in range(j):
                entry -= lower[i, k] * lower[j, k]
            if j < i:
                lower[i, j] = entry / lower[j, j]
                step[i] -= lower[i, j] * step[j]
            elif entry > 1e-6:
                lower[i, i] = math.sqrt(entry)
            else:
                return False
        step[i] /= lower[i, i]
    for i in range(size - 1, -1, -1):
        step[i] /= lower[i, i]
        length += step[i] * step[i]
        for k in range(i):
            step[k] -= lower[i, k] * step[i]
    return length < _LONGEST_STEP**2


@helper
def _free_step(gradient: Array, hessian: Array, index: np.ndarray, step: Array, escape: Array) -> float:
    """Write the step with each curvature made downward, and the direction that curves upward most.

    Only the parameters in ``index`` move. Returns that largest curvature, or -1 if none is upward.
    """
    size = index.size
    block, solved = np.empty((size, size)), np.empty(size)
    for i in range(size):
        solved[i] = gradient[index[i]]
        for j in range(size):
            block[i, j] = hessian[index[i], index[j]]
    if _solve_if_concave(block, solved):  # Ten times cheaper than eigenvectors, and the same step.
        for i in range(size):
            step[index[i]] = solved[i]
        return -1.0
    curvatures, directions = np.linalg.eigh(block)
    for k in range(size):
        slope = 0.0
        for i in range(size):
            slope += directions[i, k] * gradient[index[i]]
        length = slope / max(abs(curvatures[k]), abs(slope) / _LONGEST_STEP, 1e-9)
        for i in range(size):
            step[index[i]] += length * directions[i, k]
    for i in range(size):
        escape[index[i]] = directions[i, -1]
    return curvatures[-1]


@kernel
def _newton_point(
    theta: Array, gradient: Array, hessian: Array, lower: Array, upper: Array
) -> tuple[Array, float, bool]:
    """Return the next point to try, the gain that the step promises, and whether this may be a saddle."""
    size = theta.size
    trial, step, escape = np.empty(size), np.empty(size), np.empty(size)
    free, index = np.empty(size, np.int64), np.empty(size, np.int64)
    for i in range(size):
        total = gradient[i]
        for j in range(size):
            total += hessian[i, j]
        if not math.isfinite(total):
            return theta, math.nan, False
        pressed = (theta[i] <= lower[i] and gradient[i] < -1e-9) or (theta[i] >= upper[i] and gradient[i] > 0)
        free[i] = lower[i] < upper[i] and not pressed
    while True:
        count = 0
        for i in range(size):
            step[i], escape[i], index[count] = 0.0, 0.0, i
            count += free[i]
        curvature = _free_step(gradient, hessian, index[:count], step, escape)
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
