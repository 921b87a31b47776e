"""PDs from a few years, when a longer history has shown what kind of years they were.

Kupiec (2009) describes this in his introduction. The formulas are our reconstruction from his equation 4.
"""

import numpy as np
import pandas
from scipy.special import ndtr, stdtrit

from credit_lib.checks import checked
from credit_lib.cohorts.data import Cohorts
from credit_lib.cohorts.estimate import OK, UNIDENTIFIED
from credit_lib.cohorts.panel import DEFAULT_FLOOR, floored_probits
from credit_lib.errors import InputError
from credit_lib.vasicek import conditional_pd


def window_bias(pd: float, rho: float, factor: pandas.Series, periods: int) -> pandas.Series:
    """Return ``E[mean default rate | factor] / pd`` for each window of ``periods``, labelled by its end."""
    if not 1 <= periods <= len(factor):
        raise InputError(f"periods must lie between 1 and {len(factor)}; got {periods}")
    rates = pandas.Series(conditional_pd(pd, rho, factor.to_numpy()), factor.index)
    return rates.rolling(periods).mean().iloc[periods - 1 :] / checked("pd", pd, strict=True)


def corrected_pds(
    cohorts: Cohorts, factor: pandas.Series, rho: float, floor: float = DEFAULT_FLOOR, level: float = 0.95
) -> pandas.DataFrame:
    """Return ``pd = Phi(mean(sqrt(1 - rho) Phi^-1(rate) + sqrt(rho) factor))`` by class.

    With the factor known, each period gives its own estimate of the threshold, so Student's interval
    applies. It ignores any error in ``factor`` and ``rho``. Columns: ``mean_rate``, ``pd``, ``low``,
    ``high``, ``floored_cells`` and ``status``; a class without defaults is unidentified.
    """
    path = factor.reindex(list(cohorts.periods))
    if path.isna().any():
        raise InputError(f"the factor is not known for {path.index[path.isna()][0]}")
    rates, rho = cohorts.wide(), float(checked("rho", rho))
    probits = floored_probits(cohorts.rates, floor)
    thresholds = pandas.DataFrame(
        np.sqrt(1 - rho) * probits + np.sqrt(rho) * path.to_numpy()[:, None], columns=rates.columns
    )
    known = rates.mean().between(0, 1, inclusive="neither") & (rates.count() > 1)
    centre = thresholds.mean().where(known)
    reach = stdtrit(rates.count() - 1, (1 + checked("level", level, strict=True)) / 2) * thresholds.sem()
    return pandas.DataFrame(
        {
            "mean_rate": rates.mean(),
            "pd": ndtr(centre),
            "low": ndtr(centre - reach),
            "high": ndtr(centre + reach),
            "floored_cells": rates.isin([0, 1]).sum(),
            "status": np.where(known, OK, UNIDENTIFIED),
        }
    )
