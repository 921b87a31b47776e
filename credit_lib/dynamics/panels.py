"""What the frailty and regime models share in reading a long table and in printing a fit."""

from os import PathLike

import numpy as np
import pandas

from credit_lib.cohorts.data import Cohorts
from credit_lib.cohorts.timeline import clock, steps
from credit_lib.errors import InputError
from credit_lib.numerics.jit import Array

Table = str | PathLike[str] | pandas.DataFrame
Data = Table | Cohorts

PERIOD_NAMES = ("month", "quarter", "year", "period", "date")
_MAX_PERIODS = 100_000


def find_column(table: pandas.DataFrame, *names: str) -> str:
    """Return the first of ``names`` that is a column."""
    for name in names:
        if name in table.columns:
            return name
    wanted, present = " or ".join(map(repr, names)), ", ".join(map(str, table.columns))
    raise InputError(f"the data have no column {wanted}; they have {present}")


def numbers(table: pandas.DataFrame, name: str, *, counts: bool = False) -> Array:
    """Return a column as finite floats; with ``counts``, as whole numbers of at least zero."""
    column = table[find_column(table, name)]
    values = pandas.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    bad = ~np.isfinite(values)
    if counts:
        bad |= (values < 0) | (values != np.floor(values))
    if bad.any():
        kind, row = "a count" if counts else "a number", bad.argmax()
        raise InputError(
            f"column {name!r} needs {kind} in every row; row {table.index[row]} has {column.iloc[row]}"
        )
    return values


def labels(table: pandas.DataFrame, name: str) -> tuple[np.ndarray, pandas.Index]:
    """Return each row's position among a column's distinct values, and those values."""
    codes, distinct = pandas.factorize(table[find_column(table, name)])
    if (codes < 0).any():
        raise InputError(f"column {name!r} is empty in row {table.index[codes.argmin()]}")
    return codes, pandas.Index(list(distinct), name=name)


def timeline(
    table: pandas.DataFrame, name: str, *, in_order: bool = False
) -> tuple[np.ndarray, pandas.Series]:
    """Return each row's step in time, and the steps by period. A period without rows still takes a step."""
    if table.empty:
        raise InputError("the data have no rows")
    codes, periods = labels(table, name)
    ticks = np.arange(len(periods)) if in_order else clock(periods)
    if ticks is None or len(set(ticks)) < len(ticks):
        raise InputError(
            f"cannot put column {name!r} in order of time: it holds {periods[0]!r}. "
            "Use whole numbers, dates, or text such as 1990-12 or 1990Q4, written in one way"
        )
    order = np.argsort(ticks)
    step = pandas.Series(steps(periods[order]), periods[order])
    if step.iloc[-1] >= min(_MAX_PERIODS, 20 * len(step)):
        raise InputError(f"the periods in column {name!r} are not evenly spaced in time")
    return step.to_numpy()[np.argsort(order)][codes], step


def gap_notes(step: pandas.Series) -> list[str]:
    """Say how many periods have no rows."""
    missing = step.iloc[-1] + 1 - len(step)
    return [f"Periods without rows, which count as time passing: {missing}."] if missing else []
