"""Maximise a likelihood whose gradient and Fisher information are exact, but whose Hessian is not known.

Damped Fisher scoring makes the long strides. Near the top, where scoring slows down if the model is wrong or
a parameter is weakly identified, BFGS updates turn the information into the Hessian.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from credit_lib.numerics.jit import Array

Slopes = Callable[[], tuple[Array, Array]]  # The gradient and the information.
Objective = Callable[[Array], tuple[float, Slopes]]

_TOLERANCE = 1e-11  # The gain that a last step may promise: the estimates are then within 1e-5 se of the top.
_ROUNDING = 1e-9


class Summit(NamedTuple):
    """Where a search ended."""

    theta: Array
    value: float
    converged: bool


def climb(objective: Objective, start: Array, lower: Array, upper: Array, iterations: int) -> Summit:
    """Maximise within bounds. ``objective`` returns the value, and a function that returns the slopes."""
    theta = start
    value, slopes = objective(theta)
    if not np.isfinite(value):
        return Summit(theta, -np.inf, False)
    gradient, information = slopes()
    curvature, damping = information, 0.1
    for _ in range(iterations):
        if not np.isfinite(curvature).all():
            break
        scale = 1 / np.sqrt(np.maximum(np.diag(information), 1.0))
        step = partial(_step, gradient, curvature, scale, lower - theta, upper - theta)
        promise = abs(float(gradient @ step(1e-9))) / 2
        if promise < _TOLERANCE:
            return Summit(theta, value, True)
        while damping < 1e9:
            move = step(damping)
            trial = np.where(
                move == lower - theta, lower, np.where(move == upper - theta, upper, theta + move)
            )
            reached, slopes = objective(trial)
            if reached > value - _ROUNDING * (promise < 1e-6):
                break
            damping = max(4 * damping, 1e-4)
        else:
            return Summit(theta, value, promise < 1e-6)
        gain, expected = reached - value, gradient @ move - move @ curvature @ move / 2
        damping *= 1 / 4 if gain > 0.6 * expected - _ROUNDING else 2 if gain < 0.2 * expected else 1
        damping = max(damping, 1e-9)
        before, theta, value = gradient, trial, reached
        gradient, information = slopes()
        curvature = information if gain > 0.5 else _updated(curvature, move, before - gradient)
    return Summit(theta, value, False)


def _step(
    gradient: Array, curvature: Array, scale: Array, least: Array, most: Array, damping: float
) -> Array:
    """Return the damped Newton step. Parameters that it would take past a bound are held there."""
    matrix = curvature + np.diag(damping / scale**2)
    free = ~((least >= 0) & (gradient <= 0) | (most <= 0) & (gradient >= 0))
    move = np.zeros(gradient.size)
    while True:
        pull = gradient - matrix @ np.where(free, 0, move)
        move[free] = np.linalg.solve(matrix[np.ix_(free, free)], pull[free])
        beyond = (move < least) | (move > most)
        if not beyond.any():
            return move
        move, free = np.clip(move, least, most), free & ~beyond


def _updated(curvature: Array, move: Array, change: Array) -> Array:
    """Return the BFGS update, with Powell's damping to keep it positive definite."""
    predicted = curvature @ move
    bend = move @ predicted
    if not bend > 0:
        return curvature
    if move @ change < 0.2 * bend:
        share = 0.8 * bend / (bend - move @ change)
        change = share * change + (1 - share) * predicted
    return curvature + np.outer(change, change) / (move @ change) - np.outer(predicted, predicted) / bend
