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
_FEW = 40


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
    counts: np.ndarray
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
            np.array(scenario.market, np.int64, order="C"),
            np.append(0.0, scenario.exposures),
            float(scenario.lgd),
        )
        self._scenario, self._outcomes = scenario, len(model.outcomes)

    def draw(self, rng: np.random.Generator, paths: int, record: bool = False) -> Draws:
        """Simulate one block."""
        scenario = self._scenario
        (periods, grades), size = scenario.market.shape, scenario.start.size
        firms = np.zeros((paths, 1 + len(scenario.books), grades), np.int64)
        firms[:, 1:] = scenario.books
        factors = np.empty((periods + 1, size, paths))
        factors[0] = scenario.start[:, None]
        kept = periods if record else 0
        macro = np.full((kept, scenario.shocks.shape[1]), np.nan)
        counts = np.zeros((kept, grades, self._outcomes), np.int64)
        lgds = np.empty(int(scenario.market[:kept].sum() + scenario.books.sum() * record))
        out = Draws(np.zeros((periods + 1, paths)), factors, macro, counts, lgds)
        arguments: tuple[Any, ...] = (*self._constants, *self._given, firms, *out, *workspace(size, paths))
        done = _advance(rng, *arguments)
        if done < periods:
            raise InputError(f"a simulated path diverges after {done} periods at these parameters")
        return out


@helper
def _binomial(rng: np.random.Generator, n: int, hit: float, miss: float) -> int:
    """Draw the hits of ``n`` trials with odds ``hit : miss``. Inversion beats NumPy's for small means."""
    rare, common = min(hit, miss), max(hit, miss)
    if rare <= 0:
        return n if hit > 0 else 0
    chance, k = rare / (rare + common), 0
    if n * chance > 100:
        k = rng.binomial(n, chance)
    else:
        u = rng.random()
        if u > 1 - n * chance:  # Otherwise k = 0, by Bernoulli's inequality.
            mass, odds = math.exp(n * math.log(1 - chance)), rare / common
            down, up = odds * n, 1.0
            while u > mass and k < n and mass > 0:
                u -= mass
                mass *= down / up
                down, up, k = down - odds, up + 1, k + 1
    return k if hit <= miss else n - k


@kernel
def _advance(
    rng: np.random.Generator,
    A: Array, B: Array, loadings: Array, variances: Array, odds: Array, widths: Array, order: np.ndarray,
    precision: float, lgd_share: float,
    offsets: Array, observed: np.ndarray, shocks: Array, market: np.ndarray,
    exposures: Array, constant_lgd: float, firms: np.ndarray,
    losses: Array, factors: Array, macro: Array, counts: np.ndarray, lgds: Array,
    matrix: Array, turns: Array,
) -> int:  # fmt: skip
    series, last, (grades, outcomes), paths = variances.size, len(loadings) - 1, odds.shape, len(firms)
    signals, scores, weights = (
        np.zeros((last + 1, paths)),
        np.zeros((last + 1, paths)),
        np.zeros((last + 1, paths)),
    )
    chances, slopes, later = np.zeros(outcomes), np.zeros(outcomes), np.zeros(outcomes + 1)
    tally, arrivals = np.zeros(outcomes, np.int64), np.zeros((exposures.size, outcomes), np.int64)
    migrates, record, recorded = outcomes == grades + 1, len(counts) > 0, 0
    for t in range(len(offsets)):
        scores.fill(0.0)
        weights.fill(0.0)
        for k in range(last + 1):
            signals[k].fill(offsets[t, k])
            for p in range(A.size):
                add_multiple(signals[k], loadings[k, p], factors[t, p])
        for k in range(series):
            if observed[t, k]:
                sd = math.sqrt(variances[k])
                for n in range(paths):
                    error = rng.standard_normal() if math.isnan(shocks[t, k]) else shocks[t, k]
                    scores[k, n], weights[k, n] = error / sd, 1 / variances[k]
                if record:
                    macro[t, k] = signals[k, 0] + scores[k, 0] * variances[k]
        for n in range(paths):
            losses[t + 1, n] = losses[t, n]
            if not observed[t, series]:
                continue
            for k in range(series, last + 1):
                if not abs(signals[k, n]) < LARGEST_SIGNAL:
                    return t
            for g in range(grades):
                information = ordered_logit(signals[series + g, n], g, odds, widths, chances, slopes)
                for i in range(outcomes - 1, -1, -1):
                    later[i] = later[i + 1] + chances[order[g, i]]
                firms[n, 0, g] = market[t, g]
                for book in range(exposures.size):
                    left, firms[n, book, g] = firms[n, book, g], 0
                    if left == 0:
                        continue
                    weights[series + g, n] += left * information
                    # A multinomial draw: binomials while many firms are left, then the rest one by one.
                    i = 0
                    while i < outcomes - 1 and (i == 0 or left > _FEW):
                        tally[i] = _binomial(rng, left, chances[order[g, i]], later[i + 1])
                        left -= tally[i]
                        i += 1
                    for _ in range(left if i < outcomes - 1 else 0):
                        u, place = rng.random() * later[i], i
                        for m in range(i + 1, outcomes):
                            place += u < later[m]
                        tally[place] += 1
                    if i == outcomes - 1:
                        tally[i] = left
                    for i in range(outcomes):
                        j, moved, tally[i] = order[g, i], tally[i], 0
                        scores[series + g, n] += moved * slopes[j]
                        if migrates or j == 1:
                            arrivals[book, j] += moved
                        else:
                            firms[n, book, g] = moved
                        if record:
                            counts[t, g, j] += moved
            a, b = beta_shapes(signals[last, n], precision)
            seen, logits = 0, 0.0
            for book in range(exposures.size):
                if migrates:
                    for g in range(grades):
                        firms[n, book, g], arrivals[book, g] = arrivals[book, g], 0
                defaults, arrivals[book, outcomes - 1] = arrivals[book, outcomes - 1], 0
                lost = 0.0
                for _ in range(0 if math.isnan(precision) else defaults):
                    gone, kept = rng.standard_gamma(a) + 1e-300, rng.standard_gamma(b) + 1e-300
                    lgd, known = gone / (gone + kept), lgd_share == 1 or rng.random() < lgd_share
                    lost += lgd
                    if known:
                        seen += 1
                        logits += math.log(gone / kept)
                    if record:
                        lgds[recorded] = lgd if known else math.nan
                        recorded += 1
                losses[t + 1, n] += exposures[book] * (
                    lost if math.isnan(constant_lgd) else defaults * constant_lgd
                )
            if seen and A.size:
                scores[last, n], weights[last, n] = beta_score(a, b, float(seen), logits)
        scaled = scale_score(loadings, scores, weights, 1e-14 if record else 1e-4, matrix, turns)
        for p in range(A.size):
            for n in range(paths):
                factors[t + 1, p, n] = B[p] * factors[t, p, n] + A[p] * scaled[p, n]
    return len(offsets)
