"""The filter ``f(t+1) = B f(t) + A s(t)`` on plain arrays.

Each macro series, each grade and the LGDs see the factors through one signal, a row of the loadings times
``f``. Signals come in that order, and the LGD signal is there even if no LGD is.
"""

import math
from typing import NamedTuple

import numpy as np

from credit_lib.dynamics.score_driven.densities import (
    LARGEST_SIGNAL,
    beta_score,
    beta_shapes,
    logit_constants,
    ordered_logit,
)
from credit_lib.dynamics.score_driven.scaling import scale_score, workspace
from credit_lib.numerics.jit import Array, kernel


class Parameters(NamedTuple):
    """A model's numbers."""

    A: Array
    B: Array
    loadings: Array  # signals by factors
    variances: Array
    cutoffs: Array  # grades by outcomes less one
    lgd: Array  # intercept and precision
    dummies: Array  # dummy periods by grades


class Observations(NamedTuple):
    """A panel's numbers, by period."""

    macro: Array  # standardised; NaN where missing
    counts: Array  # by grade and outcome
    lgd: Array  # the count, the sum of log y and the sum of log(1 - y)
    dummies: Array  # indicators of the dummy periods


class Pass(NamedTuple):
    """One run of the filter, by period. ``factors`` has one more row, for the period after the last."""

    factors: Array
    signals: Array
    scores: Array
    weights: Array  # the information of each signal
    chances: Array
    loglik: Array  # by signal, without multinomial coefficients
    completed: int  # the number of periods before the filter diverged, if it did


def intercepts(parameters: Parameters, dummies: Array) -> Array:
    """Return each signal's value at ``f = 0``, by period."""
    periods = len(dummies)
    macro = np.zeros((periods, parameters.variances.size))
    return np.hstack([macro, dummies @ parameters.dummies, np.full((periods, 1), parameters.lgd[0])])


def run_filter(parameters: Parameters, data: Observations) -> Pass:
    """Filter from ``f = 0``."""
    signals = intercepts(parameters, data.dummies)
    factors = np.zeros((len(signals) + 1, parameters.A.size))
    scores, weights, loglik = np.zeros((3, *signals.shape))
    out = factors, signals, scores, weights, np.zeros(data.counts.shape), loglik
    constants = *parameters[:4], *logit_constants(parameters.cutoffs), parameters.lgd[1]
    return Pass(*out, _filter(*constants, *data[:3], *out, *workspace(parameters.A.size, 1)))


@kernel
def _filter(
    A: Array, B: Array, loadings: Array, variances: Array, odds: Array, widths: Array, precision: float,
    macro: Array, counts: Array, lgd: Array,
    factors: Array, signals: Array, scores: Array, weights: Array, chances: Array, loglik: Array,
    matrix: Array, turns: Array,
) -> int:  # fmt: skip
    series, last = variances.size, len(loadings) - 1
    for t in range(len(signals)):
        for k in range(last + 1):
            for p in range(A.size):
                signals[t, k] += loadings[k, p] * factors[t, p]
            if not abs(signals[t, k]) < (LARGEST_SIGNAL if k >= series else 1e100):
                return t
        for k in range(series):
            if not math.isnan(macro[t, k]):
                error = macro[t, k] - signals[t, k]
                scores[t, k], weights[t, k] = error / variances[k], 1 / variances[k]
                loglik[t, k] = -0.5 * (math.log(2 * math.pi * variances[k]) + error * scores[t, k])
        for g in range(len(odds)):
            k, firms, information = series + g, 0.0, 0.0
            growth = math.exp(signals[t, k])
            for j in range(widths.shape[1]):
                chance, score = ordered_logit(growth, odds[g, j], odds[g, j + 1], widths[g, j])
                chances[t, g, j] = chance
                information += chance * score**2
                if counts[t, g, j] > 0:
                    firms += counts[t, g, j]
                    scores[t, k] += counts[t, g, j] * score
                    loglik[t, k] += counts[t, g, j] * math.log(chance)
            weights[t, k] = firms * information
        if lgd[t, 0] > 0:
            a, b = beta_shapes(signals[t, last], precision)
            scores[t, last], weights[t, last] = beta_score(a, b, lgd[t, 0], lgd[t, 1] - lgd[t, 2])
            log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(precision)
            loglik[t, last] = (a - 1) * lgd[t, 1] + (b - 1) * lgd[t, 2] - lgd[t, 0] * log_beta
        column = (last + 1, 1)
        scaled = scale_score(
            loadings, scores[t].reshape(column), weights[t].reshape(column), 1e-14, matrix, turns
        )
        for p in range(A.size):
            factors[t + 1, p] = B[p] * factors[t, p] + A[p] * scaled[p, 0]
    return len(signals)
