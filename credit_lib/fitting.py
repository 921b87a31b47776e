"""From a user's data to a `Result`."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from credit_lib.cohorts import inference
from credit_lib.cohorts.estimate import BOUNDARY, OK, Estimate
from credit_lib.cohorts.methods import estimate
from credit_lib.cohorts.result import Result, class_table
from credit_lib.errors import InputError
from credit_lib.files.cohorts import Source, read
from credit_lib.vasicek import checked

INTERVALS = ("profile", "wald", "none")


def fit(
    data: Source,
    method: str | None = None,
    *,
    pd: Any = None,
    interval: str | None = None,
    level: float = 0.95,
    **options: Any,
) -> Result:
    """Estimate PDs and asset correlations from defaults by period and class.

    Parameters
    ----------
    data
        A path, a DataFrame or `Cohorts`. The clean layout has the columns ``year, grade, obligors,
        defaults``, or ``year, grade, rate`` with the rate as a fraction.
    method
        A key of `METHODS`. The default is ``constant`` for counts and ``moments`` for rates.
    pd
        Known PDs: one number, one for each class, or a mapping from class to PD. Estimated if left out.
    interval
        ``profile`` (the default for likelihoods), ``wald`` (the default otherwise) or ``none``.
    level
        The interval's confidence level.
    options
        The method's own options.

    Examples
    --------
    >>> import credit_lib
    >>> moodys = credit_lib.datasets.moodys_cohorts().select(last=1998)
    >>> print(round(credit_lib.fit(moodys).table.loc["B", "loading"], 3))
    0.284
    """
    if interval not in (None, *INTERVALS):
        raise InputError(f"interval must be one of {', '.join(INTERVALS)}; got {interval!r}")
    z = float(ndtri((1 + checked("level", level, strict=True)) / 2))
    cohorts = read(data)
    method = method or ("moments" if cohorts.obligors is None else "constant")
    estimator = partial(estimate, method=method, pd=pd, **options)
    found = estimator(cohorts)
    has_likelihood = bool(found.solutions) or not np.isfinite(found.rho).any()
    interval = interval or ("profile" if has_likelihood else "wald")
    if has_likelihood:
        errors = inference.from_likelihood(found, z, profile=interval == "profile")
    elif interval == "profile":
        raise InputError(f"method {method!r} has no likelihood to profile; use interval 'wald'")
    else:
        errors = inference.from_jackknife(found, cohorts, estimator, z)
    notes = [*cohorts.notes, *found.notes]
    if interval == "none":
        errors.rho_low[:] = errors.rho_high[:] = np.nan
    else:
        notes += _interval_notes(cohorts.classes, found, errors)
    return Result(
        method, class_table(cohorts, found, errors), interval, level, tuple(notes), cohorts, found, errors
    )


def _interval_notes(classes: tuple[str, ...], found: Estimate, errors: inference.Uncertainty) -> list[str]:
    estimated = np.isin(found.status, [OK, BOUNDARY])
    cases = {
        "No interval could be computed for {}.": estimated & np.isnan(errors.rho_low + errors.rho_high),
        "The data rule out no correlation from 0 to 1 for {}.": (errors.rho_low == 0)
        & (errors.rho_high == 1),
    }
    return [text.format(", ".join(np.array(classes)[which])) for text, which in cases.items() if which.any()]
