"""Closed forms of the one-factor Gaussian model.

An obligor defaults when ``w X + sqrt(1 - w^2) e`` falls below ``Phi^-1(pd)``. Three quantities go by the
name of correlation: the ``loading`` w, the asset correlation ``rho = w^2``, and the
``default_correlation`` of two default indicators. Arguments broadcast, and all are fractions.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtr, ndtri

from credit_lib.checks import checked
from credit_lib.errors import InputError
from credit_lib.numerics.bivariate import correlation_for_covariance, indicator_covariance
from credit_lib.numerics.jit import Array
from credit_lib.numerics.mixture import mixture_loglik
from credit_lib.numerics.probit import log_binomial_coefficients


def rho_from_loading(loading: ArrayLike) -> Any:
    """Return the asset correlation ``rho = w^2``."""
    return checked("loading", loading, -1) ** 2


def loading_from_rho(rho: ArrayLike) -> Any:
    """Return the factor loading ``w = sqrt(rho)``."""
    return np.sqrt(checked("rho", rho))


def conditional_pd(pd: ArrayLike, rho: ArrayLike, factor: ArrayLike) -> Any:
    """Return the PD given the factor, ``Phi((Phi^-1(pd) - sqrt(rho) x) / sqrt(1 - rho))``.

    A low factor is a bad year. Source: Gordy and Heitfield (2002), equation 6.
    """
    pd, rho = checked("pd", pd), checked("rho", rho)
    with np.errstate(divide="ignore", invalid="ignore"):
        shock = np.where(rho > 0, np.sqrt(rho) * np.asarray(factor, dtype=float), 0)
        distance = ndtri(pd) - shock
        rate = ndtr(np.where(distance == 0, 0, distance / np.sqrt(1 - rho)))
    return np.where((pd == 0) | (pd == 1) | (rho == 0), pd, rate)[()]


def rate_quantile(level: ArrayLike, pd: ArrayLike, rho: ArrayLike) -> Any:
    """Return a quantile of an infinite pool's default rate: the PD given ``x = -Phi^-1(level)``.

    Source: Vasicek (2002).
    """
    return conditional_pd(pd, rho, -ndtri(checked("level", level)))


def rate_cdf(rate: ArrayLike, pd: ArrayLike, rho: ArrayLike) -> Any:
    """Return ``P(default rate <= r) = Phi((sqrt(1 - rho) Phi^-1(r) - Phi^-1(pd)) / sqrt(rho))``.

    Source: Vasicek (2002).
    """
    rate, pd, rho = checked("rate", rate), checked("pd", pd), checked("rho", rho)
    with np.errstate(divide="ignore", invalid="ignore"):
        general = ndtr((np.sqrt(1 - rho) * ndtri(rate) - ndtri(pd)) / np.sqrt(rho))
    certain = (rho == 0) | (pd == 0) | (pd == 1) | (rate == 1)
    return np.where(certain, rate >= pd, np.where(rho == 1, 1 - pd, general))[()]


def rate_pdf(rate: ArrayLike, pd: ArrayLike, rho: ArrayLike) -> Any:
    """Return the derivative of `rate_cdf`. It exists only for arguments strictly between 0 and 1."""
    probit = ndtri(checked("rate", rate, strict=True))
    pd, rho = checked("pd", pd, strict=True), checked("rho", rho, strict=True)
    exponent = probit**2 / 2 - (np.sqrt(1 - rho) * probit - ndtri(pd)) ** 2 / (2 * rho)
    return np.sqrt((1 - rho) / rho) * np.exp(exponent)


def finite_pool_pmf(obligors: int, pd: float, rho: float) -> Array:
    """Return ``P(D = k) = E[C(n, k) p(X)^k (1 - p(X))^(n - k)]`` for ``k = 0, ..., n``.

    Source: Gordy and Heitfield (2002), equation 9.
    """
    if checked("obligors", obligors, 1, 1e7) % 1:
        raise InputError(f"obligors must be a whole number; got {obligors}")
    pd, rho = float(checked("pd", pd)), float(checked("rho", rho))
    defaults = np.arange(obligors + 1.0)[:, None]
    if rho == 1 or pd in (0, 1):
        return np.concatenate([[1 - pd], np.zeros(int(obligors) - 1), [pd]])
    if rho > 0.99:
        # The integrand has become a step. By parts, P(D <= k) = E[rate_cdf(B)] with B ~ Beta(k + 1, n - k).
        nodes, weights = np.polynomial.hermite_e.hermegauss(16)
        rates = betaincinv(defaults[1:], obligors - defaults[:-1], ndtr(nodes))
        return np.diff(rate_cdf(rates, pd, rho) @ weights / weights.sum(), prepend=0, append=1).clip(0)
    pool = np.full_like(defaults, obligors)
    theta = np.array([ndtri(pd), np.sqrt(rho / (1 - rho))])
    by_count = mixture_loglik(theta, np.array([1]), defaults, pool, np.ones(len(pool)))[3]
    return np.exp(by_count[:, 0] + log_binomial_coefficients(defaults, pool))


def _pair(pd: ArrayLike, other_pd: ArrayLike | None) -> tuple[Array, Array, Array]:
    """Return two thresholds, and the product of the default indicators' standard deviations."""
    first = checked("pd", pd, strict=True)
    second = first if other_pd is None else checked("other_pd", other_pd, strict=True)
    return ndtri(first), ndtri(second), np.sqrt(first * (1 - first) * second * (1 - second))


def default_correlation(pd: ArrayLike, rho: ArrayLike, other_pd: ArrayLike | None = None) -> Any:
    """Return ``(Phi2(g1, g2; rho) - p1 p2) / sqrt(p1 (1 - p1) p2 (1 - p2))`` with ``g = Phi^-1(p)``.

    Give ``other_pd`` for obligors of two classes; ``rho`` is then the asset correlation between them.
    Source: Gordy and Heitfield (2002), equations 4 and 5.
    """
    h, k, spread = _pair(pd, other_pd)
    with np.errstate(all="ignore"):
        covariance = np.vectorize(indicator_covariance, otypes=[float])(h, k, checked("rho", rho, -1))
    return np.clip(covariance / spread, -1, 1)[()]


def joint_pd(pd: ArrayLike, rho: ArrayLike, other_pd: ArrayLike | None = None) -> Any:
    """Return ``Phi2(Phi^-1(p1), Phi^-1(p2); rho)``, the probability that two obligors both default."""
    h, k, spread = _pair(pd, other_pd)
    return np.maximum(ndtr(h) * ndtr(k) + spread * default_correlation(pd, rho, other_pd), 0)


def rho_from_default_correlation(
    pd: ArrayLike, correlation: ArrayLike, other_pd: ArrayLike | None = None
) -> Any:
    """Return the asset correlation that gives a default correlation; the inverse of `default_correlation`."""
    h, k, spread = _pair(pd, other_pd)
    target = checked("default correlation", correlation, -1)
    limit = default_correlation(pd, np.sign(target), other_pd)
    beyond = np.abs(target) > np.abs(limit) + 1e-9
    if np.any(beyond):
        bound = np.asarray(limit)[beyond].flat[0]
        raise InputError(f"these PDs allow no default correlation beyond {bound:.4g}")
    with np.errstate(all="ignore"):
        return np.vectorize(correlation_for_covariance, otypes=[float])(h, k, target * spread)[()]


def basel_rho(pd: ArrayLike, exposure: str = "corporate") -> Any:
    """Return the IRB asset correlation. For corporates it is ``0.12 f + 0.24 (1 - f)``.

    Here ``f = (1 - exp(-50 pd)) / (1 - exp(-50))``. ``exposure`` is ``corporate``, ``mortgage``,
    ``revolving`` or ``other-retail``. Source: Basel Committee (2006), paragraphs 272 and 328-330.
    """
    curves = {
        "corporate": (0.12, 0.24, 50),
        "mortgage": (0.15, 0.15, 1),
        "revolving": (0.04, 0.04, 1),
        "other-retail": (0.03, 0.16, 35),
    }
    if exposure not in curves:
        raise InputError(f"exposure must be one of {', '.join(curves)}; got {exposure!r}")
    risky, safe, decay = curves[exposure]
    return safe + (risky - safe) * np.expm1(-decay * checked("pd", pd)) / np.expm1(-decay)


def basel_capital(
    pd: ArrayLike,
    lgd: ArrayLike = 0.45,
    maturity: ArrayLike = 2.5,
    *,
    rho: ArrayLike | None = None,
    exposure: str = "corporate",
    pd_floor: float = 0.0003,
) -> Any:
    """Return IRB capital per unit of exposure, ``lgd (q - pd) (1 + (M - 2.5) b) / (1 - 1.5 b)``.

    Here q is the 99.9% default rate and ``b = (0.11852 - 0.05478 log pd)^2``. Retail exposures have no
    maturity term. PDs are raised to ``pd_floor`` (3bp in Basel II, 5bp in the 2017 revision), and ``rho``
    replaces the prescribed correlation. Multiply by 12.5 for the risk weight.
    Source: Basel Committee (2006), paragraphs 272 and 285.
    """
    pd = np.maximum(checked("pd", pd), checked("pd_floor", pd_floor))
    prescribed = basel_rho(pd, exposure)
    unexpected = checked("lgd", lgd) * (rate_quantile(0.999, pd, prescribed if rho is None else rho) - pd)
    if exposure != "corporate":
        return unexpected
    # The maturity term has a pole near 0.03bp, far below any floor in the rules.
    b = (0.11852 - 0.05478 * np.log(np.maximum(pd, 1e-5))) ** 2
    return unexpected * (1 + (checked("maturity", maturity, 1, 5) - 2.5) * b) / (1 - 1.5 * b)
