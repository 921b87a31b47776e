"""Carry the uncertainty of the estimates into a quantile of the loss."""

from functools import partial
from typing import Any

import numpy as np
import pandas
from scipy.special import ndtr

from credit_lib.cohorts.methods import by_class, estimate
from credit_lib.cohorts.models.base import loading_of
from credit_lib.errors import InputError
from credit_lib.files.cohorts import Source, read
from credit_lib.studies.calibration import DEFAULT_DRAWS, calibrate
from credit_lib.vasicek import checked, rate_quantile

_METHODS = ("constant", "ar1")
_SAMPLE = 4000


def parameter_draws(
    data: Source,
    method: str = "constant",
    *,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
    workers: int | None = None,
) -> tuple[pandas.Series, pandas.DataFrame]:
    """Return draws of rho and of the PDs from their confidence distribution.

    Rho comes from the calibrated test, so its quantiles are the calibrated limits. Given rho, the thresholds
    are normal about their constrained maximum. For infinitely large cohorts and one class, this gives the
    exact tolerance limits of a normal sample. A class that is not identified has NaN.
    """
    if method not in _METHODS:
        raise InputError(f"method must be {' or '.join(_METHODS)}; got {method!r}")
    cohorts, estimator = read(data), partial(estimate, method=method)
    found = estimator(cohorts)
    calibration = (
        calibrate(found.solutions[0], 0, estimator, draws=draws, seed=seed, workers=workers)
        if found.solutions
        else None
    )
    if calibration is None:
        raise InputError(f"the data give no interval for the correlation. {' '.join(found.notes)}".strip())
    columns, rng = found.solutions[0].columns, np.random.default_rng(seed)
    levels = (np.arange(_SAMPLE // 10) + 0.5) / (_SAMPLE // 10)
    slopes = np.repeat(calibration.slopes_at(levels), 10)
    others = np.arange(calibration.anchor.theta.size) != calibration.anchor.index
    centres = np.array([point.theta[: columns.size] for point in calibration.held])
    roots = np.array(
        [_covariance_root(point.hessian[others][:, others], columns.size) for point in calibration.held]
    )
    nearest = np.abs(slopes[:, None] - calibration.slopes).argmin(axis=1)
    noise = rng.standard_normal((_SAMPLE, columns.size, 1))
    thresholds = np.column_stack([np.interp(slopes, calibration.slopes, centre) for centre in centres.T])
    pds = np.full((_SAMPLE, len(cohorts.classes)), np.nan)
    pds[:, columns] = ndtr(thresholds + (roots[nearest] @ noise)[..., 0])
    return pandas.Series(loading_of(slopes) ** 2, name="rho"), pandas.DataFrame(
        pds, columns=list(cohorts.classes)
    )


def _covariance_root(hessian: np.ndarray, classes: int) -> np.ndarray:
    curvatures, directions = np.linalg.eigh(-hessian)
    covariance = directions / np.maximum(curvatures, 1e-3) @ directions.T
    return np.linalg.cholesky(covariance[:classes, :classes])


def loss_interval(
    data: Source,
    exposures: Any = None,
    *,
    method: str = "constant",
    lgd: float = 0.45,
    quantile: float = 0.999,
    level: float = 0.95,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
    workers: int | None = None,
) -> pandas.DataFrame:
    """Return the one-period loss ``lgd Phi((Phi^-1(pd) + sqrt(rho) Phi^-1(quantile)) / sqrt(1 - rho))``.

    There is a row for each class of an infinitely granular portfolio, as a fraction of its exposure, and
    with ``exposures`` (by class) a last one for the whole. The columns are the plug-in ``estimate``, and the
    ``low``, ``median`` and ``high`` quantiles over `parameter_draws`.
    """
    cohorts, lgd = read(data), float(checked("lgd", lgd))
    tail = (1 - checked("level", level, strict=True)) / 2
    rho, pds = parameter_draws(cohorts, method, draws=draws, seed=seed, workers=workers)
    found, known = estimate(cohorts, method), pds.notna().all().to_numpy()
    rhos = np.append(np.nanmax(found.rho), rho)[:, None]
    losses = lgd * rate_quantile(quantile, np.vstack([found.pd, pds])[:, known], rhos)
    frame = pandas.DataFrame(losses, columns=pds.columns[known]).reindex(columns=pds.columns)
    if exposures is not None:
        weights = checked("exposures", by_class(cohorts, "exposures", exposures), 0, 1e300)
        if weights[~known].any() or not weights.any():
            raise InputError(
                "exposures must lie in classes that have defaults and survivors, and not all be zero"
            )
        frame.insert(
            frame.shape[1], "Portfolio", losses @ weights[known] / weights.sum(), allow_duplicates=True
        )
    limits = frame.iloc[1:].quantile([tail, 0.5, 1 - tail]).set_axis(["low", "median", "high"])
    return pandas.concat([frame.iloc[:1].set_axis(["estimate"]), limits]).T
