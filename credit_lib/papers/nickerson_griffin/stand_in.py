"""Simulated stand-ins for the private firms and deals of Nickerson and Griffin (2017).

What the paper prints is read from ``data/published``. The constants here are our assumptions for the rest.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas
from scipy.optimize import brentq
from scipy.special import ndtri

from credit_lib.dynamics.default_model import DefaultModel
from credit_lib.dynamics.hazard.model import Frailty
from credit_lib.dynamics.macro import Autoregression
from credit_lib.dynamics.regimes.model import Regimes
from credit_lib.errors import InputError
from credit_lib.files import datasets
from credit_lib.numerics.jit import Array
from credit_lib.numerics.seeds import Seed, generator
from credit_lib.portfolio.pool import Pool

GRADES = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC", "CC")
POOL_GRADES = GRADES[3:7]
MACRO_COVARIATES = ("AAA spread", "3-month yield", "unemployment", "12-month market return")
RATING_COVARIATE = "rating implied intensity"
_SERIES = ["3m", "10y", "corp", "unemployment", "market return"]
_COVARIATES_OF_SERIES = np.array([[0, -1, 1, 0, 0], [1, 0, 0, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]])

# One-year moves to other grades, in percent. AAA to CCC are S&P's for 1981-1991, from Jarrow, Lando and
# Turnbull (1997), Table 3. They have no grade CC, so the moves into and out of it are assumed.
_YEARLY_MOVES = [
    [0, 9.63, 0.78, 0.19, 0.30, 0, 0, 0],
    [0.86, 0, 7.47, 0.99, 0.29, 0.29, 0, 0],
    [0.09, 2.91, 0, 6.49, 1.01, 0.45, 0, 0],
    [0.06, 0.43, 6.56, 0, 6.44, 1.60, 0.18, 0],
    [0.04, 0.22, 0.79, 7.19, 0, 10.43, 1.27, 0],
    [0, 0.19, 0.31, 0.66, 5.17, 0, 4.35, 0.5],
    [0, 0, 1.16, 1.16, 2.03, 7.54, 0, 5],
    [0, 0, 0, 0, 0, 5, 15, 0],
]
_NEW_FIRMS = np.array([1.5, 6, 19, 25, 23, 24, 1.5, 0]) / 100
_MONTHLY_WITHDRAWALS = 0.006
_MIX_CONCENTRATION = 60  # Of the Dirichlet law by which post-crisis deals' rating mixes differ.


@cache
def _published() -> pandas.Series:
    keys = ["exhibit", "panel", "row", "column", "statistic"]
    return datasets.published("nickerson_griffin").set_index(keys)["value"].sort_index()


@cache
def _yearly_pds() -> tuple[float, ...]:
    defaults, obligors = (counts.sum(axis=0) for counts in datasets.moodys_cohorts().counts())
    pooled = defaults / obligors
    return pooled[1] / 2, *pooled[1:], datasets.moodys_rates("notch").wide()["Ca-C"].mean()


def yearly_pds() -> pandas.Series:
    """Return Moody's average default rates by grade, 1970-2008. AAA has none, and gets half that of AA."""
    return pandas.Series(_yearly_pds(), list(GRADES))


def implied_intensity(pds: pandas.Series | None = None) -> pandas.Series:
    """Return the paper's rating covariate, ``log(-log(1 - p) / 12)`` for a one-year PD p (footnote 16)."""
    return np.log(-np.log1p(-(yearly_pds() if pds is None else pds)) / 12)


def printed_regimes(states: int = 2) -> Regimes:
    """Return regimes with the switching probabilities and the gaps in drift of Table 3.

    Each state tilts an average matrix, multiplying downgrades by a factor and dividing upgrades by it.
    """
    names = ("good", "bad") if states == 2 else ("good", "moderate", "bad")
    printed = _published()["Table 3", "B" if states == 2 else "C"]
    switching = np.array([[printed[f"to {b}", f"from {a}", "estimate"] for b in names] for a in names])
    unmoved = Regimes(GRADES, np.tile(np.eye(8), (states, 1, 1)), switching / switching.sum(axis=1)[:, None])
    shares, badness = unmoved.long_run_shares(), np.linspace(0, 1, states)
    distance = np.arange(8) - np.arange(8)[:, None]

    def moves(tilt: float, g: int) -> Array:
        factors = np.exp(tilt * np.outer(badness, np.sign(distance[g])))
        return np.array(_YEARLY_MOVES[g]) / 1200 * factors / (shares @ factors)

    def miss(tilt: float, g: int) -> float:
        gap = _published()["Table 3", "A", GRADES[g]].xs("estimate", level="statistic").iloc[0]
        return np.array([-1, 1]) @ moves(tilt, g)[[0, -1]] @ distance[g] - gap

    matrices = np.stack([moves(brentq(miss, 0, 10, (g,)), g) for g in range(8)], axis=1)
    return replace(unmoved, matrices=matrices + np.eye(8) * (1 - matrices.sum(axis=2, keepdims=True)))


@cache
def printed_macro(cholesky: bool = False, reverse: bool = True) -> Autoregression:
    """Return Appendix D's five series. Its triangle is half a covariance, or else a ``cholesky`` root.

    The triangle has no labels. Real yields fit it in the ``reverse`` of the equations' order.
    """
    printed, rates = _published()["appendix-d"].droplevel("statistic"), _SERIES[:3]
    own = printed["eq 23"].unstack().loc[_SERIES[3:]]
    triangle = printed["eq 25 innovation matrix"].unstack().loc[rates, rates].to_numpy()
    matrix, covariance = np.diag([0, 0, 0, *own["rho"]]), np.diag([0, 0, 0, *own["sigma"] ** 2])
    matrix[:3, :3] = printed["eq 25 phi"].unstack().loc[rates, rates]
    covariance[:3, :3] = triangle @ triangle.T if cholesky else triangle + np.tril(triangle, -1).T
    if reverse:
        covariance[:3, :3] = np.flip(covariance[:3, :3]).copy()
    intercept = pandas.Series([*printed["eq 25 alpha"].droplevel("column")[rates], *own["alpha"]], _SERIES)
    return Autoregression(
        intercept, *(pandas.DataFrame(values, _SERIES, _SERIES) for values in (matrix, covariance))
    )


def printed_estimates(column: int) -> pandas.Series:
    """Return a column of Table 2, under the names that a fit to `draw_panel` has."""
    printed = _published()["Table 2", ""].xs((f"({column})", "estimate"), level=("column", "statistic"))
    return printed.drop("loglik").rename(
        {"frailty volatility eta": "eta", "frailty mean reversion kappa": "kappa"}
    )


def monthly_model(
    estimates: pandas.Series, regimes: Regimes | None, pds: pandas.Series | None = None
) -> DefaultModel:
    """Return the model with the coefficients ``estimates``, in which ratings have the one-year ``pds``."""
    intensity = estimates["intercept"] + estimates[RATING_COVARIATE] * implied_intensity(pds)
    frailty = Frailty(estimates["eta"], estimates["kappa"]) if estimates.get("eta", 0) > 0 else None
    if MACRO_COVARIATES[0] not in estimates:
        return DefaultModel(intensity, frailty, regimes)
    slopes = estimates[list(MACRO_COVARIATES)].to_numpy() @ _COVARIATES_OF_SERIES
    return DefaultModel(intensity, frailty, regimes, printed_macro(), pandas.Series(slopes, _SERIES))


def agency_model() -> DefaultModel:
    """Return a model in which ratings mean what they say, and nothing moves them together."""
    return DefaultModel(implied_intensity(), regimes=printed_regimes().averaged())


class Panel(NamedTuple):
    """Simulated firms, 1986-2012: ``counts`` by month and grade, their ``moves``, the hidden ``truth``."""

    counts: pandas.DataFrame
    moves: pandas.DataFrame
    truth: pandas.DataFrame

    def firm_months(self) -> pandas.DataFrame:
        """Return a row for each firm and month, with 0 or 1 in ``defaults``."""
        rows = self.counts.loc[self.counts.index.repeat(self.counts["obligors"])]
        failed = rows.groupby(level=0).cumcount() < rows["defaults"]
        return rows.assign(defaults=failed.astype(int)).drop(columns="obligors").reset_index(drop=True)


def draw_panel(model: DefaultModel, seed: Seed) -> Panel:
    """Draw a panel of the paper's size from a `monthly_model`. New firms replace those that leave."""
    if model.regimes is None or model.log_intensity is None or model.frailty is None:
        raise InputError("a panel needs a model with intensities, frailty and regimes")
    months = pandas.period_range("1986-01", "2012-12", freq="M", name="month")
    firms = round(_published()["Table 2", "", "observations", "(1)", "n"] / len(months))
    for_frailty, for_regimes, for_macro, rng = generator(seed).spawn(4)
    frailty = model.frailty.simulate(len(months), 1, seed=for_frailty)[0]
    states = model.regimes.simulate(len(months), 1, seed=for_regimes)[0]
    series = (model.macro or printed_macro()).simulate(len(months), 1, seed=for_macro)[0]
    index = frailty if model.slopes is None else frailty + series @ model.slopes.to_numpy()
    pds = -np.expm1(-np.exp(model.log_intensity.to_numpy() + index[:, None]))

    obligors, defaults = np.zeros((2, len(months), 8), int)
    moves, held = np.zeros((len(months), 8, 8), int), np.zeros(8, int)
    for t, state in enumerate(states):
        obligors[t] = held + rng.multinomial(firms - held.sum(), _NEW_FIRMS)
        defaults[t] = rng.binomial(obligors[t], pds[t])
        staying = rng.binomial(obligors[t] - defaults[t], 1 - _MONTHLY_WITHDRAWALS)
        moves[t] = rng.multinomial(staying, model.regimes.matrices[state])
        held = moves[t].sum(axis=0)

    cells = pandas.MultiIndex.from_product([months, GRADES], names=["month", "grade"])
    counts = pandas.DataFrame({"obligors": obligors.ravel(), "defaults": defaults.ravel()}, cells)
    counts[RATING_COVARIATE] = np.tile(implied_intensity(), len(months))
    counts[list(MACRO_COVARIATES)] = np.repeat(series @ _COVARIATES_OF_SERIES.T, 8, axis=0)
    return Panel(
        counts.reset_index(),
        pandas.DataFrame(
            moves.reshape(-1, 8), cells.set_names("from_grade", level=1), list(GRADES)
        ).reset_index(),
        pandas.DataFrame({"frailty": frailty, "state": np.array(model.regimes.states)[states]}, months),
    )


def _to_printed_quantiles(
    row: str, count: int, rng: np.random.Generator, more: dict[float, float] | None = None
) -> Array:
    """Draw a quantity with Table 1's quantiles. Between them its log is linear in the normal score."""
    printed = _published()["Table 1", "A", row, "all deals"]
    known = dict(
        sorted(({level / 100: printed[f"p{level}"] for level in (10, 50, 90)} | (more or {})).items())
    )
    scores, logs = ndtri(list(known)), np.log(list(known.values()))
    draws = ndtri((rng.permutation(count) + rng.random(count)) / count)
    # Nothing is printed about the tails, so they continue at the gentlest slope.
    beyond = (draws - np.clip(draws, scores[0], scores[-1])) * (np.diff(logs) / np.diff(scores)).min()
    return np.exp(np.interp(draws, scores, logs) + beyond)


def _maturities(count: int, rng: np.random.Generator) -> Array:
    """Draw years to maturity, with the terciles and extremes of Table 5's caption too."""
    bins, extreme = _published()["Table 5", "caption", "WAM"], 0.5 / 838
    levels = {extreme: bins["short", "min"], 1 / 3: bins["short", "max"], 2 / 3: bins["medium", "max"]}
    years = _to_printed_quantiles("WAM", count, rng, levels | {1 - extreme: bins["long", "max"]})
    return np.round(12 * np.clip(years, bins["short", "min"], bins["long", "max"])).astype(int)


def post_crisis_mix() -> Array:
    """Return the printed shares of `POOL_GRADES` in post-crisis pools. BBB takes what is left."""
    shares = [
        _published()["text", "6", "collateral share", grade, "estimate"] / 100 for grade in POOL_GRADES[1:]
    ]
    return np.array([1 - sum(shares), *shares])


def draw_deals(era: str, seed: Seed) -> pandas.DataFrame:
    """Draw the 838 ``pre-crisis`` or the 136 ``post-crisis`` deals.

    Columns are the ``pool``, its ``obligors`` and ``years``, the ``agency_pd`` that its ratings imply, and
    S&P's ``agency_correlation``. A pre-crisis pool tilts the post-crisis mix of ratings to reach a PD drawn
    from Table 1. Post-crisis maturities are not printed, and follow Table 1 too.
    """
    if era not in ("pre-crisis", "post-crisis"):
        raise InputError(f"era must be 'pre-crisis' or 'post-crisis'; got {era!r}")
    rng, text, early = generator(seed), _published()["text", "6"], era == "pre-crisis"
    count = int(
        _published()["Table 1", "A", "WAM", "all deals", "n"] if early else text["post-crisis CLOs", "", "n"]
    )
    months, obligors = _maturities(count, rng), _to_printed_quantiles("obligors", count, rng)
    agency = agency_model().pd_paths(months, 1, seed=0, grades=POOL_GRADES)
    pds = agency.values[0, np.searchsorted(agency.horizons, months)]
    if early:
        correlations = _to_printed_quantiles("S&P default correlation", count, rng)
        tilted = post_crisis_mix() * np.exp(np.outer(np.linspace(-8, 8, 801), np.arange(4)))
        tilted /= tilted.sum(axis=1, keepdims=True)
        targets = np.sort(_to_printed_quantiles("S&P collateral PD", count, rng))
        # Longer deals get higher PDs. A quality that is independent of maturity explains the rest.
        by_maturity = np.log(pds @ post_crisis_mix())
        quality = rng.normal(0, np.sqrt(np.log(targets).var() - by_maturity.var()), count)
        misses = tilted @ pds.T - targets[(by_maturity + quality).argsort().argsort()]
        mixes = tilted[np.abs(misses).argmin(axis=0)]
    else:
        obligors *= text["obligors", "", "mean"] / obligors.mean()
        low, mean, high = (text["S&P default correlation", "", name] for name in ("min", "mean", "max"))
        correlations = low + (high - low) * rng.beta(4, 4 * (high - mean) / (mean - low), count)
        mixes = rng.dirichlet(_MIX_CONCENTRATION * post_crisis_mix(), count)
    counts = np.diff(np.round(mixes.cumsum(axis=1) * obligors[:, None]), prepend=0)
    return pandas.DataFrame(
        {
            "pool": [
                Pool(dict(zip(POOL_GRADES, row, strict=True)), m)
                for row, m in zip(counts, months, strict=True)
            ],
            "obligors": counts.sum(axis=1).astype(int),
            "years": months / 12,
            "agency_pd": (counts * pds).sum(axis=1) / counts.sum(axis=1),
            "agency_correlation": correlations,
        }
    )


def industry_par() -> Array:
    """Return the par of the 34 industries in billions of dollars, largest first.

    The paper prints the two largest, and the sum of all squared shares. The rest fall off geometrically.
    """
    text = _published()["text", "6"].droplevel("statistic")
    first, second = text["collateral par"][["healthcare", "electronics"]]

    def par(decay: float) -> Array:
        return np.append(first, second * decay ** np.arange(text["industries", ""] - 1))

    return par(
        brentq(lambda q: ((par(q) / par(q).sum()) ** 2).sum() - text["industry HHI", "pooled"], 0.5, 1)
    )


def industry_concentrations(obligors: pandas.Series, seed: Seed) -> Array:
    """Return each deal's sum of squared industry shares, if it draws its obligors by `industry_par`."""
    counts = generator(seed).multinomial(obligors.to_numpy(), industry_par() / industry_par().sum())
    return ((counts / counts.sum(axis=1, keepdims=True)) ** 2).sum(axis=1)


def typical_pool() -> Pool:
    """Return a pool of Table 1's median size and mean maturity, with the post-crisis mix of ratings."""
    printed = _published()["Table 1", "A"].droplevel("column")
    counts = np.round(printed["obligors", "p50"] * post_crisis_mix())
    return Pool(dict(zip(POOL_GRADES, counts, strict=True)), round(12 * printed["WAM", "mean"]))
