"""What `credit_lib.fit` returns."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas
from scipy.special import ndtri

from credit_lib.checks import whole
from credit_lib.cohorts.data import Cohorts
from credit_lib.cohorts.estimate import Estimate
from credit_lib.errors import InputError
from credit_lib.inference.law import fitted_classes, law_of, posterior_laws
from credit_lib.inference.uncertainty import Uncertainty
from credit_lib.numerics.bivariate import indicator_covariance
from credit_lib.numerics.jit import Array
from credit_lib.numerics.seeds import Seed, generator
from credit_lib.printing import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(Report):
    """A fitted model.

    Attributes
    ----------
    table
        By class: ``pd``, ``rho``, ``rho_se``, ``rho_low``, ``rho_high``, ``status``, and then ``loading``,
        ``loading_se``, ``threshold``, ``threshold_se`` and ``default_correlation``.
    interval, level
        The kind of interval, and its confidence level.
    notes
        What was read, set aside or assumed.
    data
        The panel that was fitted.
    """

    method: str
    table: pandas.DataFrame
    interval: str
    level: float
    notes: tuple[str, ...]
    data: Cohorts
    estimate: Estimate
    uncertainty: Uncertainty

    @property
    def loglik(self) -> float | None:
        """The maximised log-likelihood, binomial coefficients included; None if the method has none."""
        return plain(self.estimate.loglik)

    @property
    def rho_between(self) -> float | None:
        """The asset correlation between classes, for ``cycle`` and the two-factor methods."""
        return self.estimate.shared.get("rho_between")

    @property
    def parameters(self) -> pandas.DataFrame:
        """Parameters that belong to no single class, with columns ``estimate, se, low, high``."""
        errors = self.uncertainty.shared
        rows = {
            name: (value, *errors.get(name, [np.nan] * 3)) for name, value in self.estimate.shared.items()
        }
        return pandas.DataFrame.from_dict(rows, orient="index", columns=["estimate", "se", "low", "high"])

    @cached_property
    def details(self) -> Any:
        """The method's own result, such as the regression behind ``panel``; else None."""
        return self.estimate.details() if self.estimate.details else None

    @cached_property
    def factor(self) -> pandas.DataFrame | None:
        """The factor's posterior ``mean`` and ``sd`` by period; low is bad. None for moment estimators.

        Column ``factor`` is ``common``, or the class's name where each class has its own.
        """
        return self.estimate.factor_path(self.data)

    @property
    def grades(self) -> tuple[str, ...]:
        """The classes."""
        return self.data.classes

    @property
    def frequency(self) -> str:
        """The length of a period."""
        return self.data.frequency

    def period_pds(
        self, periods: int = 1, paths: int = 10_000, *, seed: Seed, start: str = "stationary"
    ) -> Array:
        """Draw PDs by path, period and class, from the ``stationary`` law or to follow the ``last`` period.

        For ``cycle`` each path has its own parameters, from the posterior. A class without defaults has
        zeros, and any other without an estimate NaN.
        """
        if start not in ("last", "stationary"):
            raise InputError(f"start must be 'last' or 'stationary'; got {start!r}")
        known, rng, posterior = fitted_classes(self), generator(seed), self.estimate.posterior
        law = law_of(self) if posterior is None else posterior_laws(posterior.parameters)
        pds = np.tile(
            np.where(self.estimate.pd == 0, 0, np.nan), (whole("paths", paths), whole("periods", periods), 1)
        )
        pds[..., known] = law.period_pds(periods, paths, rng, start == "last")
        return pds

    def plot(self) -> "Figure":
        """Draw each class's correlation with its interval, and the factor's path."""
        from credit_lib.inference.plot import plot_result

        return plot_result(self.table, self.factor, None if self.interval == "none" else self.level)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``credit-lib fit --json`` prints. What does not exist is None."""
        out = {"method": self.method, "loglik": self.loglik, "classes": records(self.table)}
        if self.method.endswith(("two-factor", "cycle")):
            out["rho_between"] = self.rho_between
        described = {"period": self.data.frequency, "interval": self.interval, "level": self.level}
        return (
            out
            | self.estimate.settings
            | {"parameters": records(self.parameters), **described, "notes": list(self.notes)}
        )

    def _heading(self) -> str:
        parts = [f"Method {self.method}", f"PDs per {self.data.frequency}"]
        if self.interval != "none":
            parts.append(f"{100 * self.level:g}% {self.interval} interval")
        if self.loglik is not None:
            parts.append(f"log-likelihood {self.loglik:.2f}")
        return "; ".join(parts)

    def _parts(self) -> tuple[str, list[pandas.DataFrame]]:
        rhos = [name for name in self.table if name.startswith("rho") and "_next" not in name]
        table = self.table[["pd", *rhos, "loading", "default_correlation", "status"]].rename_axis(None)
        frames = [table.assign(pd=table["pd"].map(_small_number)), self.parameters]
        if "pd_next" in self.table and (ahead := self.table["pd_next"].notna()).any():
            pds = self.table.loc[ahead].filter(like="pd_next").map(_small_number)
            frames.append(pds.join(self.table.filter(like="rho_next")).rename_axis(None))
        return self._heading(), [frame for frame in frames if len(frame)]


def records(frame: pandas.DataFrame) -> list[dict[str, Any]]:
    """Return the rows as JSON holds them, each with its ``name``."""
    return [{"name": name, **{k: plain(v) for k, v in row.items()}} for name, row in frame.iterrows()]


def plain(value: Any) -> Any:
    """Return a value as JSON holds it; what is not finite is None."""
    if isinstance(value, str):
        return value
    return float(value) if math.isfinite(value) else None


def _small_number(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.2e}" if 0 < value < 1e-4 else f"{value:.6f}"


def class_table(
    cohorts: Cohorts, estimate: Estimate, errors: Uncertainty, further: dict[str, Array]
) -> pandas.DataFrame:
    """Return the `Result.table` of an estimate."""
    loading, threshold = np.sqrt(estimate.rho), ndtri(estimate.pd)
    for model, theta, columns in estimate.solutions:
        loading[columns] = np.copysign(loading[columns], model.loadings(theta)) + 0.0
    default_correlation = [
        indicator_covariance(h, h, rho) / (p * (1 - p)) if 0 < p < 1 and rho >= 0 else np.nan
        for h, p, rho in zip(threshold, estimate.pd, estimate.rho, strict=True)
    ]
    values = {
        "pd": estimate.pd,
        "rho": estimate.rho,
        "rho_se": errors.rho_se,
        "rho_low": errors.rho_low,
        "rho_high": errors.rho_high,
        "loading": loading,
        "loading_se": errors.rho_se / np.where(estimate.rho > 0, 2 * np.abs(loading), np.nan),
        "threshold": np.where(np.isfinite(threshold), threshold, np.nan),
        "threshold_se": errors.threshold_se,
        "default_correlation": default_correlation,
    }
    # One block of floats, and labels that are made once: pandas would else take as long as the whole fit.
    values |= further
    rows, columns = _labels(cohorts.classes, "class").copy(), _labels(tuple(values), None)
    table = pandas.DataFrame(np.array(list(values.values())).T, rows, columns, copy=False)
    table.insert(5, "status", _labels(tuple(estimate.status), None).array.copy())
    return table


@lru_cache(256)
def _labels(labels: tuple[str, ...], name: str | None) -> pandas.Index:
    return pandas.Index(labels, name=name)
