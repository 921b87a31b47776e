"""Fit the exponential hazard model, with or without frailty (Nickerson and Griffin 2017, equations 1-3)."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas

from credit_lib.cohorts.models.base import Anchor, best_of
from credit_lib.dynamics.hazard import em
from credit_lib.dynamics.hazard.data import read_exposures
from credit_lib.dynamics.hazard.likelihood import HazardLikelihood
from credit_lib.dynamics.hazard.result import MAX_PSI, MIN_PSI, HazardFit, Z, summarise
from credit_lib.dynamics.panels import Data, Table
from credit_lib.errors import InputError
from credit_lib.inference.profile import profile_slopes
from credit_lib.numerics.grid_filter import ROUGH
from credit_lib.numerics.newton import Maximum, maximise
from credit_lib.numerics.seeds import Seed, generator

_GIBBS_PATHS = 4800


def fit_hazard(
    data: Data,
    covariates: Sequence[str] = (),
    *,
    period: str | None = None,
    grade: str | None = None,
    macro: Table | None = None,
) -> HazardFit:
    """Fit ``P(default in a period) = 1 - exp(-lambda)`` with ``lambda = exp(alpha + beta X)``.

    Parameters
    ----------
    data
        A path, a DataFrame or `Cohorts`. Each row is a firm in a period, with 0 or 1 in the column
        ``defaults``; or a group of like firms, with counts in ``obligors`` and ``defaults``. Without
        covariates, any table of counts that `credit_lib.read` takes will do.
    covariates
        The columns X, as they were known at the start of the row's period.
    period
        The column of time. The default is the first of ``month, quarter, year, period, date``.
    grade
        A column whose values each get an intercept of their own, as the classes of `Cohorts` do. The
        default is the column of classes, unless a covariate is constant within each and so stands for it.
    macro
        Series by period, as they stood at its end. They enter with a lag of one period. Finer series
        give their last value in each period.
    """
    likelihood = HazardLikelihood(read_exposures(data, covariates, period, grade, macro), True)
    return summarise(likelihood, _without_frailty(likelihood), "none")


def fit_frailty(
    data: Data,
    covariates: Sequence[str] = (),
    *,
    period: str | None = None,
    grade: str | None = None,
    macro: Table | None = None,
    start: str = "stationary",
    method: str = "exact",
    seed: Seed | None = None,
    interval: str = "profile",
) -> HazardFit:
    """Fit ``lambda = exp(alpha + beta X + eta Y)`` with ``dY = -kappa Y dt + dB``, time counting in periods.

    The data are as for `fit_hazard`. Source: Nickerson and Griffin (2017), equations 2 and 3.

    Parameters
    ----------
    start
        ``stationary`` draws the first Y from its long-run law. ``zero`` sets Y to zero one period before the
        data begin, as the paper does.
    method
        ``exact`` maximises the likelihood, computed by a grid filter. ``em`` is the paper's EM algorithm with
        a Gibbs sampler, and needs a ``seed``. Both take their errors from the exact likelihood.
    interval
        For kappa: ``profile``, or the quicker ``wald``. Both run narrow in short histories. EM always
        gives Wald's.
    """
    if interval not in ("profile", "wald"):
        raise InputError(f"interval must be 'profile' or 'wald'; got {interval!r}")
    if start not in ("stationary", "zero"):
        raise InputError(f"start must be 'stationary' or 'zero'; got {start!r}")
    if method not in ("exact", "em"):
        raise InputError(f"method must be 'exact' or 'em'; got {method!r}")
    if method == "em" and seed is None:
        raise InputError("method 'em' draws random paths, so it needs a seed")
    likelihood = HazardLikelihood(
        read_exposures(data, covariates, period, grade, macro), start == "stationary"
    )
    if (periods := len(pandas.unique(likelihood.data.row_step))) < 3:
        raise InputError(f"a frailty needs at least 3 periods; the data have {periods}")
    beta, plain = _without_frailty(likelihood)[:2]
    lower, upper = np.append(beta - 100, [-20, MIN_PSI]), np.append(beta + 100, [20, MAX_PSI])

    def point(sd: float, psi: float) -> np.ndarray:
        return np.append(beta, [sd if likelihood.stationary else sd / math.cosh(psi), psi])

    # The first guess is a memory of a tenth of the sample, whatever the frequency.
    first = point(0.5, np.clip(math.atanh(math.exp(-10 / likelihood.periods)), 0.3, MAX_PSI))
    rng = generator(seed)
    if method == "exact":
        climb = partial(
            maximise,
            likelihood.objective,
            lower=lower,
            upper=upper,
            rough=partial(likelihood.objective, care=ROUGH),
        )
        found = climb(first)
        if not (found.converged and found.value > plain + 10):  # A weak frailty can have several peaks.
            others = (climb(point(0.2, psi)) for psi in (0.2, 2.0))
            found = best_of(found, *others)
        found.theta[-2] = abs(found.theta[-2])
        found, limits = found._replace(hessian=likelihood.objective(found.theta)[2]), None
        if interval == "profile" and found.converged:
            limits = profile_slopes(
                Anchor(likelihood.objective, found.theta, lower, upper, lower.size - 1), Z
            )
        return summarise(likelihood, found, method, psi_limits=limits)
    theta, path = em.run_em(likelihood, first, lower, upper, rng)
    value, gradient, hessian = likelihood.objective(theta)
    # EM has arrived if the exact likelihood cannot tell its estimate from the nearby maximum.
    arrived = (
        math.isfinite(value) and maximise(likelihood.objective, theta, lower, upper, 1e-3).value < value + 0.5
    )
    paths = em.draw_paths(likelihood, theta, path, _GIBBS_PATHS + 50, rng)[:, 50:]
    return summarise(likelihood, Maximum(theta, value, gradient, hessian, arrived), method, paths)


def _without_frailty(likelihood: HazardLikelihood) -> Maximum:
    data = likelihood.data
    dummies = data.design[:, : likelihood.size - len(data.covariates)]
    start = np.zeros(likelihood.size + 1)
    start[: dummies.shape[1]] = np.log(-np.log1p(-(data.defaults @ dummies) / (data.obligors @ dummies)))
    widest = np.append(np.full(likelihood.size, np.inf), 0)
    found = maximise(
        partial(likelihood.given_paths, np.zeros((likelihood.periods, 1))), start, -widest, widest
    )
    return Maximum(
        found.theta[:-1], found.value, found.gradient[:-1], found.hessian[:-1, :-1], found.converged
    )
