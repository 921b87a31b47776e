"""Draw default counts from the Gaussian factor model."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from credit_lib.checks import checked
from credit_lib.cohorts.data import Cohorts
from credit_lib.errors import InputError
from credit_lib.numerics.jit import Array
from credit_lib.numerics.seeds import Seed, generator

Simulator = Callable[..., Cohorts]


def factor_weights(rho: Array, rho_between: ArrayLike | None) -> Array:
    """Return weights on independent factors, a row for each class, whose products are the correlations."""
    if rho_between is None:
        return np.sqrt(rho)[:, None]
    between = checked("rho_between", rho_between, -1)
    if between.ndim == 0:
        if not 0 <= between <= rho.min() + 1e-12:
            raise InputError(
                f"rho_between must lie between 0 and the smallest rho, {rho.min():g}; got {between:g}"
            )
        own = np.diag(np.sqrt(np.maximum(rho - between, 0)))
        return np.column_stack([np.full(rho.size, np.sqrt(between)), own])
    if between.shape != (rho.size, rho.size) or not np.allclose(between, between.T):
        raise InputError(f"rho_between must be one number or a symmetric {rho.size} by {rho.size} matrix")
    variances, directions = np.linalg.eigh(np.where(np.eye(rho.size), np.diag(rho), between))
    if variances[0] < -1e-6:
        raise InputError("no factors have these correlations: the matrix is not positive semidefinite")
    # The symmetric root, since eigenvectors' signs differ between machines.
    return directions * np.sqrt(np.where(variances > 1e-12, variances, 0)) @ directions.T


def conditional_pds(pd: Array, rho: Array, weights: Array, shocks: Array, autocorrelation: float) -> Array:
    """Return the PDs by period and class. The last two axes of ``shocks`` are periods and factors.

    The first period's shocks are its factors, and later ones drive an AR(1) with variance one.
    """
    factors = shocks.copy()
    if autocorrelation:
        innovation = np.sqrt(1 - checked("autocorrelation", autocorrelation, -1) ** 2)
        for t in range(1, shocks.shape[-2]):
            factors[..., t, :] = autocorrelation * factors[..., t - 1, :] + innovation * shocks[..., t, :]
    return ndtr((ndtri(pd) - factors @ weights.T) / np.sqrt(np.maximum(1 - rho, 1e-300)))


def simulate(
    pd: ArrayLike,
    rho: ArrayLike,
    obligors: ArrayLike,
    periods: int | Sequence[Any] = 20,
    *,
    seed: Seed,
    rho_between: ArrayLike | None = None,
    autocorrelation: float = 0.0,
    classes: Sequence[str] | None = None,
) -> Cohorts:
    """Draw ``D ~ Binomial(n, Phi((Phi^-1(pd) - systematic) / sqrt(1 - rho)))`` for each period and class.

    Sources: Gordy and Heitfield (2002), equations 6 and 7; Demey et al. (2004), equation 12.

    Parameters
    ----------
    pd, rho, obligors
        One value, or one for each class. ``obligors`` may also be an array of periods by classes.
    periods
        Their number, or their labels.
    rho_between
        None for a single factor. A number for the two-factor model, or a matrix for free correlations.
    autocorrelation
        Each factor follows a stationary AR(1) with this coefficient.
    """
    labels: Any = range(1, int(periods) + 1) if isinstance(periods, int | np.integer) else periods
    if len(labels) < 1:
        raise InputError("periods must be at least 1")
    sizes = np.atleast_1d(checked("obligors", obligors, 0, 1e12))
    if (sizes % 1).any():
        raise InputError("obligors must be whole numbers")
    pds, rhos = checked("pd", pd), checked("rho", rho)
    width = np.empty(1 if classes is None else len(classes))
    try:
        row = np.zeros(np.broadcast(pds, rhos, np.atleast_2d(sizes)[0], width).shape)
        pds, rhos, grid = pds + row, rhos + row, np.empty((len(labels), row.size), np.int64)
        grid[:] = sizes
    except ValueError:
        raise InputError("pd, rho, obligors and classes must have one value, or one for each class") from None
    if classes is not None and len(set(map(str, classes))) != pds.size:
        raise InputError(f"classes must be {pds.size} different names")
    rng, weights = generator(seed), factor_weights(rhos, rho_between)
    shocks = rng.standard_normal((len(labels), weights.shape[1]))
    rates = conditional_pds(pds, rhos, weights, shocks, autocorrelation)
    return Cohorts.from_counts(rng.binomial(grid, rates), grid, classes, labels)


def simulate_pooled(
    pd: ArrayLike, rho: ArrayLike, obligors: ArrayLike, periods: int = 20, *, seed: Seed, **options: Any
) -> Cohorts:
    """Draw classes as `simulate` does, and add them up into one (Demey et al. 2004, Table C)."""
    groups = simulate(pd, rho, obligors, periods, seed=seed, **options)
    return groups.pooled({"1": groups.classes})
