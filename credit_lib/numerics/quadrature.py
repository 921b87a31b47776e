"""Gauss-Legendre rules that follow a log-concave integrand.

Fixed nodes miss the narrow peak of a large cohort. Nodes scaled to the curvature at the mode miss the
cliff of a year without defaults. So a rule finds the mode, walks out on each side until the integrand is
negligible, and halves any panel that is wide for the curvature at its ends.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from credit_lib.numerics.jit import Array, helper

LogIntegrand = Callable[[float, Any], tuple[float, float, float]]
Rule = Callable[[Any, float, Array], tuple[int, float, float]]

MAX_NODES = 1024
_MAX_DEPTH = 16


@helper
def new_workspace() -> Array:
    """Return the buffer that a rule fills: nodes in row 0, weights in row 1, its own stack in row 2."""
    return np.empty((3, MAX_NODES))


def make_rule(log_integrand: LogIntegrand, order: int = 16, drop: float = 25.0, width: float = 11.0) -> Rule:
    """Build the compiled rule ``rule(arguments, guess, workspace) -> (nodes, mode, peak)``.

    Parameters
    ----------
    log_integrand
        Compiled ``f(x, arguments) -> (f, f', f'')`` with ``f'' <= -1``, as for a log-concave likelihood
        times a standard normal density.
    order
        Nodes in each panel.
    drop
        The range ends where ``f`` is about this far below its peak.
    width
        The widest panel, in units of ``1 / sqrt(-f'')``.
    """
    abscissas, masses = np.polynomial.legendre.leggauss(order)
    abscissas, masses = (abscissas + 1) / 2, masses / 2

    @helper
    def find_mode(arguments: Any, x: float) -> tuple[float, float, float]:
        low, high = -math.inf, math.inf
        value = curvature = 0.0
        for _ in range(200):
            value, slope, second = log_integrand(x, arguments)
            curvature = max(-second, 1.0)
            if not (slope * slope > 0.05 * curvature or abs(slope) > 4):
                break
            if slope > 0:
                low, high = x, min(high, x + 1.01 * slope)
            else:
                low, high = max(low, x + 1.01 * slope), x
            x += slope / curvature
            if not low < x < high:
                x = 0.5 * (low + high)
        return x, value, curvature

    @helper
    def find_reach(arguments: Any, mode: float, peak: float, first: float) -> tuple[float, float]:
        side, reach = math.copysign(1.0, first), abs(first)
        near, far = 0.0, math.sqrt(2 * drop) + 9
        second = -1.0
        for _ in range(60):
            value, slope, second = log_integrand(mode + side * reach, arguments)
            fall = peak - value
            if fall < 0.9 * drop:
                near = reach
            elif fall > 1.2 * drop:
                far = reach
            else:
                break
            # Newton's step on the root of the fall, which is linear for a Gaussian.
            reach -= 2 * (math.sqrt(drop * abs(fall)) - fall) / (side * slope)
            if not near < reach < far:
                reach = 0.5 * (near + far)
        return side * reach, -second

    @helper
    def rule(arguments: Any, guess: float, workspace: Array) -> tuple[int, float, float]:
        mode, peak, mode_curvature = find_mode(arguments, guess)
        count = 0
        for side in range(2):
            first = (2 * side - 1) * math.sqrt(2 * drop / mode_curvature)
            reach, end_curvature = find_reach(arguments, mode, peak, first)
            left, left_curvature = mode, mode_curvature
            depth = 0
            workspace[2, 0], workspace[2, 1] = mode + reach, end_curvature
            while depth >= 0:
                right, right_curvature = workspace[2, 2 * depth], workspace[2, 2 * depth + 1]
                span = right - left
                has_room = depth < _MAX_DEPTH and count + (depth + 4) * order < MAX_NODES
                sharpness = max(left_curvature, right_curvature)
                if has_room and span * span * sharpness > width * width:
                    depth += 1
                    workspace[2, 2 * depth] = left + 0.5 * span
                    workspace[2, 2 * depth + 1] = -log_integrand(left + 0.5 * span, arguments)[2]
                    continue
                for k in range(order):
                    workspace[0, count + k] = left + span * abscissas[k]
                    workspace[1, count + k] = abs(span) * masses[k]
                count += order
                left, left_curvature = right, right_curvature
                depth -= 1
        return count, mode, peak

    return rule
