"""Integrate intercepts, an AR(1) factor and a noise in each cell out of a panel, by expectation propagation.

Cell (t, g) has the probit ``z = a_g - b x_t - c e_gt``, and a likelihood that depends on z alone. Each such
likelihood is replaced by a Gaussian *site* ``exp(nu z - tau z^2 / 2)``, chosen so that z's posterior mean
and variance are those that the true likelihood would give beside all the other sites (Minka 2001). What is
left is linear algebra.
"""

import math
from typing import NamedTuple

import numpy as np

from credit_lib.numerics.jit import Array, helper, kernel
from credit_lib.numerics.probit import LOG_SQRT_2PI, binomial_terms
from credit_lib.numerics.trapezoid import MAX_NODES, make_trapezoid

MISSING, COUNT, EXACT, BELOW, ABOVE = range(5)
_BLUR = 1e-6  # Added to c^2, so that a probit seen exactly has a finite density.
_FLAT, _KNOWN = 1e-4, 1e8  # The intercepts' prior precision.
_SWEEPS = 200


class Cells(NamedTuple):
    """A panel. A cell's ``value`` is a count out of ``size``, or a probit: exact, or a bound on it.

    ``gaps[t]`` is the time since the previous row. A threshold that is not NaN fixes its intercept at
    ``threshold sqrt(1 + b^2 + c^2)``.
    """

    kind: np.ndarray
    value: Array
    size: Array
    gaps: Array
    thresholds: Array


class Integrals(NamedTuple):
    """For each point: the log integral, less a constant, and the normal law of what was integrated out.

    The intercepts and the last factor are ``means + roots @ standard normals``. ``paths`` holds the mean and
    the variance of each period's factor.
    """

    loglik: Array
    means: Array
    roots: Array
    paths: Array


def integrate(cells: Cells, points: Array) -> Integrals:
    """Integrate at each row ``(b, c, autocorrelation)``. Each starts from the last, so keep neighbours close.

    The log integral is NaN where the sites do not settle.
    """
    periods, classes = cells.kind.shape
    count, counted = len(points), cells.kind == COUNT
    found = Integrals(
        np.empty(count),
        np.empty((count, classes + 1)),
        np.zeros((count, classes + 1, classes + 1)),
        np.empty((count, 2, periods)),
    )
    tau = np.where(cells.kind == MISSING, 0.0, np.where(cells.kind == EXACT, 1e14, 1.0))
    sites = np.array([tau, tau * np.where(counted, -2.0, cells.value)])
    work = np.zeros((2, periods, classes)), np.zeros((2, periods)), np.zeros((classes, classes))
    rest = np.zeros((3, periods, classes)), np.zeros((2, classes)), np.empty((2, MAX_NODES))
    _propagate(*cells, points, sites, *found, *work, *rest)
    return found


@helper
def _tilted(x: float, arguments: tuple[float, float, float, float], j: int) -> tuple[float, float, float]:
    mean, sd, defaults, survivors = arguments
    value, first, second = binomial_terms(mean + sd * x, defaults, survivors)
    return value - 0.5 * x * x, sd * first - x, sd * sd * second - 1


_rule = make_trapezoid(_tilted, drop=13.0)


@helper
def _match(
    kind: int, value: float, size: float, mean: float, sd: float, guess: float, nodes: Array
) -> tuple[float, float, float]:
    """Return the log integral of a cell's likelihood against a normal law, and their product's moments.

    The moments, and the ``guess`` at the mode, are in that law's standard units.
    """
    if kind != COUNT:
        side = 1.0 if kind == BELOW else -1.0
        log_mass, first, second = binomial_terms(side * (value - mean) / sd, 1.0, 0.0)
        return log_mass, -side * first, max(1 + second, 1e-6)
    count, log_mass = _rule((mean, sd, value, size - value), guess, nodes, 1.0)
    shift = square = 0.0
    for j in range(count):
        offset = nodes[0, j] - nodes[0, 0]
        shift += nodes[1, j] * offset
        square += nodes[1, j] * offset * offset
    return log_mass - LOG_SQRT_2PI, nodes[0, 0] + shift, min(square - shift * shift, 1.0)


@helper
def _solve(
    b: float,
    blurred: Array,
    prior: Array,
    links: Array,
    pivots: Array,
    gains: Array,
    lower: Array,
    mean: Array,
    root: Array,
    path: Array,
) -> float:
    """Fill in the normal posterior under Gaussian sites on ``a_g - b x_t``. Return its share of the integral.

    Given the intercepts, the factor has mean ``path[0] + gains @ a`` and variance ``path[1]``.
    """
    periods, classes = gains.shape
    total = 0.0
    for t in range(periods):  # The tridiagonal system in x, forwards.
        link, ahead = links[t], links[t + 1] if t + 1 < periods else 0.0
        pivot, right = 1 / (1 - link * link) + ahead * ahead / (1 - ahead * ahead), 0.0
        carried = link / (1 - link * link)
        for g in range(classes):
            pivot += b * b * blurred[0, t, g]
            right -= b * blurred[1, t, g]
        pivots[t] = 1 / (pivot - carried * carried * pivots[t - 1])
        path[0, t] = (right + (carried * path[0, t - 1] if t else 0.0)) * pivots[t]
        for g in range(classes):
            gains[t, g] = (b * blurred[0, t, g] + carried * gains[t - 1, g]) * pivots[t]
        total += 0.5 * math.log(pivots[t] / (1 - link * link))
        path[1, t] = pivots[t]
    for t in range(periods - 2, -1, -1):
        back = links[t + 1] / (1 - links[t + 1] ** 2) * pivots[t]
        path[0, t] += back * path[0, t + 1]
        path[1, t] += back * back * path[1, t + 1]
        for g in range(classes):
            gains[t, g] += back * gains[t + 1, g]
    for g in range(classes):  # The Cholesky factor of what is left for a, and the forward solve.
        right = prior[0, g] * prior[1, g]
        for h in range(g + 1):
            entry = prior[0, g] if h == g else 0.0
            for t in range(periods):
                entry += blurred[0, t, g] * ((h == g) - b * gains[t, h])
            for k in range(h):
                entry -= lower[g, k] * lower[h, k]
            lower[g, h] = math.sqrt(entry) if h == g else entry / lower[h, h]
            right -= lower[g, h] * mean[h] if h < g else 0.0
        for t in range(periods):
            right += blurred[1, t, g] + b * blurred[0, t, g] * path[0, t]
        mean[g] = right / lower[g, g]
        total -= math.log(lower[g, g])
    for g in range(classes - 1, -1, -1):
        for k in range(g + 1, classes):
            mean[g] -= lower[k, g] * mean[k]
        mean[g] /= lower[g, g]
        total -= 0.5 * prior[0, g] * (mean[g] - prior[1, g]) ** 2
        for h in range(g, classes):
            entry = 1.0 if h == g else 0.0
            for k in range(g + 1, h + 1):
                entry -= lower[k, g] * root[k, h]
            root[g, h] = entry / lower[g, g]
    for t in range(periods):
        for g in range(classes):
            path[0, t] += gains[t, g] * mean[g]
        total -= 0.5 * (path[0, t] - links[t] * path[0, t - 1]) ** 2 / (1 - links[t] ** 2)
    mean[classes], root[classes, classes] = path[0, periods - 1], math.sqrt(path[1, periods - 1])
    return total


@kernel
def _propagate(
    kind: np.ndarray,
    value: Array,
    size: Array,
    gaps: Array,
    thresholds: Array,
    points: Array,
    sites: Array,
    loglik: Array,
    means: Array,
    roots: Array,
    paths: Array,
    blurred: Array,
    by_period: Array,
    lower: Array,
    by_cell: Array,
    prior: Array,
    nodes: Array,
) -> None:
    periods, classes = kind.shape
    links, pivots, best = by_period[0], by_period[1], -math.inf
    gains, origins, levels = by_cell[0], by_cell[1], by_cell[2]
    for i in range(points.shape[0]):
        b, noise = points[i, 0], points[i, 1] ** 2 + _BLUR
        mean, root, path = means[i], roots[i], paths[i]
        for t in range(1, periods):
            links[t] = points[i, 2] ** gaps[t]
        for g in range(classes):
            free = math.isnan(thresholds[g])
            prior[0, g] = _FLAT if free else _KNOWN
            prior[1, g] = 0.0 if free else thresholds[g] * math.sqrt(1 + b * b + noise)
        loglik[i] = last = math.nan
        for sweep in range(_SWEEPS):
            for t in range(periods):
                for g in range(classes):
                    shrink = 1 / (1 + sites[0, t, g] * noise)
                    blurred[0, t, g], blurred[1, t, g] = sites[0, t, g] * shrink, sites[1, t, g] * shrink
            total = _solve(b, blurred, prior, links, pivots, gains, lower, mean, root, path)
            pace = 1.0 if sweep < 4 else 0.5 if sweep < 30 else 0.15  # Sites that move together overshoot.
            matched = 0.0
            for t in range(periods):
                for g in range(classes):
                    centre = mean[g] - b * path[0, t]
                    if kind[t, g] == EXACT:
                        total -= 0.5 * (math.log(noise) + (value[t, g] - centre) ** 2 / noise)
                    elif kind[t, g] != MISSING:
                        away = centre - origins[t, g]
                        slope = blurred[1, t, g] - blurred[0, t, g] * origins[t, g]
                        matched += levels[t, g] + away * (slope - 0.5 * blurred[0, t, g] * away)
            # Sites that hardly change the integral have settled. Far from the peak it need not be exact.
            settled = abs(total + matched - last) < pace * (0.01 + 0.005 * max(best - last, 0.0))
            for t in range(periods):
                alone = path[1, t]
                for h in range(classes):
                    entry = 0.0
                    for g in range(h + 1):
                        entry += gains[t, g] * root[g, h]
                    root[classes, h] = entry
                    path[1, t] += entry * entry
                for g in range(classes):
                    if settled or kind[t, g] == EXACT or kind[t, g] == MISSING:
                        continue
                    centre, variance = mean[g] - b * path[0, t], b * b * alone
                    for h in range(classes):
                        variance += (root[g, h] - b * root[classes, h]) ** 2
                    # The cavity: the law of a - b x without this cell's site.
                    wider = variance / max(1 - variance * blurred[0, t, g], 1e-12)
                    pull = blurred[1, t, g] - blurred[0, t, g] * centre
                    cavity, sd = centre - wider * pull, math.sqrt(wider + noise)
                    log_mass, shift, spread = _match(
                        kind[t, g], value[t, g], size[t, g], cavity, sd, sd * pull, nodes
                    )
                    total += log_mass + 0.5 * (math.log(wider / variance) + wider * pull * pull)
                    tau = (1 / spread - 1) / (sd * sd)
                    sites[0, t, g] += pace * (tau - sites[0, t, g])
                    sites[1, t, g] += pace * (tau * cavity + shift / (spread * sd) - sites[1, t, g])
                    # The new site's log height at the cavity's mean, if it is to have the likelihood's mass.
                    inner, outer = 1 + sites[0, t, g] * noise, 1 + sites[0, t, g] * sd * sd
                    slope = sites[1, t, g] - sites[0, t, g] * cavity
                    excess = math.log(outer / inner) - slope * slope * wider / (inner * outer)
                    origins[t, g], levels[t, g] = cavity, log_mass + 0.5 * excess
            if settled:
                loglik[i], best = total + matched, max(best, total + matched)
                break
            last = total
