"""From a history of defaults, or any fitted model, to a portfolio's losses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas

from credit_lib.checks import checked, whole
from credit_lib.cohorts.data import PERIODS_PER_YEAR
from credit_lib.errors import InputError
from credit_lib.files.cohorts import READ_OPTIONS
from credit_lib.inference.result import Result
from credit_lib.numerics.jit import Array
from credit_lib.numerics.seeds import generator
from credit_lib.portfolio.loans import Holdings, Loans, read_loans
from credit_lib.portfolio.loss_result import MEASURES, Losses
from credit_lib.portfolio.models import Fitted, Scenarios, fit_model, scenarios
from credit_lib.vasicek import basel_capital

_BATCHES, _CURVE = 20, 25
_BUDGET = 2.4e7  # Random numbers, which take some two seconds.
_NAMES = {"HazardFit": "frailty", "RegimeFit": "regimes", "Fit": "score-driven"}


def losses(
    history: Any,
    portfolio: Holdings,
    model: str | None = None,
    *,
    years: float = 1,
    level: float = 0.999,
    start: str = "long-run",
    lgd: float = 0.45,
    tranches: Sequence[Any] = (),
    paths: int | None = None,
    draws: int | None = None,
    seed: int = 0,
    **options: Any,
) -> Losses:
    """Return a portfolio's expected loss, value at risk, expected shortfall and capital, with their errors.

    Parameters
    ----------
    history
        Whatever `credit_lib.read` takes, or a model that is already fitted.
    portfolio
        A path or DataFrame with ``grade`` and ``exposure``, and perhaps ``lgd`` and ``count``. Or a mapping
        from grade to exposure, for infinitely many small loans.
    model
        ``cycle`` (the default), another method of `credit_lib.fit` that defines a joint law, ``frailty``,
        ``regimes`` or ``score-driven``.
    start
        ``long-run`` for a period of which nothing is known, or ``last`` to follow the end of the history.
    lgd
        For a portfolio without that column.
    tranches
        The points at which to cut the loss, or pairs of attachment and detachment points.
    paths, draws
        The numbers of scenarios and of parameter sets. The defaults take a few seconds.
    options
        Those of `credit_lib.read`, for the history.
    """
    level, seed, cuts = float(checked("level", level, strict=True)), whole("seed", seed, 0), _cuts(tranches)
    years = float(checked("years", years, 0, 100.5, strict=True))
    if start not in ("long-run", "last"):
        raise InputError(f"start must be long-run or last; got {start!r}")
    fitted, name = _fitted(history, model, options)
    loans, per_year = read_loans(portfolio, fitted.grades, lgd), PERIODS_PER_YEAR.get(fitted.frequency, 1)
    periods = whole(f"years, counted in the history's {fitted.frequency}s,", round(years * per_year, 2))
    source = scenarios(fitted, loans.grades, periods, start == "last")
    source.aim(loans.at_risk, level)
    # Without weights, a quantile needs some draws beyond it: in each batch, and for each set of parameters.
    fewest = 1000 if source.weighted else max(int(5 / (1 - level)), 2000)
    if _BATCHES * fewest > 2e7:
        raise InputError(f"a level of {level:g} lies too far out for model {name}; use model cycle")
    usual = np.clip(
        _BUDGET / (source.cost + 2 * len(loans.bands)), _BATCHES * fewest, 4e5 if source.weighted else 2e6
    )
    size = (
        whole("paths", int(max(usual, _BATCHES * fewest)) if paths is None else paths, _BATCHES * fewest)
        // _BATCHES
    )
    small = fewest if source.weighted else int(np.clip(_BUDGET / (200 * source.cost), fewest, 4 * fewest))
    usual = np.clip(_BUDGET / (small * source.cost), 100, source.enough_sets)
    count = whole("draws", int(usual) if draws is None else draws, 40)

    tails = np.append(np.geomspace(0.5, (1 - level) / (3 if source.weighted else 1), _CURVE), 1 - level)
    pds, by_grade, weights, batches = _simulate(source, loans, size, seed, tails, cuts)
    estimate = _measures(by_grade.sum(axis=1), weights, pds @ loans.at_risk, tails, cuts)
    redrawn, predictive = _redraw(source, loans, count, small, seed, tails, cuts)
    # The few paths behind each set err alike, so the error that they show at the estimates is divided out.
    telling = (redrawn[0] > 1e-9) & (estimate > 1e-9)
    scale = np.where(telling, estimate / np.where(telling, redrawn[0], 1), 1)
    redrawn, most = redrawn[1:] * scale, np.ones(estimate.size)
    most[: len(MEASURES) + _CURVE] = loans.at_risk.sum()
    low, high = np.minimum(np.quantile(redrawn, [0.025, 0.975], axis=0), most)
    errors = {"se": batches.std(axis=0, ddof=1) / np.sqrt(_BATCHES), "low": np.minimum(low, estimate)}
    rows = pandas.DataFrame({"estimate": estimate, **errors, "high": np.maximum(high, estimate)})
    table, curve, layers, chances = (
        rows.iloc[at] for at in np.split(np.arange(len(rows)), np.cumsum([len(MEASURES), _CURVE, len(cuts)]))
    )
    grades = _contributions(loans, pds, by_grade, weights, estimate[1], level)
    grades["basel_capital"] = loans.at_risk * basel_capital(_annual_pds(fitted, loans, per_year, seed), 1, 1)
    layers = layers.rename(columns={"estimate": "expected_loss"}).assign(
        chance=chances["estimate"].to_numpy()
    )
    notes = [*fitted.notes, *loans.notes, *source.notes]
    if periods > 1 and not source.migrates:
        notes.append("Loans keep their grade until they default.")
    if fitted.frequency not in PERIODS_PER_YEAR:
        notes.append("The history does not say how long a period is, so each counts as a year.")
    notes.append("`se` is the simulation's error; `low` and `high` are 95% limits from estimation error.")
    return Losses(
        name,
        years,
        level,
        start,
        loans.exposure,
        size * _BATCHES,
        table.set_axis(MEASURES),
        float(min(predictive * scale[1], most[1])),
        float(grades["basel_capital"].sum()),
        grades,
        layers.set_axis([f"{100 * low:g}-{100 * high:g}%" for low, high in cuts]),
        curve.set_axis(pandas.Index(tails[:-1], name="probability")),
        pandas.DataFrame(np.minimum(redrawn, most)[:, : len(MEASURES)], columns=list(MEASURES)),
        tuple(notes),
    )


def _fitted(history: Any, model: str | None, options: dict[str, Any]) -> tuple[Fitted, str]:
    if unknown := [name for name in options if name not in READ_OPTIONS]:
        raise InputError(f"losses takes no option {unknown[0]!r}")
    if not isinstance(history, Fitted):
        return fit_model(history, model or "cycle", **options), model or "cycle"
    name = history.method if isinstance(history, Result) else _NAMES.get(type(history).__name__, "custom")
    if options or model not in (None, name):
        raise InputError(f"the model is already fitted, as {name}; give the history itself to fit another")
    return history, name


def _cuts(tranches: Sequence[Any]) -> Array:
    """Return a row of attachment and detachment point for each tranche."""
    points = checked("tranches (as fractions)", tranches)
    if points.ndim < 2:
        edges = np.unique([0, *points.ravel(), 1] if points.size else [])
        return np.column_stack([edges[:-1], edges[1:]])
    if points.shape[1:] != (2,) or (points[:, 0] >= points[:, 1]).any():
        raise InputError("each tranche needs an attachment point, and a detachment point above it")
    return points


def _quantiles(loss: Array, weights: Array, tails: Array) -> Array:
    """Return the least losses that are exceeded with at most these probabilities."""
    order = np.argsort(-loss)
    return loss[order[np.searchsorted(weights[order].cumsum(), tails * (1 + 1e-9)).clip(max=loss.size - 1)]]


def _measures(loss: Array, weights: Array, means: Array, tails: Array, cuts: Array) -> Array:
    """Return `MEASURES`, the curve, the tranches' losses and their chances. The last tail is the VaR's."""
    *curve, var = _quantiles(loss, weights, tails)
    expected, es = weights @ means, var + weights @ np.maximum(loss - var, 0) / tails[-1]
    layers = [weights @ np.clip((loss - low) / (high - low), 0, 1) for low, high in cuts]
    chances = [weights @ (loss > low + 1e-12) for low, _ in cuts]
    return np.array([expected, var, es, var - expected, *curve, *layers, *chances])


def _simulate(
    source: Scenarios, loans: Loans, size: int, seed: int, tails: Array, cuts: Array
) -> tuple[Array, Array, Array, Array]:
    """Return PDs and losses by path and grade, the paths' weights, and each independent batch's measures."""
    parts, batches = [], []
    for batch in range(_BATCHES):
        rng = generator(seed, batch)
        pds, weights = source.draw(size, rng)
        parts.append((pds, loans.draw(pds, rng), weights / _BATCHES))
        batches.append(_measures(parts[-1][1].sum(axis=1), weights, pds @ loans.at_risk, tails, cuts))
    pds, by_grade, weights = map(np.concatenate, zip(*parts, strict=True))
    return pds, by_grade, weights, np.array(batches)


def _redraw(
    source: Scenarios, loans: Loans, count: int, paths: int, seed: int, tails: Array, cuts: Array
) -> tuple[Array, float]:
    """Return the measures at the estimates and at drawn parameters, and the VaR of all the latter together.

    Given the PDs the loss is taken as normal here, which makes it move smoothly with the parameters.
    """
    noise, rows, pooled = generator(seed, _BATCHES).standard_normal(paths), [], []
    for pds, weights in source.redraws(count, paths, seed):
        means = pds @ loans.at_risk
        loss = (means + np.sqrt(pds * (1 - pds) @ loans.squares) * noise).clip(0, loans.at_risk.sum())
        rows.append(_measures(loss, weights, means, tails, cuts))
        pooled.append(loss)
    sets = len(pooled) - 1
    return np.array(rows), _quantiles(np.concatenate(pooled[1:]), np.tile(weights / sets, sets), tails[-1:])[
        0
    ]


def _contributions(
    loans: Loans, pds: Array, by_grade: Array, weights: Array, var: float, level: float
) -> pandas.DataFrame:
    """Split each measure by Euler's rule: a grade's mean loss where the whole is at, or beyond, the VaR."""
    loss = by_grade.sum(axis=1)
    gap = np.abs(loss - var)
    near = weights * (gap <= np.quantile(gap, 0.02 * weights[loss >= var].size / loss.size) * 5 + 1e-12)
    at_var = near @ by_grade * (var / (near @ loss) if var else 0)
    beyond = weights * (loss > var)
    es = at_var + (beyond @ by_grade - beyond.sum() * at_var) / (1 - level)
    pd = weights @ pds
    columns = {"exposure": loans.by_grade(loans.share), "pd": pd, "expected_loss": pd * loans.at_risk}
    table = pandas.DataFrame(columns, pandas.Index(loans.grades, name="grade"))
    return table.assign(var=at_var, es=es, capital=at_var - table["expected_loss"])


def _annual_pds(fitted: Fitted, loans: Loans, per_year: int, seed: int) -> Array:
    if isinstance(fitted, Result) and per_year == 1:
        return fitted.estimate.pd[fitted.data.positions(loans.grades)]
    pds, weights = scenarios(fitted, loans.grades, per_year, False).draw(20_000, seed)
    return np.minimum(weights @ pds, 1)
