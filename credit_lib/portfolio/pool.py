"""A pool of rated assets: its default correlation, default distribution and scenario default rate.

Source: Nickerson and Griffin (2017), section 5.3 and Appendix B.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas
from numpy.typing import ArrayLike
from pandas.api.types import is_numeric_dtype, is_string_dtype
from scipy.optimize import brentq

from credit_lib.checks import checked, whole
from credit_lib.dynamics.default_model import SOURCES, DefaultModel
from credit_lib.dynamics.pd_paths import PdPaths
from credit_lib.errors import InputError
from credit_lib.numerics.jit import Array
from credit_lib.numerics.seeds import Seed, generator
from credit_lib.numerics.summaries import quantile_error
from credit_lib.printing import Report

Statistic = Callable[["Pool", PdPaths, int], float]
_PATHS_A_DRAW = 4096


class Pool:
    """Assets with ``ratings`` and par ``sizes`` (equal if left out), held for ``maturity`` periods.

    ``ratings`` has an entry for each asset, or maps each rating to its number of assets.
    """

    def __init__(
        self, ratings: Sequence[str] | Mapping[str, int], maturity: int, sizes: ArrayLike | None = None
    ) -> None:
        if (
            isinstance(ratings, pandas.Series)
            and is_numeric_dtype(ratings)
            and is_string_dtype(ratings.index)
        ):
            ratings = ratings.to_dict()  # Such as value_counts() returns.
        if isinstance(ratings, Mapping):
            counts = checked("the number of assets", list(ratings.values()), 0, 1e7)
            if (counts % 1).any():
                raise InputError("the number of assets must be a whole number for each rating")
            ratings = np.repeat(list(ratings), counts.astype(int)).tolist()
        self.ratings, self.maturity = np.atleast_1d(np.array(ratings, dtype=str)), whole("maturity", maturity)
        par = np.ones(self.ratings.size) if sizes is None else checked("sizes", sizes, 0, np.inf, strict=True)
        if self.ratings.size < 2 or par.shape != self.ratings.shape:
            raise InputError(
                f"a pool needs two assets or more, each with a size; got {self.ratings.size} and {par.size}"
            )
        self.weights = par / par.sum()

    def shares(self, grades: Sequence[str], power: int = 1) -> Array:
        """Return each grade's share of par; with ``power`` 2, the sum of its assets' squared shares."""
        held = self.ratings == np.array(grades)[:, None]
        if not held.any(axis=0).all():
            stranger = self.ratings[held.any(axis=0).argmin()]
            raise InputError(f"the pool holds {stranger}, which is not among {', '.join(grades)}")
        return held @ self.weights**power

    def pair_weights(self, grades: Sequence[str]) -> Array:
        """Return, for each two grades, the share of ``w_i w_j`` over all pairs of different assets."""
        shares, squares = self.shares(grades), self.shares(grades, 2)
        return (np.outer(shares, shares) - np.diag(squares)) / (1 - squares.sum())

    def held(self, grades: Sequence[str]) -> list[str]:
        """Return those of ``grades`` that the pool holds."""
        return [grade for grade, share in zip(grades, self.shares(grades), strict=True) if share > 0]

    def pd(self, paths: PdPaths) -> float:
        """Return the expected share of par that defaults."""
        return float(paths.at(self.maturity).to_numpy().mean(axis=0) @ self.shares(paths.grades))

    def default_correlation(self, paths: PdPaths) -> tuple[float, float]:
        """Return ``sum w_i w_j rho_ij / sum w_i w_j`` over pairs of assets, and its Monte Carlo error.

        Pairs with an asset that cannot default have no correlation, and count as zero.
        """
        means = np.tensordot(np.nan_to_num(paths.jackknife(self.maturity)), self.pair_weights(paths.grades))
        return float(means[0]), float(np.sqrt((len(means) - 2) * means[1:].var()))

    def default_rates(self, paths: PdPaths, *, seed: Seed) -> Array:
        """Draw the share of par that defaults on each path. Like assets share one binomial draw."""
        self.shares(paths.grades)
        rng, pds = generator(seed), paths.at(self.maturity)
        rates = np.zeros(len(pds))
        for grade in paths.grades:
            chance = pds[grade].to_numpy()
            for weight, count in zip(
                *np.unique(self.weights[self.ratings == grade], return_counts=True), strict=True
            ):
                rates += weight * (
                    rng.binomial(count, chance) if count > 1 else rng.random(len(pds)) < chance
                )
        return rates.round(12)

    def __repr__(self) -> str:
        held = ", ".join(
            f"{n} {name}" for name, n in zip(*np.unique(self.ratings, return_counts=True), strict=True)
        )
        return f"<Pool: {held}; {self.maturity} periods>"


def scenario_default_rate(distribution: pandas.Series | ArrayLike, tail: float) -> float:
    """Return the x with ``P(default rate >= x) = tail``, interpolated linearly (Appendix B).

    ``distribution`` is a Series of probabilities indexed by default rate, or an array of simulated rates.
    """
    level = float(checked("tail", tail, strict=True))
    if not isinstance(distribution, pandas.Series):
        draws = checked("the default rates", distribution)
        if draws.size * level < 5:
            raise InputError(
                f"a tail of {level:g} needs at least {np.ceil(5 / level):,.0f} paths; got {draws.size:,}"
            )
        distribution = frequencies(draws)
    elif abs(checked("the probabilities", distribution).sum() - 1) > 1e-6:
        raise InputError(
            "a Series must hold probabilities that add up to 1; pass simulated rates as an array"
        )
    falling = distribution[distribution > 0].sort_index(ascending=False)
    return float(np.interp(level, falling.cumsum(), falling.index))


def frequencies(rates: Array) -> pandas.Series:
    """Return the share of draws at each default rate."""
    values, counts = np.unique(rates, return_counts=True)
    return pandas.Series(counts / rates.size, pandas.Index(values, name="default_rate"), name="probability")


@dataclass(frozen=True, eq=False, repr=False)
class PoolRisk(Report):
    """A simulated pool, under ``modelled`` risk factors, ``unmodelled`` frailty, and ``both``.

    Attributes
    ----------
    table
        By source: ``pd``, ``default_correlation``, its Monte Carlo error ``se``, and its 95% limits ``low``
        and ``high`` from estimation error. Only a model that comes unchanged from a fit has limits.
    rates
        The share of par that defaults, with a row for each path and a column for each source.
    """

    table: pandas.DataFrame
    rates: pandas.DataFrame
    notes: tuple[str, ...] = ()
    _limits: Callable[[Statistic, int, pandas.Series], Array] | None = None

    def distribution(self, source: str = "both") -> pandas.Series:
        """Return the probability of each default rate."""
        if source not in SOURCES:
            raise InputError(f"source must be one of {', '.join(SOURCES)}; got {source!r}")
        return frequencies(self.rates[source].to_numpy())

    def sdr(self, tail: float, *, errors: bool = False) -> Any:
        """Return the scenario default rate by source. S&P's ``tail`` for AAA over five years is 0.00061.

        With ``errors`` it is a table, with ``se``, ``low`` and ``high`` as in `table`.
        """
        draws = [self.rates[source].to_numpy() for source in SOURCES]
        sdr = pandas.Series([scenario_default_rate(rates, tail) for rates in draws], SOURCES, name="sdr")
        if not errors:
            return sdr
        table = sdr.to_frame().assign(se=[quantile_error(rates, 1 - tail) for rates in draws])
        if self._limits is not None:

            def statistic(pool: Pool, pds: PdPaths, seed: int) -> float:
                return scenario_default_rate(pool.default_rates(pds, seed=seed), tail)

            table[["low", "high"]] = self._limits(statistic, max(_PATHS_A_DRAW, math.ceil(10 / tail)), sdr)
        return table

    def _parts(self) -> tuple[str, list[pandas.DataFrame]]:
        return f"A pool's defaults on {len(self.rates):,} paths", [self.table]


def simulate_pool(
    pool: Pool, model: DefaultModel, paths: int = 100_000, *, seed: Seed, draws: int = 100
) -> PoolRisk:
    """Simulate a pool under each source of common risk, with the same random numbers for each.

    Estimation error comes from ``draws`` sets of parameters (`DefaultModel.redraw`); 0 leaves it out.
    """
    _check(model)
    for_factors, for_defaults = generator(seed).integers(2**63, size=2).tolist()
    held = pool.held(model.grades)
    rows, rates, safe = {}, {}, set()
    for source in SOURCES:
        pds = model.only(source).pd_paths(pool.maturity, paths, seed=for_factors, grades=held)
        rows[source] = (pool.pd(pds), *pool.default_correlation(pds))
        rates[source] = pool.default_rates(pds, seed=for_defaults)
        safe |= {
            g
            for g, own in zip(held, pds.jackknife(pool.maturity)[0].diagonal(), strict=True)
            if np.isnan(own)
        }
    table = pandas.DataFrame.from_dict(rows, orient="index", columns=["pd", "default_correlation", "se"])
    notes = [f"The fate of {name} is certain, so its pairs count as uncorrelated." for name in sorted(safe)]
    if model.frailty is not None:
        notes.append(
            "The row `modelled` sets the frailty to zero and keeps the intercepts, so its PD falls with its "
            "correlation. To compare at one PD, pass model.only('modelled') through match_pd."
        )
    limits = None
    if model.redraw is None or not draws:
        notes.append("The parameters are taken as known: `se` is the simulation's error alone.")
    else:
        models = [model, *(model.redraw([for_factors, k]) for k in range(whole("draws", draws)))]
        limits = partial(_limits, pool, models, for_factors, for_defaults)
        table[["low", "high"]] = limits(
            lambda pool, pds, _: pool.default_correlation(pds)[0], _PATHS_A_DRAW, table["default_correlation"]
        )
        notes.append(
            "`se` is the simulation's error. `low` and `high` are nominal 95% limits from estimation error; "
            "with a history of a few decades, `high` is often too low."
        )
    if model.frequency != "period":
        notes.append(f"The maturity of {pool.maturity} counts {model.frequency}s.")
    return PoolRisk(table, pandas.DataFrame(rates), tuple(notes), limits)


def _limits(
    pool: Pool,
    models: list[DefaultModel],
    for_factors: int,
    for_defaults: int,
    statistic: Statistic,
    paths: int,
    estimates: pandas.Series,
) -> Array:
    """Return by source the 95% range of a statistic over redrawn models. The first model is the fitted one.

    All share their few paths, so the error that these cause in the first model's value is divided out.
    """
    held = pool.held(models[0].grades)
    rows: list[Array] = []
    frailty_alone = models[0].regimes is None and models[0].macro is None
    for source in SOURCES:
        if source == "both" and frailty_alone:  # The same model as `unmodelled`.
            rows.append(rows[-1])
            continue
        pds = (m.only(source).pd_paths(pool.maturity, paths, seed=for_factors, grades=held) for m in models)
        fitted, *others = (statistic(pool, drawn, for_defaults) for drawn in pds)
        scale = estimates[source] / fitted if fitted > 1e-12 else 1
        rows.append(np.quantile(others, [0.025, 0.975]) * scale)
    return np.clip(rows, 0, 1)


def _check(model: DefaultModel) -> None:
    if not isinstance(model, DefaultModel):
        raise InputError(
            f"this needs a DefaultModel, such as a frailty or regime fit's `model()`; got a "
            f"{type(model).__name__}. For a score-driven model, use simulate_losses"
        )


def match_pd(pool: Pool, model: DefaultModel, pd: float, paths: int = 10_000, *, seed: Seed) -> DefaultModel:
    """Return the model with all intensities multiplied by the one number that gives the pool this PD."""
    _check(model)
    target, held = float(checked("pd", pd, strict=True)), pool.held(model.grades)
    if model.log_intensity is None:
        raise InputError("only a model with log_intensity can be moved to another PD")
    intensity, stream = model.log_intensity, int(generator(seed).integers(2**63))

    fits_memory = whole("paths", paths) * pool.maturity < 2e7
    shifted = model.shifted_pd_paths(pool.maturity, paths, seed=stream, grades=held, keep=fits_memory)

    @cache
    def miss(shift: float) -> float:
        reached = pool.pd(shifted(min(shift, 300)))
        # On this scale the PD is nearly linear in the shift.
        return float(np.diff(np.log(-np.log1p(-np.clip([target, reached], 1e-14, 1 - 1e-14))))[0])

    for reach in (1.5, 6, 50):
        if miss(0) * miss(-reach * miss(0)) <= 0:
            return replace(model, log_intensity=intensity + brentq(miss, 0, -reach * miss(0), xtol=1e-3))
    raise InputError(f"no multiple of the intensities gives the pool a PD of {target:g}")
