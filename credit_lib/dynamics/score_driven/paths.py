"""Draw data period by period and feed their score back into the factors, for a block of paths.

Firms come in books, each a count by grade. Book 0 is the market: it is refilled every period and loses
nothing. The other books are closed portfolios, whose firms migrate and default.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from credit_lib.dynamics.score_driven.densities import (
    LARGEST_SIGNAL,
    beta_score,
    beta_shapes,
    logit_constants,
    ordered_logit,
)
from credit_lib.dynamics.score_driven.model import Model, transition_probabilities
from credit_lib.dynamics.score_driven.recursion import intercepts
from credit_lib.dynamics.score_driven.scaling import add_multiple, scale_score, workspace
from credit_lib.errors import InputError
from credit_lib.numerics.jit import Array, helper, kernel

BLOCK = 128  # Paths that advance together: enough for vector instructions, few enough for the cache.


class Scenario(NamedTuple):
    """What a simulation takes as given."""

    start: Array
    observed: np.ndarray  # by period: each series, then the transitions
    shocks: Array  # by period and series: the forecast error in standard deviations, or NaN to draw it
    market: np.ndarray  # firms by period and grade
    books: np.ndarray  # firms by closed book and grade
    exposures: Array  # of one firm of each closed book
    dummies: Array
    lgd: float = math.nan  # a constant that replaces the model's LGDs in the losses


class Draws(NamedTuple):
    """Cumulative losses and factors by period and path, and the data of the first path if asked for."""

    losses: Array
    factors: Array
    macro: Array
    counts: Array
    lgds: Array


class Sampler:
    """A model and a scenario, prepared once for many blocks."""

    def __init__(self, model: Model, scenario: Scenario, lgd_share: float = 1.0) -> None:
        p = model.arrays()
        # Likely outcomes are drawn first, so that mostly no firm is left for the others.
        order = np.argsort(-transition_probabilities(p.cutoffs, np.zeros(len(p.cutoffs))), kind="stable")
        precision = p.lgd[1] if model.has_lgd else math.nan
        self._constants: tuple[Any, ...] = (
            *p[:4],
            *logit_constants(p.cutoffs),
            order,
            precision,
            float(lgd_share),
        )
        self._given: tuple[Any, ...] = (
            intercepts(p, scenario.dummies),
            *(np.array(part, order="C") for part in scenario[1:3]),
            np.array(scenario.market, float, order="C"),
            np.append(0.0, scenario.exposures),
            float(scenario.lgd),
        )
        self._scenario, self._outcomes = scenario, len(model.outcomes)

    def draw(self, rng: np.random.Generator, paths: int, record: bool = False) -> Draws:
        """Simulate one block."""
        scenario = self._scenario
        (periods, grades), size = scenario.market.shape, scenario.start.size
        firms, arrivals = np.zeros((2, 1 + len(scenario.books), grades + 1, paths))
        firms[1:, :-1] = scenario.books[..., None]
        signals = scenario.shocks.shape[1] + grades + 1
        scratch = [np.zeros((*shape, paths)) for shape in [(3, signals), (3, self._outcomes + 1), (9,)]]
        factors = np.empty((periods + 1, size, paths))
        factors[0] = scenario.start[:, None]
        kept = periods if record else 0
        macro = np.full((kept, scenario.shocks.shape[1]), np.nan)
        counts = np.zeros((kept, grades, self._outcomes))
        lgds = np.empty(int(scenario.market[:kept].sum() + scenario.books.sum() * record))
        out = Draws(np.zeros((periods + 1, paths)), factors, macro, counts, lgds)
        arguments: tuple[Any, ...] = (
            *self._constants,
            *self._given,
            firms,
            arrivals,
            *scratch,
            *out,
            *workspace(size, paths),
        )
        done = _advance(rng, *arguments)
        if done < periods:
            raise InputError(f"a simulated path diverges after {done} periods at these parameters")
        return out


@helper
def _binomials(
    rng: np.random.Generator, trials: Array, hit: Array, miss: Array, hits: Array, work: Array
) -> None:
    """Draw each path's hits, at the odds ``hit : miss``.

    NumPy draws one binomial at a time. Inversion for all paths in step has no branches, and is several times
    faster while the rarer outcome is rare.
    """
    u, odds, base, mass, size, power = work[0], work[1], work[2], work[3], work[4], work[5]
    for n in range(trials.size):
        one, other = hit[n], miss[n]
        ratio = (one if one <= other else other) / ((other if one <= other else one) + 1e-300)
        odds[n], base[n], mass[n] = ratio, 1 / (1 + ratio), 1.0
    for n in range(trials.size):
        small = trials[n] * odds[n] < 100 and trials[n] < 1e5
        hits[n] = 0 if small else rng.binomial(int(trials[n]), odds[n] * base[n])
        size[n] = power[n] = trials[n] if small else 0
        u[n] = rng.random() if size[n] > 0 else 0.0
    busy = 1
    while busy:  # The probability of no hit, by repeated squaring. An `if` here would halve the speed.
        busy = 0
        for n in range(trials.size):
            half = np.floor(0.5 * power[n])
            odd = power[n] - 2 * half
            mass[n] *= odd * base[n] + (1 - odd)
            base[n], power[n] = base[n] ** 2, half
            busy += half > 0
    busy, k = 1, 0.0
    while busy:
        busy, step = 0, 1 / (k + 1)
        for n in range(trials.size):
            more = (u[n] > mass[n]) & (size[n] > k)
            u[n] -= mass[n]
            mass[n] *= odds[n] * (size[n] - k) * step
            hits[n] += 1.0 if more else 0.0
            busy += more
        k += 1
    for n in range(trials.size):
        hits[n] += (hit[n] > miss[n]) * (trials[n] - 2 * hits[n])


@kernel
def _advance(
    rng: np.random.Generator,
    A: Array, B: Array, loadings: Array, variances: Array, odds: Array, widths: Array, order: np.ndarray,
    precision: float, lgd_share: float,
    offsets: Array, observed: np.ndarray, shocks: Array, market: Array, exposures: Array, constant_lgd: float,
    firms: Array, arrivals: Array, by_signal: Array, by_outcome: Array, work: Array,
    losses: Array, factors: Array, macro: Array, counts: Array, lgds: Array,
    matrix: Array, turns: Array,
) -> int:  # fmt: skip
    series, last, (grades, outcomes), paths = variances.size, len(loadings) - 1, widths.shape, work.shape[1]
    signals, scores, weights = by_signal[0], by_signal[1], by_signal[2]
    chances, slopes, later = by_outcome[0], by_outcome[1], by_outcome[2]
    growth, information, moved = work[6], work[7], work[8]
    migrates, record, recorded = outcomes == grades + 1, len(counts) > 0, 0
    for t in range(len(offsets)):
        for k in range(last + 1):
            for n in range(paths):
                signals[k, n], scores[k, n], weights[k, n] = offsets[t, k], 0.0, 0.0
            for p in range(A.size):
                add_multiple(signals[k], loadings[k, p], factors[t, p])
        for k in range(series):
            if observed[t, k] and (A.size or record):
                sd = math.sqrt(variances[k])
                for n in range(paths):
                    error = rng.standard_normal() if math.isnan(shocks[t, k]) else shocks[t, k]
                    scores[k, n], weights[k, n] = error / sd, 1 / variances[k]
                if record:
                    macro[t, k] = signals[k, 0] + scores[k, 0] * variances[k]

        for g in range(grades if observed[t, series] else 0):
            k = series + g
            for n in range(paths):
                if not abs(signals[k, n]) < LARGEST_SIGNAL:
                    return t
                growth[n], information[n], firms[0, g, n] = math.exp(signals[k, n]), 0.0, market[t, g]
            for i in range(outcomes - 1, -1, -1):
                j = order[g, i]
                lower, upper, width = odds[g, j], odds[g, j + 1], widths[g, j]
                for n in range(paths):
                    chance, score = ordered_logit(growth[n], lower, upper, width)
                    chances[i, n], slopes[i, n], later[i, n] = chance, score, later[i + 1, n] + chance
                    information[n] += chance * score**2
            for book in range(0 if market[t, g] else 1, exposures.size):
                left = firms[book, g]
                for n in range(paths):
                    weights[k, n] += left[n] * information[n]
                for i in range(outcomes):  # A multinomial is a chain of binomials.
                    if i < outcomes - 1:
                        _binomials(rng, left, chances[i], later[i + 1], moved, work)
                    end = order[g, i] if migrates else grades if order[g, i] else g
                    remaining = 0
                    for n in range(paths):
                        number = moved[n] if i < outcomes - 1 else left[n]
                        left[n] -= number
                        arrivals[book, end, n] += number
                        scores[k, n] += number * slopes[i, n]
                        moved[n] = number
                        remaining += left[n] > 0
                    if record:
                        counts[t, g, order[g, i]] += moved[0]
                    if not remaining:
                        break

        for book in range(exposures.size if observed[t, series] else 0):
            for g in range(grades):
                for n in range(paths):
                    firms[book, g, n], arrivals[book, g, n] = arrivals[book, g, n], 0.0
        for n in range(paths):
            if not abs(signals[last, n]) < LARGEST_SIGNAL:
                return t
            a, b = beta_shapes(signals[last, n], precision)
            loss, seen, logits = losses[t, n], 0.0, 0.0
            for book in range(exposures.size):
                defaults, lost, arrivals[book, grades, n] = arrivals[book, grades, n], 0.0, 0.0
                for _ in range(0 if math.isnan(precision) else int(defaults)):
                    gone, kept = rng.standard_gamma(a) + 1e-300, rng.standard_gamma(b) + 1e-300
                    lgd, known = gone / (gone + kept), lgd_share == 1 or rng.random() < lgd_share
                    lost += lgd
                    if known:
                        seen += 1
                        logits += math.log(gone / kept)
                    if record:
                        lgds[recorded] = lgd if known else math.nan
                        recorded += 1
                loss += exposures[book] * (lost if math.isnan(constant_lgd) else defaults * constant_lgd)
            losses[t + 1, n] = loss
            if seen and A.size:
                scores[last, n], weights[last, n] = beta_score(a, b, seen, logits)

        scaled = scale_score(loadings, scores, weights, 1e-14 if record else 1e-4, matrix, turns)
        for p in range(A.size):
            for n in range(paths):
                factors[t + 1, p, n] = B[p] * factors[t, p, n] + A[p] * scaled[p, n]
    return len(offsets)
