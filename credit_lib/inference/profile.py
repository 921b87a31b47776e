"""Profile-likelihood intervals for an asset correlation."""

import math

import numpy as np

from credit_lib.cohorts.models.base import MAX_SLOPE, Anchor, loading_of
from credit_lib.numerics.jit import Array
from credit_lib.numerics.newton import Maximum, maximise


def hold(anchor: Anchor, slope: float, start: Array, tolerance: float = 1e-7) -> Maximum:
    """Maximise over everything but the anchored slope."""
    lower, upper = anchor.lower.copy(), anchor.upper.copy()
    lower[anchor.index] = upper[anchor.index] = slope
    return maximise(anchor.objective, start, lower, upper, tolerance)


def _tangent(anchor: Anchor, at: Maximum) -> Array:
    """Return how the other parameters' optimum moves with the anchored one."""
    if at.theta.size == 2 and anchor.lower[0] < at.theta[0] < anchor.upper[0] and anchor.index == 1:
        return np.array([at.hessian[0, 1] / (1e-3 - at.hessian[0, 0]), 1.0])  # One class: no solver.
    free = (anchor.lower < at.theta) & (at.theta < anchor.upper)
    free[anchor.index] = False
    tangent, rows = np.zeros(at.theta.size), at.hessian[free]
    tangent[free] = np.linalg.solve(1e-3 * np.eye(len(rows)) - rows[:, free], rows[:, anchor.index])
    tangent[anchor.index] = 1
    return tangent


def _crossing(anchor: Anchor, top: Maximum, z: float, limit: float) -> float:
    """Return the slope between the maximum and ``limit`` where the signed root of the deviance is z."""
    inside = float(top.theta[anchor.index])
    side, outside, latest = math.copysign(1, limit - inside), math.nan, top
    tangent = _tangent(anchor, top)
    curvature = float(-tangent @ top.hessian @ tangent)
    slope = inside + side * min(z / math.sqrt(max(curvature, 1e-12)), 0.3 + abs(inside))
    for _ in range(60):
        slope = limit if side * (slope - limit) > 0 else slope
        move = np.minimum(np.maximum(tangent * (slope - latest.theta[anchor.index]), -0.5), 0.5)
        start = latest.theta + move
        found = hold(anchor, slope, start, 1e-5)
        if not found.converged:
            found = hold(anchor, slope, top.theta, 1e-5)
            if not found.converged:
                return math.nan
        root = math.sqrt(max(2 * (top.value - found.value), 0))
        if root < z and slope == limit:
            return limit
        inside, outside = (slope, outside) if root < z else (inside, slope)
        latest, tangent = found, _tangent(anchor, found)
        descent = -side * float(found.gradient @ tangent)
        step = side * (z - root) * root / descent if descent > 1e-9 else math.nan
        if abs(root - z) < 1e-3 and abs(step) < 1e-3 * (1 + abs(slope)):
            return min(slope + step, limit) if side > 0 else max(slope + step, limit)
        if abs(outside - inside) < 1e-7:
            return slope
        if math.isnan(outside):
            reach = 0.3 + abs(slope)
            slope += step if 0 < side * step < reach else side * reach
        elif side * inside < side * (slope + step) < side * outside:
            slope += step
        else:
            slope = (inside + outside) / 2
    return math.nan


def profile_slopes(anchor: Anchor, z: float) -> tuple[float, float]:
    """Return the least and the largest size of the slope at which the signed root of the deviance is z."""
    top = Maximum(anchor.theta, *anchor.objective(anchor.theta), True)
    side = math.copysign(1, anchor.theta[anchor.index])
    size, largest = abs(anchor.theta[anchor.index]), min(anchor.upper[anchor.index], MAX_SLOPE)
    low = abs(_crossing(anchor, top, z, 0.0)) if size > 1e-9 else 0.0
    high = abs(_crossing(anchor, top, z, side * largest)) if size < largest - 1e-9 else largest
    if anchor.signed and low == 0:
        high = float(np.maximum(high, abs(_crossing(anchor, top, z, -side * largest))))
    return low, high


def profile_interval(anchor: Anchor, z: float) -> tuple[float, float]:
    """Return the ends of ``{rho: 2 (max loglik - profile loglik(rho)) <= z^2}``; NaN if a search fails.

    An interval that reaches the largest correlation that the model allows is reported as reaching 1.
    """
    low, high = profile_slopes(anchor, z)
    unbounded = high >= min(anchor.upper[anchor.index], MAX_SLOPE)
    return loading_of(low) ** 2, 1.0 if unbounded else loading_of(high) ** 2
