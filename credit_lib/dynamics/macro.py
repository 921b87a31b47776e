"""First-order autoregressions of macro covariates (Nickerson and Griffin 2017, Appendix D)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas
from scipy.linalg import solve_discrete_lyapunov

from credit_lib.dynamics.panels import PERIOD_NAMES, Table, frequency, load, named, numbers, timeline
from credit_lib.errors import InputError
from credit_lib.numerics.jit import Array
from credit_lib.numerics.seeds import Seed, generator
from credit_lib.printing import Report


@dataclass(frozen=True, eq=False, repr=False)
class Autoregression(Report):
    """``m[t + 1] = intercept + matrix m[t] + shock``, where the shocks are normal with ``covariance``.

    Attributes
    ----------
    matrix
        A row for each equation, and a column for each lagged series.
    start
        The values from which a simulation sets out: a Series, the long-run ``"mean"``, or draws from the
        ``"stationary"`` law.
    errors
        For a fitted model, the standard errors of ``intercept`` and of ``matrix``, side by side.
    frequency
        The length of a period, such as ``month``. ``period`` leaves it open.
    """

    intercept: pandas.Series
    matrix: pandas.DataFrame
    covariance: pandas.DataFrame
    start: str | pandas.Series = "mean"
    errors: pandas.DataFrame | None = None
    notes: tuple[str, ...] = ()
    frequency: str = "period"

    def __post_init__(self) -> None:
        names = self.intercept.index
        if not isinstance(self.start, pandas.Series) and self.start not in ("mean", "stationary"):
            raise InputError(f"start must be 'mean', 'stationary' or a Series; got {self.start!r}")
        axes = [
            *self.matrix.axes,
            *self.covariance.axes,
            names if isinstance(self.start, str) else self.start.index,
        ]
        if not all(axis.equals(names) for axis in axes):
            raise InputError("intercept, matrix, covariance and start must name the same series in one order")
        if (
            not np.allclose(self.covariance, self.covariance.T)
            or np.linalg.eigvalsh(self.covariance)[0] < -1e-10
        ):
            raise InputError("covariance must be symmetric and positive semidefinite")

    def long_run_mean(self) -> pandas.Series:
        """Return ``(I - matrix)^-1 intercept``."""
        if np.abs(np.linalg.eigvals(self.matrix)).max() >= 1:
            raise InputError(
                "this autoregression is not stationary, so it has no long-run mean; give a start"
            )
        mean = np.linalg.solve(np.eye(len(self.matrix)) - self.matrix, self.intercept)
        return pandas.Series(mean, self.intercept.index)

    def simulate(self, periods: int, paths: int, *, seed: Seed) -> Array:
        """Draw an array of paths by periods by series. Its first period holds the start."""
        root = _root(self.covariance.to_numpy())
        draws = generator(seed).standard_normal((periods, paths, len(root)))
        if isinstance(self.start, pandas.Series):
            draws[0] = self.start.to_numpy()
        else:
            mean, spread = self.long_run_mean().to_numpy(), 0 * root
            if self.start == "stationary":
                spread = _root(solve_discrete_lyapunov(self.matrix.to_numpy(), self.covariance.to_numpy()))
            draws[0] = mean + draws[0] @ spread
        intercept, lag = np.tile(self.intercept, (paths, 1)), self.matrix.to_numpy().T.copy()
        for t in range(1, periods):
            draws[t] = intercept + draws[t - 1] @ lag + draws[t] @ root
        return draws.swapaxes(0, 1)

    def _parts(self) -> tuple[str, list[pandas.DataFrame]]:
        table = self.matrix.add_prefix("lagged ").assign(shock_sd=np.sqrt(np.diag(self.covariance)))
        table.insert(0, "intercept", self.intercept)
        return "First-order autoregression, an equation a row", [table]


def _root(covariance: Array) -> Array:
    """Return the symmetric root, since eigenvectors' signs differ between machines."""
    variances, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(np.maximum(variances, 0)) @ directions.T


def read_series(data: Table) -> pandas.DataFrame:
    """Return series in order of time, indexed by period: by a column such as ``month``, or by the index."""
    table = load(data)
    name = getattr(getattr(data, "index", None), "name", None)
    name = named(table, "period", *PERIOD_NAMES) or name
    table = table if name is None else table.set_index(name)
    rows, step = timeline(table.index.to_frame(index=False, name="period"), "period")
    if not len(table) == len(step) == step.iloc[-1] + 1:
        raise InputError("macro series need exactly one row for each period, without gaps")
    return table.iloc[np.argsort(rows)]


def fit_autoregression(data: Table, lags: str | Mapping[str, Sequence[str]] = "all") -> Autoregression:
    """Fit each equation by least squares. The result starts from the last row.

    Parameters
    ----------
    data
        A column for each series and a row for each period.
    lags
        Which lagged series enter an equation. ``"all"`` is a VAR (equation 24 before its restrictions).
        ``"own"`` gives independent AR(1) processes (equation 22). ``"significant"`` drops the weakest cross
        term until all have a p-value below 5%. Or a mapping from each series to those that it follows.
    """
    from statsmodels.regression.linear_model import OLS

    table = read_series(data)
    names = table.columns
    if isinstance(lags, str) and lags not in ("all", "own", "significant"):
        raise InputError(f"lags must be 'all', 'own', 'significant' or a mapping; got {lags!r}")
    if not isinstance(lags, str) and (
        set(lags) != set(names) or not set().union(*lags.values()) <= set(names)
    ):
        raise InputError(f"lags must give a list for each of {', '.join(names)}, and name no other series")
    if names.empty or len(table) < len(names) + 3:
        raise InputError(f"{len(table)} periods are too few to fit {len(names)} series")
    values = pandas.DataFrame({name: numbers(table, name) for name in names})
    before = values.iloc[:-1].assign(intercept=1.0)
    fits = []
    for name in names:
        kept = list(([name] if lags == "own" else names) if isinstance(lags, str) else lags[name])
        if np.linalg.matrix_rank(before[["intercept", *kept]]) <= len(kept):
            raise InputError(f"the equation of {name} has a constant series, or one that others determine")
        while True:
            fit = OLS(values[name].to_numpy()[1:], before[["intercept", *kept]]).fit()
            cross = fit.pvalues.drop(["intercept", name], errors="ignore")
            if lags != "significant" or not (cross > 0.05).any():
                break
            kept.remove(cross.idxmax())
        fits.append(fit)
    estimates, errors = (
        pandas.DataFrame([getattr(fit, what) for fit in fits], names).reindex(columns=["intercept", *names])
        for what in ("params", "bse")
    )
    residuals = np.array([fit.resid for fit in fits])
    covariance = residuals @ residuals.T / len(before) * (np.eye(len(names)) if lags == "own" else 1)
    return Autoregression(
        estimates["intercept"],
        estimates[names].fillna(0.0),
        pandas.DataFrame(covariance, names, names),
        values.iloc[-1].rename(table.index[-1]),
        errors,
        tuple(table.attrs.get("notes", ())),
        frequency(table.index),
    )
