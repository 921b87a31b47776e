"""Maximum likelihood for any `Model`: set aside what is not identified, maximise, and give a status."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr, xlog1py, xlogy

from credit_lib.cohorts.data import Cohorts
from credit_lib.cohorts.estimate import BOUNDARY, FAILED, OK, Estimate, Solution
from credit_lib.cohorts.identification import mean_rates, obstacle_notes, obstacles
from credit_lib.cohorts.models.base import ZERO_SLOPE, Model
from credit_lib.numerics.jit import Array
from credit_lib.numerics.probit import log_binomial_coefficients


def independent_loglik(cohorts: Cohorts, pd: Array | None = None) -> float:
    """Return the binomial log-likelihood without correlation, at ``pd`` or at the pooled default rates."""
    d, n = cohorts.counts()
    p = d.sum(axis=0) / np.maximum(n.sum(axis=0), 1) if pd is None else pd
    return float((xlogy(d, p) + xlog1py(n - d, -p)).sum() + log_binomial_coefficients(d, n).sum())


def maximum_likelihood(
    build: Callable[..., Model],
    cohorts: Cohorts,
    pd: Array | None,
    *,
    alone: bool,
    binomial: bool = True,
    **options: Any,
) -> Estimate:
    """Fit ``build(cohorts, pd, **options)`` to the identified classes, together or each ``alone``.

    Classes that are not identified enter a ``binomial`` log-likelihood as if they were independent, which
    for a class without defaults is its supremum, zero.
    """
    found = obstacles(cohorts, alone=alone)
    estimate = Estimate.empty(len(found))
    identified = np.array([g for g, why in enumerate(found) if not why], int)
    estimate.loglik = 0.0 if binomial or identified.size else np.nan
    if identified.size < len(found):
        idle = np.array([bool(why) for why in found])
        estimate.notes += obstacle_notes(cohorts, found)
        estimate.pd[idle] = (mean_rates(cohorts) if pd is None else pd)[idle]
        if binomial:
            estimate.loglik = independent_loglik(cohorts.take(columns=idle), None if pd is None else pd[idle])
    for columns in identified[:, None] if alone or not identified.size else [identified]:
        part = cohorts if columns.size == len(found) else cohorts.take(columns=columns)
        _solve_into(estimate, build(part, None if pd is None else pd[columns], **options), columns)
    if pd is not None:
        estimate.pd = pd.copy()
    return estimate


def _solve_into(estimate: Estimate, model: Model, columns: np.ndarray) -> None:
    found = model.solve()
    if not found.converged:
        for g in columns:
            estimate.status[g] = FAILED
        estimate.loglik = np.nan
        names = ", ".join(model.cohorts.classes)
        estimate.notes.append(
            f"The search for {names} did not converge. {model.failure(found.theta)}".strip()
        )
        return
    loadings = model.loadings(found.theta)
    estimate.pd[columns] = ndtr(found.theta[: columns.size])
    estimate.rho[columns] = np.where(np.abs(loadings) < ZERO_SLOPE, 0, loadings * loadings)
    for g, constrained in zip(columns.tolist(), model.on_boundary(found.theta).tolist(), strict=True):
        estimate.status[g] = BOUNDARY if constrained else OK
    estimate.loglik += found.value
    estimate.shared.update({name: float(value) for name, value in model.shared(found.theta).items()})
    estimate.solutions.append(Solution(model, found.theta, columns))
