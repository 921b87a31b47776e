"""Cumulative default losses of a portfolio whose ratings, LGDs and factors follow a score-driven model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas

from credit_lib.checks import checked
from credit_lib.dynamics.score_driven.model import TRANSITIONS, Model, Start, in_order
from credit_lib.dynamics.score_driven.paths import Sampler
from credit_lib.dynamics.score_driven.reading import Table
from credit_lib.dynamics.score_driven.simulation import (
    Shock,
    check_horizons,
    collect,
    forecast,
    whole_numbers,
)
from credit_lib.errors import InputError
from credit_lib.files.tables import read_table
from credit_lib.numerics.jit import Array
from credit_lib.portfolio.risk import risk_table


@dataclass(frozen=True, eq=False, repr=False)
class Losses:
    """Simulated losses.

    Attributes
    ----------
    draws
        The cumulative loss as a fraction of the starting exposure, by path and horizon.
    exposure
        That exposure.
    """

    draws: pandas.DataFrame
    exposure: float

    def risk(self, levels: Sequence[float] = (0.99, 0.999)) -> pandas.DataFrame:
        """Return the mean, VaR and expected shortfall by horizon and level, with Monte Carlo errors."""
        return risk_table(self.draws, levels)

    def __repr__(self) -> str:
        heading = f"Losses as a fraction of an exposure of {self.exposure:,g}, on {len(self.draws):,} paths"
        return f"{heading}\n\n{self.risk().to_string(float_format='{:.5f}'.format, na_rep='-')}"


def _books(portfolio: Mapping[str, float] | Table, grades: tuple[str, ...]) -> tuple[np.ndarray, Array]:
    """Return firms by distinct exposure and grade, and those exposures."""
    if isinstance(portfolio, Mapping | pandas.Series):
        table = pandas.DataFrame(dict(portfolio).items(), columns=["grade", "firms"])
    else:
        table = read_table(portfolio)
    if "grade" not in table or set(table.columns).isdisjoint({"firms", "exposure"}) and table.shape[1] > 1:
        raise InputError(
            f"a portfolio needs the column grade, and firms or exposure; it has {list(table.columns)}"
        )
    names, ones = [str(grade) for grade in table["grade"]], np.ones(len(table))
    in_order(dict.fromkeys(names, 0.0), grades, "grade")
    firms = whole_numbers("numbers of firms", table.get("firms", ones))
    sizes = checked("exposure", table.get("exposure", ones), 0, 1e300)
    if not firms @ sizes > 0:
        raise InputError("the portfolio has no exposure")
    exposures, rows = np.unique(sizes, return_inverse=True)
    books = np.zeros((exposures.size, len(grades)), np.int64)
    np.add.at(books, (rows, np.array([grades.index(name) for name in names])), firms)
    return books, exposures


def simulate_losses(
    model: Model,
    portfolio: Mapping[str, float] | Table,
    horizons: Sequence[int] | None = None,
    paths: int = 100_000,
    *,
    start: Start = None,
    shock: Shock | None = None,
    market: Start = None,
    lgd: float | None = None,
    seed: int,
    workers: int | None = None,
) -> Losses:
    """Simulate undiscounted default losses, as in Creal, Schwaab, Koopman and Lucas.

    Each period draws the macro series, the firms' transitions and the defaulters' LGDs, and their score moves
    the factors. Firms that default are not replaced. Memory grows with paths times horizons, not periods.

    Parameters
    ----------
    portfolio
        Firms of equal size by grade, or a table with the column ``grade`` and one or both of ``firms`` and
        ``exposure`` (of each firm). The time taken grows with the number of distinct exposures.
    horizons
        Numbers of the panel's shortest periods: months, if any series is monthly. The default is 1, 3, 12 and
        36, or the next three dates of transitions that are not counted every period.
    start
        The first period's factors by name, such as `Filtered.next_factors`. By default zero.
    shock
        The next forecast errors of macro series, in standard deviations: ``{"GDP": [-2, -2]}`` puts the next
        two releases two standard deviations below the model's forecast. Other series are drawn as usual.
    market
        Rated firms outside the portfolio, by grade, such as `Panel.market`.
        Their transitions move the factors too. Give them for a
        portfolio much smaller than the panel, or its own few defaults will drive the cycle.
    lgd
        A constant LGD for the losses, needed if the model has none.
    workers
        Threads; by default one for each core. The draws do not depend on their number.
    """
    forecast(model, 1, start, market, shock)  # Refuses another kind of model before it is used.
    if horizons is None:
        every, due = model.calendar.get(TRANSITIONS, (1, 1))
        horizons = (1, 3, 12, 36) if every == 1 else (due, due + every, due + 2 * every)
    steps = np.unique(whole_numbers("horizons", horizons, 1))
    if steps.size == 0:
        raise InputError("give at least one horizon")
    check_horizons(model, steps.tolist())
    if lgd is None and not model.has_lgd:
        raise InputError("the model has no LGDs; give a constant one, such as lgd=0.45")
    books, exposures = _books(portfolio, model.grades)
    total = float(exposures @ books.sum(axis=1))
    scenario = forecast(model, steps[-1], start, market, shock)._replace(
        books=books, exposures=exposures / total, lgd=math.nan if lgd is None else float(checked("lgd", lgd))
    )
    draws = collect(Sampler(model, scenario), lambda block: block.losses[steps].T, paths, seed, workers)
    return Losses(
        pandas.DataFrame(draws, columns=pandas.Index(steps, name="horizon")).rename_axis("path"), total
    )
