"""From a user's data to a `Result`, or to a `Comparison` of several."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas
from scipy.special import ndtri

from credit_lib.checks import checked, whole
from credit_lib.cohorts.cycle import PRIORS
from credit_lib.cohorts.data import Cohorts
from credit_lib.cohorts.estimate import BOUNDARY, OK, Estimate
from credit_lib.cohorts.methods import METHODS, estimate, known_pds
from credit_lib.errors import InputError, TooLittleData
from credit_lib.files.cohorts import READ_OPTIONS, Source, read
from credit_lib.inference import uncertainty
from credit_lib.inference.assumptions import assumption_notes
from credit_lib.inference.bias import bias_corrected
from credit_lib.inference.calibration import use_calibrated
from credit_lib.inference.comparison import Comparison, run_checks
from credit_lib.inference.result import Result, class_table

INTERVALS = ("profile", "calibrated", "wald", "posterior", "none")


def fit(
    data: Source,
    method: str | None = None,
    *,
    pd: Any = None,
    interval: str | None = None,
    level: float = 0.95,
    correction: str | None = None,
    draws: int = 800,
    seed: int = 0,
    **options: Any,
) -> Result:
    """Estimate PDs and asset correlations from defaults by period and class.

    Parameters
    ----------
    data
        A path, a DataFrame or `Cohorts`. The clean layout has the columns ``year, grade, obligors,
        defaults``, or ``year, grade, rate`` with the rate as a fraction.
    method
        A key of `METHODS`. ``cycle`` is the one to believe, as it allows for runs of bad periods. The default
        is ``constant`` for counts and ``moments`` for rates.
    pd
        Known PDs: one number, one for each class, or a mapping from class to PD. Estimated if left out.
    interval
        ``profile`` (the default for likelihoods), ``posterior`` (for ``cycle`` and the moment methods),
        ``wald``, ``none``, or ``calibrated``, which also adds the column ``rho_median_unbiased``.
    level
        The interval's confidence level.
    correction
        ``bootstrap`` or ``jackknife`` removes bias from ``rho``, and adds the column ``rho_uncorrected``.
    draws, seed
        For the simulations behind a calibrated interval or a bootstrap correction.
    options
        The method's own options, and those of `read`.

    Examples
    --------
    >>> import credit_lib
    >>> moodys = credit_lib.datasets.moodys_cohorts().select(last=1998)
    >>> print(round(credit_lib.fit(moodys).table.loc["B", "loading"], 3))
    0.284
    """
    if interval not in (None, *INTERVALS):
        raise InputError(f"interval must be one of {', '.join(INTERVALS)}; got {interval!r}")
    level = float(checked("level", level, strict=True))
    seed, draws = whole("seed", seed, 0), whole("draws", draws)
    cohorts = read(data, **{name: options.pop(name) for name in READ_OPTIONS if name in options})
    method = method or ("moments" if cohorts.obligors is None else "constant")
    # By name, since a calibration refits only some of the classes.
    known = known_pds(cohorts, pd)
    pd = None if known is None else dict(zip(cohorts.classes, known, strict=True))
    estimator: Callable[[Cohorts], Estimate] = partial(estimate, method=method, pd=pd, **options)
    integrates = method in METHODS and METHODS[method].integrates
    if integrates and (correction or interval not in (None, "posterior", "none")):
        raise InputError(
            f"method {method!r} has its posterior's interval, and takes no other and no correction"
        )
    found, z = estimator(cohorts), float(ndtri((1 + level) / 2))
    has_likelihood = bool(found.solutions) or not np.isfinite(found.rho).any()
    by_class = not found.solutions and method != "panel"
    if integrates or (by_class and not has_likelihood):
        usual = "posterior"
    else:
        usual = "profile" if has_likelihood else "wald"
    interval = interval or usual
    needs_profile = interval in ("profile", "calibrated")
    if interval == "posterior" and not by_class:
        raise InputError(f"method {method!r} has no posterior interval; method 'cycle' has")
    if integrates:
        errors = uncertainty.from_posterior(found, level)
    elif has_likelihood:
        errors = uncertainty.from_likelihood(found, z, profile=needs_profile)
    elif needs_profile:
        raise InputError(f"method {method!r} has no likelihood, so no {interval} interval; use {usual!r}")
    elif interval == "none":
        errors = uncertainty.Uncertainty.unknown(found.rho.size)
    else:
        errors = uncertainty.from_jackknife(found, cohorts, estimator, z)
        if interval == "posterior":
            uncertainty.use_independent_posterior(errors, found, cohorts, known, level)
    notes, columns = list(errors.notes), dict(errors.columns)
    if interval == "wald" and np.isfinite(errors.rho_high).any():
        notes.append(
            "In a short history a Wald interval often lies too low. Prefer a likelihood's own interval."
        )
    if interval == "calibrated":
        columns["rho_median_unbiased"], more = use_calibrated(errors, found, estimator, level, draws, seed)
        notes += more
    if interval == "none":
        errors.rho_low[:] = errors.rho_high[:] = np.nan
    else:
        notes += _interval_notes(cohorts.classes, found, errors)
    notes += assumption_notes(cohorts, method, found)
    if correction is not None:
        columns["rho_uncorrected"] = found.rho
        found = bias_corrected(cohorts, estimator, correction, draws=draws, seed=seed)
    table = class_table(cohorts, found, errors, columns)
    return Result(
        method, table, interval, level, (*cohorts.notes, *found.notes, *notes), cohorts, found, errors
    )


def _interval_notes(classes: tuple[str, ...], found: Estimate, errors: uncertainty.Uncertainty) -> list[str]:
    if (errors.rho_high - errors.rho_low < 1).all():
        return []
    estimated = np.isin(found.status, [OK, BOUNDARY])
    cases = {
        "No interval could be computed for {}.": estimated & np.isnan(errors.rho_low + errors.rho_high),
        "The data rule out no correlation from 0 to 1 for {}.": (errors.rho_low == 0)
        & (errors.rho_high == 1),
    }
    return [text.format(", ".join(np.array(classes)[which])) for text, which in cases.items() if which.any()]


def compare(
    data: Source, methods: Sequence[str] | None = None, *, level: float = 0.95, **options: Any
) -> Comparison:
    """Fit every method that applies, or those named, and say which to believe. ``options`` are `read`'s.

    Unless it is named, ``full`` is left out for more than two classes, where it takes seconds or minutes.
    """
    if unknown := [name for name in options if name not in READ_OPTIONS]:
        raise InputError(f"compare takes no option {unknown[0]!r}")
    cohorts, results, left_out = read(data, **options), {}, {}
    checked("level", level, strict=True)
    names = list(METHODS) if methods is None else [methods] if isinstance(methods, str) else list(methods)
    if not names:
        raise InputError("methods must name at least one method")
    for name in names:
        if methods is None and METHODS[name].needs_counts and cohorts.obligors is None:
            left_out[name] = "the data hold no counts"
        elif methods is None and name == "full" and len(cohorts.classes) > 2:
            left_out[name] = "it is slow for more than two classes"
        else:
            try:
                results[name] = fit(cohorts, name, level=level)
            except TooLittleData as error:
                left_out[name] = str(error)
    if not results:
        raise TooLittleData("; ".join(left_out.values()))
    return Comparison(cohorts, results, left_out, run_checks(cohorts))


def compare_priors(data: Source, priors: Sequence[str] = tuple(PRIORS)) -> pandas.DataFrame:
    """Return ``rho`` and its limits by method ``cycle``, with a row for each of some `PRIORS`."""
    cohorts, columns = read(data), ["rho", "rho_low", "rho_high"]
    return pandas.DataFrame(
        {name: fit(cohorts, "cycle", prior=name).table[columns].max() for name in priors}
    ).T
