"""What a `Result` says of the coming periods: at its estimates, and at others that it allows."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas
from scipy.special import ndtr, ndtri

from credit_lib.cohorts.cycle import Parameters
from credit_lib.cohorts.estimate import Estimate, Solution, attempt
from credit_lib.cohorts.models.base import loading_of
from credit_lib.cohorts.panel import panel_estimate
from credit_lib.errors import InputError, TooLittleData
from credit_lib.inference.calibration import trace_profile
from credit_lib.inference.resampling import resample_periods
from credit_lib.inference.uncertainty import covariance
from credit_lib.numerics.jit import Array
from credit_lib.numerics.seeds import Seed, generator

if TYPE_CHECKING:
    from credit_lib.inference.result import Result

DRAWS_OF = ("cycle", "constant", "ar1")
_SAMPLE = 4000
_NEVER = -40.0  # The probit of a PD of zero.


class GaussianLaw(NamedTuple):
    """The classes' probits are ``a - b x_t - own @ e_t``, with an AR(1) factor x and independent normal e.

    Each field has a row for each set of parameters. ``own`` is a matrix, or its diagonal. Given the data,
    the next period's probits are shifted by ``ahead``, and what is unknown of its x has the sd ``unknown``.
    """

    a: Array
    b: Array
    own: Array
    memory: Array
    ahead: Array
    unknown: Array

    def take(self, rows: Any) -> "GaussianLaw":
        """Return some of the sets."""
        return GaussianLaw(*(field[rows] for field in self))

    def of_classes(self, columns: Any) -> "GaussianLaw":
        """Return the law of some of the classes."""
        return self._replace(**{name: getattr(self, name)[:, columns] for name in ("a", "b", "own", "ahead")})

    @property
    def factors(self) -> int:
        """The number of shocks in a period."""
        return 1 + self.own.shape[-1] * bool(self.own.any())

    def probits(self, shocks: Array, last: bool) -> Array:
        """Turn shocks by path, period and factor into probits. There is one set, or one for each path."""
        x, memory = shocks[..., 0].copy(), self.memory
        x[:, 0] *= self.unknown if last else 1
        for t in range(1, x.shape[1]):
            x[:, t] = memory * x[:, t - 1] + np.sqrt(1 - memory**2) * x[:, t]
        centre = (
            self.a[:, None]
            + last * self.ahead[:, None] * (memory[:, None] ** np.arange(x.shape[1]))[..., None]
        )
        z, e = centre - self.b[:, None] * x[..., None], shocks[..., 1:]
        if self.factors > 1:
            z -= e * self.own[:, None] if self.own.ndim == 2 else e @ self.own.transpose(0, 2, 1)
        return z

    def period_pds(self, periods: int, paths: int, rng: np.random.Generator, last: bool) -> Array:
        """Draw PDs by path, period and class. Each path takes one of the sets at random."""
        law = self if len(self.a) == 1 else self.take(rng.integers(len(self.a), size=paths))
        return ndtr(law.probits(rng.standard_normal((paths, periods, self.factors)), last))


def fitted_classes(result: "Result") -> np.ndarray:
    """Return which classes have an estimate, or refuse a fit that has no joint law for them."""
    found = result.estimate
    known = ~np.isnan(found.rho)
    if not known.any():
        raise TooLittleData(f"the model has no estimate on these data. {' '.join(found.notes)}".strip())
    gaussian = len(found.solutions) == 1 and found.solutions[0].model.gaussian
    if not (gaussian or result.method in ("cycle", "panel")):
        raise InputError(
            f"method {result.method!r} defines no joint law of the classes' defaults; use 'cycle'"
        )
    return known


def law_of(result: "Result") -> GaussianLaw:
    """Return the law of `fitted_classes` at the estimates. For ``cycle`` those are the table's medians."""
    found, known = result.estimate, fitted_classes(result)
    if found.posterior is None:
        if not found.solutions:
            return _one_factor(found.pd[None, known], found.rho[None, known])
        if "rho_uncorrected" in result.table:
            raise InputError("a fit that was corrected for bias defines no joint law; fit it without")
        return _of_solution(found.solutions[0])
    row = result.table[known].iloc[:1]
    rho, fresh = row["rho"].to_numpy(), row["rho_next"].to_numpy() / (1 - row["rho_next"].to_numpy())
    b = np.sqrt(found.shared.get("rho_between", rho) / (1 - rho))
    c = np.sqrt(np.clip(rho / (1 - rho) - b * b, 0, fresh)) * (known.sum() > 1)
    b, ones = np.sqrt(rho / (1 - rho) - c * c), np.ones((1, known.sum()))
    a = ndtri(found.pd[known]) / np.sqrt(1 - rho) * ones
    ahead = ndtri(result.table["pd_next"].to_numpy()[known]) * np.sqrt(1 + fresh) - a
    memory = np.array([found.shared["autocorrelation"]])
    return GaussianLaw(a, b * ones, c * ones, memory, ahead, np.sqrt(np.maximum(fresh - c * c, 0)) / b)


def laws_of(result: "Result", count: int, seed: Seed) -> GaussianLaw:
    """Return laws of equal weight that spread as the estimation error does.

    They are all the posterior's sets for ``cycle``, and all `parameter_draws` for ``constant``. Else there
    are ``count``: from resampled periods for ``panel``, or from the estimates' large-sample normal law.
    """
    found, known, rng = result.estimate, fitted_classes(result), generator(seed)
    if found.posterior is not None:
        return posterior_laws(found.posterior.parameters)
    if not found.solutions:
        data, options = result.data.take(columns=known), {k: found.settings[k] for k in ("floor", "weights")}

        def refit() -> Estimate:
            return attempt(
                lambda part: panel_estimate(part, None, **options), resample_periods(data, seed=rng)
            )

        refits = [one for one in (refit() for _ in range(count)) if not np.isnan(one.rho).all()] or [found]
        rho = np.array([[np.nanmax(one.rho)] for one in refits]) * np.ones(known.sum())
        return _one_factor(np.nan_to_num([one.pd for one in refits]), rho)
    model, theta, columns = solution = found.solutions[0]
    if result.method == "constant" and (model.lower < model.upper).all():
        rhos, pds = parameter_draws(result, rng)
        return _one_factor(pds.to_numpy()[:, known], rhos.to_numpy()[:, None] * np.ones(known.sum()))
    variances, directions = np.linalg.eigh(covariance(solution))
    # A parameter of which the data say nothing would else be drawn at its bounds.
    moves = rng.standard_normal((count, theta.size)) * np.sqrt(variances.clip(0, 1e4)) @ directions.T
    drawn = [
        _of_solution(Solution(model, point, columns))
        for point in (theta + moves).clip(model.lower, model.upper)
    ]
    return GaussianLaw(*map(np.concatenate, zip(*drawn, strict=True)))


def posterior_laws(sets: Parameters) -> GaussianLaw:
    """Return the law at each of the sets of a ``cycle`` posterior."""
    ones, memory = np.ones(sets.a.shape), sets.autocorrelation
    b, c, ahead = (values[:, None] * ones for values in (sets.b, sets.c, -sets.b * memory * sets.last))
    return GaussianLaw(sets.a, b, c, memory, ahead, np.sqrt(1 - memory**2))


def _one_factor(pd: Array, rho: Array) -> GaussianLaw:
    a, zeros = np.maximum(ndtri(pd), _NEVER) / np.sqrt(1 - rho), np.zeros(len(pd))
    return GaussianLaw(a, np.sqrt(rho / (1 - rho)), 0 * a, zeros, 0 * a, 1 + zeros)


def _of_solution(solution: Solution) -> GaussianLaw:
    model, theta, columns = solution
    loadings, shared = model.loadings(theta), model.shared(theta)
    law, scale = _one_factor(ndtr(theta[None, : columns.size]), loadings[None] ** 2), np.sqrt(1 - loadings**2)
    if any(name.startswith("rho_between") for name in shared):
        variances, directions = np.linalg.eigh(model.asset_correlations(theta))
        root = directions * np.sqrt(variances.clip(0)) @ directions.T
        return law._replace(b=0 * law.b, own=(root / scale[:, None])[None])
    law = law._replace(b=(loadings / scale)[None])
    if not (memory := float(np.nan_to_num(shared.get("autocorrelation", 0.0)))):
        return law
    mean, sd = memory * model.factors(theta)["common"][-1]  # That posterior is close to normal.
    return law._replace(
        memory=np.array([memory]), ahead=-law.b * mean, unknown=np.sqrt([1 - memory**2 + sd**2])
    )


def parameter_draws(result: "Result", seed: Seed = 0) -> tuple[pandas.Series, pandas.DataFrame]:
    """Return draws of rho and of the PDs from a fit by one of `DRAWS_OF`. An unidentified class has NaN.

    For ``cycle`` they are the posterior's. Else rho's quantiles are the result's calibrated limits if it
    has them, and else the profile limits. Given rho, the thresholds are normal about their constrained
    maximum. With calibration, for one infinitely large class, this gives the exact tolerance limits of a
    normal sample.
    """
    if result.method not in DRAWS_OF:
        raise InputError(f"this needs a fit by {' or '.join(DRAWS_OF)}; got {result.method!r}")
    solutions, cohorts = result.estimate.solutions, result.data
    if (posterior := result.estimate.posterior) is not None:
        pds = pandas.DataFrame(posterior.quantities["pd"], columns=list(posterior.data.classes))
        return pandas.Series(posterior.quantities["rho"], name="rho"), pds.reindex(
            columns=list(cohorts.classes)
        )
    calibration = (
        (result.uncertainty.calibrations or [trace_profile(solutions[0], 0, 2.0)])[0] if solutions else None
    )
    if calibration is None:
        raise InputError(f"the data give no interval for the correlation. {' '.join(result.notes)}".strip())
    if (solutions[0].model.lower == solutions[0].model.upper).any():
        raise InputError("this needs a fit whose PDs were estimated")
    columns, rng = solutions[0].columns, generator(seed)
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
