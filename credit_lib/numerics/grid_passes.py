"""The passes of `grid_filter` over given grids: forward, backward, and for the moments of the scores."""

import math

import numpy as np

from credit_lib.numerics.jit import Array, helper, kernel, summing

_BAND = 9.5  # A transition of more standard deviations has no weight.
_SPARE = 3


@helper
def _transition(
    centre: float, first: float, step: float, q: float, care: float, row: Array
) -> tuple[np.uint64, np.uint64]:
    """Fill ``row[a:b]`` with ``exp(-(first + j step - centre)^2 / 2q)`` where it counts; return a and b.

    ``row`` has `_SPARE` places beyond the grid, which may be overwritten.
    """
    reach, size = _BAND * math.sqrt(q * care), row.size - _SPARE
    # Unsigned ends spare the loops a test for negative indices.
    a = np.uint64(min(max((centre - reach - first) / step + 1, 0), size))
    b = np.uint64(min(max((centre + reach - first) / step + 1, 0), size))
    gap = first + float(a) * step - centre
    # On an even grid the ratios of a Gaussian are geometric, which saves an exponential at each node.
    value, ratio = math.exp(-0.5 * gap * gap / q), math.exp(-step * (gap + 0.5 * step) / q)
    decay = math.exp(-step * step / q)
    # Four chains run side by side, so that no product waits for the one before.
    v0, v1, square = value, value * ratio, decay * decay
    v2 = v1 * ratio * decay
    v3, fourth = v2 * ratio * square, square * square
    r0 = (ratio * ratio) ** 2 * fourth * square
    r1, r2, r3, leap = r0 * fourth, r0 * fourth**2, r0 * fourth**3, fourth**4
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for k in range((np.int64(b - a) + 3) // 4):
        j = a + np.uint64(4 * k)
        row[j], row[j + one], row[j + two], row[j + three] = v0, v1, v2, v3
        v0, v1, v2, v3 = v0 * r0, v1 * r1, v2 * r2, v3 * r3
        r0, r1, r2, r3 = r0 * leap, r1 * leap, r2 * leap, r3 * leap
    return a, b


@summing
def _dot(row: Array, table: Array, k: int, a: np.uint64, b: np.uint64) -> float:
    total = 0.0
    for j in range(a, b):
        total += row[j] * table[k, j]
    return total


@helper
def grid_step(grid: Array, t: int) -> float:
    """Return the spacing of period t's nodes."""
    return (grid[t, -1] - grid[t, 0]) / (grid.shape[1] - 1)


@kernel
def forward_backward(
    offsets: Array, logs: Array, phi: float, q: float, care: float
) -> tuple[float, Array, Array]:
    """Return the log integral, the forward probabilities, and the posterior."""
    periods, size = offsets.shape
    forward, weights, row = np.zeros((periods, size)), np.zeros((periods, size)), np.empty(size + _SPARE)
    predicted = np.zeros((periods, size))
    log_sum = 0.0
    for t in range(periods):
        step, peak, total = grid_step(offsets, t), -math.inf, 0.0
        for i in range(size):
            peak = max(peak, logs[t, i])
            if t == 0:
                predicted[0, i] = math.exp(-0.5 * offsets[0, i] ** 2)
            elif forward[t - 1, i] > 1e-30:
                a, b = _transition(phi * offsets[t - 1, i], offsets[t, 0], step, q, care, row)
                for j in range(a, b):
                    predicted[t, j] += forward[t - 1, i] * row[j]
        for j in range(size):
            forward[t, j] = predicted[t, j] * math.exp(logs[t, j] - peak)
            total += forward[t, j]
        for j in range(size):
            forward[t, j] /= total
        log_sum += peak + math.log(total * step)
    for j in range(size):
        weights[-1, j] = forward[-1, j]
    for t in range(periods - 1, 0, -1):
        for j in range(size):
            predicted[t, j] = weights[t, j] / predicted[t, j] if weights[t, j] > 0 else 0.0
        for i in range(size):
            if forward[t - 1, i] > 1e-30:
                a, b = _transition(
                    phi * offsets[t - 1, i], offsets[t, 0], grid_step(offsets, t), q, care, row
                )
                weights[t - 1, i] = forward[t - 1, i] * _dot(row, predicted, t, a, b)
    return log_sum, forward, weights


@summing
def _transition_scores(
    row: Array, ratio: Array, arriving: Array, nodes: Array, a: np.uint64, b: np.uint64,
    before: float, scale: float, weight: float, phi: float, precision: float, q1: float, q2: float,
) -> tuple[float, float]:  # fmt: skip
    """Turn ``row`` into each node's chance, given the one ``before`` and all the data.

    Returns the mean of phi's score over that step, and the mean of its square plus its curvature.
    """
    mean = square = 0.0
    for j in range(a, b):
        chance = row[j] * scale * ratio[j]
        shock = (nodes[j] - phi * before) * precision
        excess, lever = 0.5 * (shock * shock - precision), before + q1 * shock
        score = shock * before + q1 * excess
        mean += chance * score
        square += chance * (score * score + q2 * excess - lever * lever * precision)
        row[j] = chance
        arriving[j] += weight * chance * score
    return mean, square


@kernel
def score_moments(
    nodes: Array,
    mode: Array,
    forward: Array,
    weights: Array,
    scores: Array,
    phi: float,
    stationary: bool,
    care: float,
) -> tuple[float, Array]:
    """Return phi's mean score, and the summed scores' variance plus phi's mean curvature.

    Going backward, ``scores[t, j]`` becomes the expected sum of the scores from period t on, given node j.
    """
    periods, size, count = scores.shape
    last = count - 1
    q, q1, q2 = (1 - phi * phi, -2 * phi, -2.0) if stationary else (1.0, 0.0, 0.0)
    half, row, ratio = np.zeros((count, count)), np.empty(size + _SPARE), np.empty(size)
    later, arriving, slope, precision = np.zeros((size, count)), np.empty(size), 0.0, 1 / q
    onward = np.empty((count, size))
    for t in range(periods - 1, -1, -1):
        for j in range(size):
            for p in range(last):
                for r in range(count):
                    half[p, r] += weights[t, j] * scores[t, j, p] * (0.5 * scores[t, j, r] + later[j, r])
            for r in range(count):
                scores[t, j, r] += later[j, r]
                onward[r, j], later[j, r] = scores[t, j, r], 0.0
            ratio[j] = arriving[j] = 0.0
        if t == 0:
            break
        first, step = nodes[t, 0] - mode[t], grid_step(nodes, t)
        for i in range(size):
            if forward[t - 1, i] > 1e-30:
                a, b = _transition(phi * (nodes[t - 1, i] - mode[t - 1]), first, step, q, care, row)
                for j in range(a, b):
                    ratio[j] += forward[t - 1, i] * row[j]
        for j in range(size):
            ratio[j] = weights[t, j] / ratio[j] if ratio[j] > 0 else 0.0
        for i in range(size):
            if weights[t - 1, i] < 1e-20:
                continue
            before = nodes[t - 1, i]
            a, b = _transition(phi * (before - mode[t - 1]), first, step, q, care, row)
            scale = forward[t - 1, i] / weights[t - 1, i]
            mean, square = _transition_scores(
                row, ratio, arriving, nodes[t], a, b, before, scale, weights[t - 1, i], phi, precision, q1, q2
            )
            slope += weights[t - 1, i] * mean
            half[last, last] += 0.5 * weights[t - 1, i] * (square + 0.5 * (q1 * precision) ** 2)
            for r in range(count):
                later[i, r] = _dot(row, onward, r, a, b) + (mean if r == last else 0.0)
        for j in range(size):
            for r in range(count):
                half[last, r] += arriving[j] * scores[t, j, r]
    hessian = np.empty((count, count))
    for p in range(count):
        for r in range(count):
            hessian[p, r] = half[p, r] + half[r, p]
    hessian[last, last] -= slope * slope
    return slope, hessian
