"""Which classes of a panel say anything about correlation."""

import math

import numpy as np

from credit_lib.cohorts.data import Cohorts
from credit_lib.numerics.jit import Array, kernel

NOISE_NOTE = "Without cohort sizes, binomial noise counts as correlation: rho is too high."


def mean_rates(cohorts: Cohorts) -> Array:
    """Return each class's average default rate over the periods in which it was observed."""
    observed = ~np.isnan(cohorts.rates)
    periods = observed.sum(axis=0)
    return np.where(observed, cohorts.rates, 0).sum(axis=0) / np.where(periods > 0, periods, np.nan)


@kernel
def _tallies(rates: Array, defaults: Array, obligors: Array) -> Array:
    """Return by class: the periods seen, the mean rate, the rarer outcome's count, the largest cohort."""
    out = np.empty((4, rates.shape[1]))
    for g in range(rates.shape[1]):
        periods = total = failed = survived = largest = 0.0
        for t in range(rates.shape[0]):
            if not math.isnan(rates[t, g]):
                periods, total = periods + 1, total + rates[t, g]
                failed, survived = failed + defaults[t, g], survived + obligors[t, g] - defaults[t, g]
                largest = max(largest, obligors[t, g])
        out[0, g], out[1, g], out[2, g], out[3, g] = periods, total / periods, min(failed, survived), largest
    return out


def obstacles(cohorts: Cohorts, *, alone: bool) -> list[str]:
    """Return for each class why its correlation is not identified, or an empty string.

    Correlation shows in pairs of defaults, so a class that stands ``alone`` needs two of them (Gordy and
    Heitfield 2002, Appendix A). One is enough where other classes reveal the factor.
    """
    counts = (cohorts.rates, cohorts.rates) if cohorts.obligors is None else cohorts.counts()
    periods, means, rarer, largest = _tallies(
        *(np.array(part, float, order="C") for part in (cohorts.rates, *counts))
    ).tolist()
    if cohorts.obligors is None:
        rarer = largest = [np.inf] * len(means)
    alone = alone or sum(0 < mean < 1 for mean in means) < 2
    found = []
    for g, mean in enumerate(means):
        if periods[g] == 0:
            found.append("it has no observations")
        elif mean in (0, 1):
            found.append("it has no defaults" if mean == 0 else "it has no survivors")
        elif (periods[g] if alone else max(periods)) < 2:
            found.append("it is observed in one period only")
        elif alone and rarer[g] < 2:
            found.append("it has only one default" if mean < 0.5 else "it has only one survivor")
        elif alone and largest[g] < 2:
            found.append("it never holds two obligors at once")
        else:
            found.append("")
    return found


def obstacle_notes(cohorts: Cohorts, found: list[str]) -> list[str]:
    """Put `obstacles` into sentences."""
    named = zip(cohorts.classes, found, strict=True)
    return [f"The correlation of {name} is not identified: {why}." for name, why in named if why]
