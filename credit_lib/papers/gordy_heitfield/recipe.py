"""A way to compute the paper's likelihood estimators that returns most of its printed values.

It was found by searching, so it suffices and proves nothing about what the authors did. Do not use it to
estimate anything: it integrates each year's factor by 500 random draws, which seldom reach the tails.
"""

from collections.abc import Callable

import numpy as np
import pandas
from scipy.special import log_ndtr, ndtr, ndtri

from credit_lib.numerics.jit import Array
from credit_lib.numerics.runner import StudySeed
from credit_lib.numerics.seeds import generator
from credit_lib.papers.gordy_heitfield.design import THREE_GRADES, three_grades

DRAWS = 500
GOOD_YEAR, LOWEST_PROBIT = 3.0, -7.0
# Draws are rounded to this grid, so that all years and panels share their conditional PDs.
GRID = np.linspace(-4, 4, 33)
_CACHED = 60_000  # Numbers that stay in the processor's cache.
_FLAT, _FIRST_STEP = 1e-3, 0.1
_PD, _OBLIGORS = (THREE_GRADES[name].to_numpy() for name in ("pd", "obligors"))
Objective = Callable[[Array, np.ndarray], tuple[Array, Array]]


def _loading(index: Array) -> Array:
    return 2 / np.pi * np.arctan(index)


def weighted_loglik(
    theta: Array, defaults: Array, obligors: Array, log_weights: Array
) -> tuple[Array, Array]:
    """Return each panel's one-factor log-likelihood, less the binomial coefficients, and its gradient.

    ``defaults`` is panels by years by grades, and ``log_weights`` is panels by years by points of `GRID`.
    A row of ``theta`` has the thresholds, then ``tan(pi w / 2)`` for each grade or once for all.
    """
    x, grades = GRID, len(obligors)
    threshold, index = theta[:, :grades, None], theta[:, grades:, None]
    w = _loading(index)
    own = np.sqrt(1 - w * w)
    z = (threshold - w * x) / own
    log_p, log_q = log_ndtr(z), log_ndtr(-z)
    terms = defaults @ (log_p - log_q)
    terms += (obligors @ log_q)[:, None]
    terms += log_weights
    peak = terms.max(axis=2, keepdims=True)
    terms -= peak
    posterior = np.exp(np.maximum(terms, -100, out=terms), out=terms)
    total = posterior @ np.ones((x.size, 1))
    share = (1 / total).transpose(0, 2, 1)
    failed = (defaults.transpose(0, 2, 1) * share) @ posterior
    survived = obligors[:, None] * (share @ posterior) - failed
    log_density = -z * z / 2 - np.log(2 * np.pi) / 2
    by_z = failed * np.exp(log_density - log_p) - survived * np.exp(log_density - log_q)
    by_index = (by_z * (z * w / own - x) / own * (2 / np.pi) / (1 + index**2)).sum(axis=2)
    if index.shape[1] == 1:
        by_index = by_index.sum(axis=1, keepdims=True)
    return (peak + np.log(total)).sum(axis=(1, 2)), np.hstack([(by_z / own).sum(axis=2), by_index])


def climb(objective: Objective, start: Array) -> Array:
    """Maximise many functions at once by BFGS, with a short first step. NaN where that fails.

    ``objective(points, which)`` evaluates the functions numbered ``which``. SciPy's BFGS takes one function
    at a time, which would need minutes for the 40,000 fits of the paper.
    """
    theta, active, unit = start.copy(), np.arange(len(start)), np.eye(start.shape[1])
    value, slope = objective(theta, active)
    inverse = unit * np.minimum(1, _FIRST_STEP / np.linalg.norm(slope, axis=1))[:, None, None]
    length = np.ones(len(theta))
    for _ in range(300):
        active = active[np.abs(slope[active]).max(axis=1) > _FLAT]
        if not active.size:
            break
        step = length[active, None] * (inverse[active] @ slope[active, :, None])[..., 0]
        step /= np.maximum(1, np.linalg.norm(step, axis=1, keepdims=True))
        new_value, new_slope = objective(theta[active] + step, active)
        rose = new_value >= value[active] + 1e-4 * (step * slope[active]).sum(axis=1) - 1e-11
        moved, step, change = active[rose], step[rose], (slope[active] - new_slope)[rose]
        theta[moved] += step
        value[moved], slope[moved] = new_value[rose], new_slope[rose]
        bend = (step * change).sum(axis=1)
        concave = bend > 0
        length[active[~rose]] /= 2
        length[moved] = np.where(concave, 1, 2 * length[moved])
        at, step, change = moved[concave], step[concave, :, None], change[concave, None]
        scaled = step / bend[concave, None, None]
        turn = unit - scaled @ change
        inverse[at] = turn @ inverse[at] @ turn.transpose(0, 2, 1) + scaled @ step.transpose(0, 2, 1)
    return np.where(np.abs(slope).max(axis=1, keepdims=True) <= _FLAT, theta, np.nan)


def _fit(defaults: Array, log_weights: Array, grades: slice, loadings: int, truth: float) -> Array:
    """Return thresholds, and a loading for each grade, from a start at the truth."""
    counts, size = np.ascontiguousarray(defaults[..., grades]), len(_PD[grades])
    start = np.r_[ndtri(_PD[grades]), np.full(loadings, np.tan(np.pi * truth / 2))]

    def objective(points: Array, which: np.ndarray) -> tuple[Array, Array]:
        blocks = np.array_split(np.arange(len(which)), 1 + len(which) * log_weights[0].size // _CACHED)
        values, slopes = zip(
            *(
                weighted_loglik(points[b], counts[which[b]], _OBLIGORS[grades], log_weights[which[b]])
                for b in blocks
            ),
            strict=True,
        )
        return np.concatenate(values), np.concatenate(slopes)

    theta = climb(objective, np.tile(start, (len(counts), 1)))
    return np.stack(np.broadcast_arrays(theta[:, :size], np.abs(_loading(theta[:, size:]))))


def recipe_fits(loading: float, years: int, panels: int, seed: StudySeed) -> dict[str, pandas.DataFrame]:
    """Simulate the paper's design, and return the ``pd`` and the ``loading`` by estimator and grade.

    Each year's integral is a mean over `DRAWS` factors of its own. Unidentified panels are NaN. So is a fit
    in which some grade's conditional PD at a factor of 3 has a probit below -7, as if its log had failed.
    """
    rng, density = generator(seed), np.exp(-(GRID**2) / 2)
    long = three_grades(loading, panels * years)(seed=rng)  # Years are independent, so one history is cut up.
    defaults = long.counts()[0].reshape(panels, years, -1)
    log_weights = np.log(rng.multinomial(DRAWS, density / density.sum(), (panels, years)) / DRAWS + 1e-300)
    alone = [_fit(defaults, log_weights, slice(g, g + 1), 1, loading) for g in range(3)]
    fits = {
        "MLE1": np.concatenate(alone, axis=2),
        "MLE2": _fit(defaults, log_weights, slice(None), 3, loading),
        "MLE3": _fit(defaults, log_weights, slice(None), 1, loading),
    }
    for label, found in fits.items():
        threshold, w = found
        lost = (defaults.sum(axis=1) < (2 if label == "MLE1" else 1)) | np.isnan(w)
        lost |= (threshold - GOOD_YEAR * w) / np.sqrt(1 - w * w) < LOWEST_PROBIT
        found[:, lost.any(axis=1)] = np.nan
    thresholds, loadings = np.concatenate(list(fits.values()), axis=2)
    columns = pandas.MultiIndex.from_product([fits, THREE_GRADES.index], names=["column", "row"])
    return {
        "pd": pandas.DataFrame(ndtr(thresholds), columns=columns),
        "loading": pandas.DataFrame(loadings, columns=columns),
    }
