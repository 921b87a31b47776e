"""Panels and paths of PDs drawn from a score-driven model."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas
from numpy.typing import ArrayLike

from credit_lib.checks import checked
from credit_lib.dynamics.score_driven.model import (
    TRANSITIONS,
    Model,
    Start,
    in_order,
    transition_probabilities,
)
from credit_lib.dynamics.score_driven.panel import Panel
from credit_lib.dynamics.score_driven.paths import BLOCK, Draws, Sampler, Scenario
from credit_lib.errors import InputError
from credit_lib.numerics.jit import Array
from credit_lib.numerics.runner import worker_count
from credit_lib.numerics.seeds import generator

Shock = Mapping[str, float | Sequence[float]]

_BLOCKS_PER_STREAM = 16


def whole_numbers(name: str, values: ArrayLike, least: int = 0) -> Any:
    """Return ``values`` as integers, or raise `InputError` if they are not whole or are too small."""
    numbers = checked(name, values, least, 1e15)
    if (numbers % 1).any():
        raise InputError(f"{name} must be whole; got {numbers[numbers % 1 > 0].flat[0]:g}")
    return numbers.astype(np.int64)[()]


def forecast(model: Model, periods: int, start: Start, market: Start, shock: Shock | None) -> Scenario:
    """Return the scenario of the next periods on the model's calendar, with no closed books."""
    if not isinstance(model, Model):
        raise InputError(
            f"this needs a score-driven Model, such as a fit's `model`; got a {type(model).__name__}. "
            "For a frailty or regime model, use simulate_pool"
        )
    steps = np.arange(1, whole_numbers("the number of periods", periods, 1) + 1)
    calendar = [model.calendar.get(name, (1, 1)) for name in (*model.series, TRANSITIONS)]
    observed = np.column_stack([(steps - due) % every == 0 for every, due in calendar])
    shocks = np.full((steps.size, len(model.series)), np.nan)
    in_order(dict.fromkeys(shock or {}, 0.0), model.series, "series")
    for name, sizes in (shock or {}).items():
        column, errors = model.series.index(name), np.ravel(checked("a shock", sizes, -100, 100))
        releases = np.flatnonzero(observed[:, column])[: errors.size]
        shocks[releases, column] = errors[: releases.size]
    firms = np.tile(
        whole_numbers("numbers of firms", in_order(market, model.grades, "grade")), (steps.size, 1)
    )
    if market is not None and len(market) and not firms.any():
        raise InputError(
            "the market needs at least one firm, or no default can move the factors; "
            "a panel's latest counts are in its `market`"
        )
    dummies = np.zeros((steps.size, len(model.dummies)))
    return Scenario(model.vector(start), observed, shocks, firms, firms[:0], np.zeros(0), dummies)


def check_horizons(model: Model, horizons: Sequence[int]) -> None:
    """Refuse rising horizons unless transitions fall due within each, and after the one before."""
    every, due = model.calendar.get(TRANSITIONS, (1, 1))
    if (idle := np.diff((np.array(horizons) - due) // every, prepend=-1) == 0).any():
        raise InputError(
            f"horizon {horizons[idle.argmax()]} brings no new defaults: horizons count the panel's shortest "
            f"periods, and transitions fall due after {due}, {due + every}, {due + 2 * every} and so on"
        )


def collect(
    sampler: Sampler, keep: Callable[[Draws], Array], paths: int, seed: int, workers: int | None = 1
) -> Array:
    """Simulate block by block, and stack what ``keep`` takes from each, with the paths on the first axis.

    Each run of blocks has a random stream of its own, so the result does not depend on ``workers``.
    """
    paths, size = whole_numbers("paths", paths, 1), BLOCK * _BLOCKS_PER_STREAM

    def run(first: int) -> Array:
        rng = generator(seed, first // size)
        begins = range(first, min(first + size, paths), BLOCK)
        return np.concatenate([keep(sampler.draw(rng, int(min(BLOCK, paths - begin)))) for begin in begins])

    threads = worker_count() if workers is None else int(whole_numbers("workers", workers, 1))
    with ThreadPoolExecutor(threads) as pool:
        return np.concatenate(list(pool.map(run, range(0, paths, size))))


def simulate_pds(
    model: Model,
    market: Start,
    periods: int,
    paths: int = 10_000,
    *,
    start: Start = None,
    shock: Shock | None = None,
    seed: int,
) -> pandas.DataFrame:
    """Return paths of each grade's one-period PD, with a row for each ``path`` and ``horizon``.

    On each path the ``market``, a number of firms by grade that is refilled every period, migrates and
    defaults, and its score moves the factors. Horizon 1 has the PDs at ``start``. If transitions are not
    observed every period, only the horizons at which they are have a row.
    """
    pds, horizons = draw_pds(model, market, periods, paths, start, shock, seed)
    index = pandas.MultiIndex.from_product([range(len(pds)), horizons], names=["path", "horizon"])
    return pandas.DataFrame(pds.reshape(len(index), -1), index, pandas.Index(model.grades, name="grade"))


def draw_pds(
    model: Model,
    market: Start,
    periods: int,
    paths: int,
    start: Start,
    shock: Shock | None,
    seed: int,
    skipped: int = 0,
) -> tuple[Array, np.ndarray]:
    """Return `simulate_pds` as paths by horizons by grades, less the first ``skipped``; and the horizons."""
    scenario, p = forecast(model, periods, start, market, shock), model.arrays()
    if not scenario.market.any():
        raise InputError("the market needs at least one firm, or no default can move the factors")
    check_horizons(model, [periods])
    loadings, steps = p.loadings[len(model.series) : -1], np.flatnonzero(scenario.observed[:, -1])[skipped:]

    def keep(draws: Draws) -> Array:
        signals = draws.factors[steps].transpose(2, 0, 1) @ loadings.T
        return transition_probabilities(p.cutoffs[:, -1:], signals)[..., -1]

    return collect(Sampler(model, scenario), keep, paths, seed), steps + 1


def simulate_panel(
    model: Model,
    at_risk: pandas.DataFrame,
    observed: pandas.DataFrame | None = None,
    *,
    lgd_share: float = 1.0,
    seed: int | np.random.Generator,
) -> Panel:
    """Draw a panel from ``f = 0``.

    Parameters
    ----------
    at_risk
        The number of firms by period and grade. Its index gives the periods.
    observed
        True or false by period and series. By default the model's calendar decides.
    lgd_share
        The probability that a default's LGD is observed.
    """
    periods, series = at_risk.index.rename("period"), list(model.series)
    if set(at_risk.columns) != set(model.grades):
        raise InputError(f"at_risk needs a column for each of the grades {list(model.grades)}")
    if model.has_lgd and not model.grades:
        raise InputError("LGDs are drawn for defaults, so the model needs grades")
    scenario = forecast(model, len(periods), None, None, None)
    scenario.observed[:, -1] = True
    if observed is not None:
        if set(observed.columns) != set(series) or len(observed) != len(periods):
            raise InputError(f"observed needs a row for each period and a column for each of {series}")
        scenario.observed[:, :-1] = observed[series].to_numpy(dtype=bool)
    market = whole_numbers("numbers of firms", at_risk[list(model.grades)])
    scenario = scenario._replace(market=market, dummies=model.dummy_indicators(periods))
    sampler = Sampler(model, scenario, float(checked("lgd_share", lgd_share)))
    draws = sampler.draw(generator(seed), 1, record=True)
    defaults = draws.counts[..., -1].astype(int) * model.has_lgd
    rows, columns = np.unravel_index(np.repeat(np.arange(defaults.size), defaults.ravel()), defaults.shape)
    losses = np.minimum(draws.lgds[: rows.size], np.nextafter(1, 0))
    lgd = pandas.DataFrame({"period": periods[rows], "lgd": losses, "grade": np.array(model.grades)[columns]})
    mean, sd = model.units()
    macro = pandas.DataFrame(mean + sd * draws.macro, periods, series)
    return Panel(
        macro, model.grades, model.outcomes, draws.counts, lgd.dropna(ignore_index=True), ("Simulated data.",)
    )
