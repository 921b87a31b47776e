"""The trapezoid rule for a log-concave integrand, with the widest step that keeps its accuracy.

Fixed Gauss-Hermite nodes miss the narrow peak of a large cohort, and nodes scaled to the mode miss the cliff
of a year without defaults. This rule walks out from the mode until the integrand is negligible. A bump of
curvature c costs it an error of ``exp(-2 pi^2 / (c h^2))`` times the bump's height, so it checks that at
each node, and starts again with a shorter step h if need be. A nearly Gaussian integrand takes about 15
nodes, and a cliff some hundreds.
"""

import math
from collections.abc import Callable
from typing import Any

from credit_lib.numerics.jit import Array, helper

MAX_NODES = 16384


def make_trapezoid(
    log_integrand: Callable[..., tuple[float, float, float]], drop: float
) -> Callable[..., Any]:
    """Build ``rule(arguments, guess, nodes, care) -> (count, log_integral)``; it errs by ``exp(-care drop)``.

    ``log_integrand(x, arguments, j)`` returns f, f' and f'' <= -1, and may keep by-products in its slot j.
    The rule leaves x in ``nodes[0]``, starting with the mode, and weights that sum to one in ``nodes[1]``.
    The integral is NaN if `MAX_NODES` do not suffice.
    """
    budget, full_drop = 2 * math.pi**2, drop

    @helper
    def rule(arguments: Any, x: float, nodes: Array, care: float = 1.0) -> tuple[int, float]:
        drop = care * full_drop
        low, high, peak, second = -math.inf, math.inf, 0.0, -1.0
        for _ in range(200):
            peak, slope, second = log_integrand(x, arguments, 0)
            if not (slope * slope > -0.2 * second or abs(slope) > 4):
                break
            low, high = (x, min(high, x + 1.01 * slope)) if slope > 0 else (max(low, x + 1.01 * slope), x)
            x += slope / max(-second, 1.0)
            if not low < x < high:
                x = 0.5 * (low + high)
        nodes[0, 0], nodes[1, 0] = x, 1.0
        step = 0.85 * math.sqrt(budget / (max(-second, 1.0) * drop))
        count, k, side, area = 1, 1, -1.0, 1.0
        last_room = drop
        while side < 2:
            if count == MAX_NODES or not math.isfinite(peak + step):
                return 0, math.nan
            at = x + side * k * step
            value, slope, second = log_integrand(at, arguments, count)
            room = drop - (peak - value)
            # A cliff can hide between two nodes, so a node's curvature is judged at their mean height.
            risk = -second * ((drop if k == 1 else last_room) + max(room, 0.0)) / 2
            if risk * step * step > budget:
                step *= max(0.85 * math.sqrt(budget / risk) / step, 0.3)
                count, k, side, area = 1, 1, -1.0, 1.0
                continue
            nodes[0, count], nodes[1, count] = at, math.exp(value - peak)
            area += nodes[1, count]
            count, k, last_room = count + 1, k + 1, room
            if not room + side * slope * step > 0:  # By concavity the next node is negligible.
                side, k = side + 2, 1
        for j in range(count):
            nodes[1, j] /= area
        return count, peak + math.log(area * step)

    return rule
