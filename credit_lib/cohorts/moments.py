"""Moment estimators: match the joint default probability that the data show to the model's."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from credit_lib.cohorts.data import Cohorts
from credit_lib.cohorts.estimate import BOUNDARY, OK, Estimate
from credit_lib.cohorts.identification import obstacle_notes, obstacles
from credit_lib.numerics.bivariate import correlation_for_covariance
from credit_lib.numerics.jit import Array

# From one class's rates, its cohort sizes (infinite if unknown) and its PD (if known) to the covariance of
# two default indicators.
Covariance = Callable[[Array, Array, float | None], float]


def rate_variance(rates: Array, sizes: Array, pd: float | None) -> float:
    """Return the sample variance of the rates, which is the covariance if cohorts are infinitely large."""
    centre = rates.mean() if pd is None else pd
    return float((rates - centre) @ (rates - centre)) / (rates.size - (pd is None))


def corrected_variance(rates: Array, sizes: Array, pd: float | None) -> float:
    """Return ``(s^2 - m p (1 - p)) / (1 - m)`` with ``m = mean(1 / n)``. Source: Gordy (2000), Appendix B."""
    p, noise = rates.mean() if pd is None else pd, (1 / sizes).mean()
    return float((rate_variance(rates, sizes, pd) - noise * p * (1 - p)) / (1 - noise))


def match_moments(covariance: Covariance, cohorts: Cohorts, pd: Array | None) -> Estimate:
    """Solve ``Phi2(gamma, gamma; rho) - pd^2 = covariance`` for each class. A negative one gives rho = 0."""
    found = obstacles(cohorts, alone=True)
    estimate = Estimate.empty(len(found))
    estimate.notes += obstacle_notes(cohorts, found)
    if cohorts.obligors is None:
        estimate.notes.append("Without cohort sizes, binomial noise counts as correlation: rho is too high.")
    for g, why in enumerate(found):
        observed = ~np.isnan(cohorts.rates[:, g])
        rates, known = cohorts.rates[observed, g], None if pd is None else float(pd[g])
        estimate.pd[g] = known or (rates.mean() if rates.size else np.nan)
        if not why:
            sizes = np.full(rates.size, np.inf) if cohorts.obligors is None else cohorts.obligors[observed, g]
            threshold = ndtri(estimate.pd[g])
            estimate.rho[g] = correlation_for_covariance(
                threshold, threshold, max(covariance(rates, sizes, known), 0.0)
            )
            estimate.rho[g] *= estimate.rho[g] > 1e-12
            estimate.status[g] = OK if 0 < estimate.rho[g] < 1 else BOUNDARY
    return estimate
