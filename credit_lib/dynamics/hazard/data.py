"""From firm-period rows or grouped counts to the arrays of a hazard model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas

from credit_lib.cohorts.data import Cohorts
from credit_lib.dynamics import panels
from credit_lib.dynamics.macro import read_series
from credit_lib.errors import InputError
from credit_lib.files.cohorts import read
from credit_lib.numerics.jit import Array


@dataclass(frozen=True, eq=False)
class Exposures:
    """The rows that enter the likelihood.

    Attributes
    ----------
    design
        The intercepts' dummies, and then the covariates, centred and scaled.
    to_coefficients
        The matrix from the coefficients of ``design`` to those of the covariates as they were given.
    row_step, step
        The time of each row, and of each period's label.
    intercepts
        By grade, NaN if it is to be estimated; infinite where nobody or everybody defaults.
    """

    design: Array
    to_coefficients: Array
    defaults: Array
    obligors: Array
    row_step: np.ndarray
    step: pandas.Series
    intercepts: pandas.Series
    covariates: tuple[str, ...]
    macro: pandas.DataFrame | None
    notes: tuple[str, ...]
    observations: int
    default_count: int
    frequency: str = "period"


def read_exposures(
    data: panels.Data,
    covariates: Sequence[str],
    period: str | None,
    grade: str | None,
    macro: panels.Table | None,
) -> Exposures:
    """Check the data and build the design. The arguments are those of `fit_hazard`."""
    names = [covariates] if isinstance(covariates, str) else list(covariates)
    table, in_order, period, grade = _long(data, names, period, grade)
    others = table.drop(columns=names, errors="ignore")
    period = period or panels.named(others, "period", *panels.PERIOD_NAMES)
    period = period or panels.find_column(table, *panels.PERIOD_NAMES)
    row_step, step = panels.timeline(table, period, in_order=in_order)
    events = panels.named(others, "defaults", "defaults", "default") or panels.named(others, "flag")
    defaults = panels.numbers(table, events or "defaults", counts=True)
    # Beside a flag, a column such as `size` or `firms` describes the firm and counts nothing.
    sizes = "obligors" if "obligors" in table else defaults.max() > 1 and panels.named(others, "obligors")
    obligors = panels.numbers(table, sizes, counts=True) if sizes else np.ones(len(table))
    if (defaults > obligors).any():
        hint = "" if sizes else "; without a column 'obligors', each row is one firm"
        raise InputError(
            f"row {table.index[(defaults > obligors).argmax()]} has more defaults than obligors{hint}"
        )
    if not 0 < defaults.sum() < obligors.sum():
        raise InputError("a hazard model needs at least one default and one survivor")

    notes = [*table.attrs.get("notes", ()), *panels.gap_notes(step)]
    if not grade and (grade := panels.named(others, "by", "grade")):
        # A covariate that never moves within a grade stands for the grades, and intercepts would absorb it.
        fixed = (name for name in names if name in table and table.groupby(grade)[name].nunique().max() == 1)
        if found := next(fixed, None):
            notes.append(f"All values of {grade} share one intercept, since {found} tells them apart.")
            grade = None
        else:
            notes.append(f"Each value of {grade} has its own intercept; drop that column to pool them.")
    codes, grades = (
        panels.labels(table, grade) if grade else (np.zeros(len(table), int), pandas.Index(["all"]))
    )
    failed, exposed = np.bincount(codes, defaults), np.bincount(codes, obligors)
    intercepts = pandas.Series(
        np.select([failed == 0, failed == exposed], [-np.inf, np.inf], np.nan), grades.map(str)
    )
    if intercepts.notna().all():
        raise InputError("no grade has both a default and a survivor")
    notes += [
        f"{name} has no {'defaults' if value < 0 else 'survivors'}, so its PD is {int(value > 0)}."
        for name, value in intercepts.dropna().items()
    ]
    # Such grades, and rows without obligors, add nothing to the likelihood.
    kept = intercepts.isna().to_numpy()[codes] & (obligors > 0)

    columns = [panels.numbers(table, name)[kept] for name in names]
    series = None if macro is None else read_series(macro)
    if series is not None:
        notes += series.attrs.get("notes", ())
        series, lagged = _lagged(series, step, notes)
        columns += list(lagged[row_step[kept]].T)
        names += list(series.columns)
    if taken := {"intercept", "eta", "kappa"}.intersection(names):
        raise InputError(f"rename the covariate {min(taken)!r}: the model has a parameter of that name")
    dummies = codes[kept, None] == np.flatnonzero(intercepts.isna())
    design, to_coefficients = _standardised(dummies, columns, names)
    return Exposures(
        design,
        to_coefficients,
        defaults[kept],
        obligors[kept],
        row_step[kept],
        step,
        intercepts,
        tuple(names),
        series,
        tuple(notes),
        int(obligors.sum()),
        int(defaults.sum()),
        panels.frequency(step.index),
    )


def _long(
    data: panels.Data, covariates: list[str], period: str | None, grade: str | None
) -> tuple[pandas.DataFrame, bool, str | None, str | None]:
    """Return a long table, whether it is in order of time, and its columns of period and grade if known."""
    if not isinstance(data, Cohorts):
        table = panels.load(data)
        clean = {"defaults", "default"} & set(table.columns)
        if covariates or (clean and not panels.named(table, "obligors", "obligors", "n")):
            return table, False, period, grade
        options = {key: name for key, name in [("period", period), ("by", grade)] if name}
        try:
            data = read(table if isinstance(data, pandas.DataFrame) else data, **options)
        except InputError:
            if not (clean and "obligors" in table):
                raise
            return table, False, period, grade  # Several groups in one period and grade are fine here.
    defaults, obligors = data.counts()
    table = pandas.DataFrame(
        {
            data.frequency: pandas.Index(list(data.periods)).repeat(len(data.classes)),
            "grade": list(data.classes) * len(data.periods),
            "obligors": obligors.ravel(),
            "defaults": defaults.ravel(),
        }
    )
    table.attrs["notes"] = data.notes
    return table, True, data.frequency, "grade"


def _lagged(
    series: pandas.DataFrame, step: pandas.Series, notes: list[str]
) -> tuple[pandas.DataFrame, Array]:
    """Return the series up to the data's last period, and their values one period before each step."""
    have, want = panels.last_months(series.index), panels.last_months(step.index)
    if have is None or want is None:
        at = series.index.map(str).get_indexer(step.index.map(str))
    else:
        every = max(np.gcd.reduce(np.diff(want)), 1)
        if (ends := (have - want[0]) % every == 0).any() and not ends.all():
            series, have = series[ends], have[ends]
            notes.append("The macro series are finer than the data: each period takes their last value.")
        at = pandas.Index(have).get_indexer(want)
    if (at < 0).any() or at[0] == 0:
        wanted = step.index[at.argmin()] if (at < 0).any() else f"the period before {step.index[0]}"
        raise InputError(
            f"macro has no row for {wanted}; it runs from {series.index[0]} to {series.index[-1]}"
        )
    if (at - at[0] != step).any():
        raise InputError("macro must have the frequency of the data")
    used = series.iloc[at[0] - 1 : at[-1] + 1]
    return used, np.column_stack([panels.numbers(used, name)[:-1] for name in used.columns])


def _standardised(dummies: np.ndarray, columns: list[Array], names: list[str]) -> tuple[Array, Array]:
    grades = dummies.shape[1]
    design, back = np.column_stack([dummies, *columns]).astype(float, copy=False), np.eye(grades + len(names))
    for k, (name, column) in enumerate(zip(names, columns, strict=True), grades):
        if np.ptp(column) == 0:
            raise InputError(f"covariate {name!r} is constant, and the model already has an intercept")
        design[:, k] = (column - column.mean()) / column.std()
        back[k, k], back[:grades, k] = 1 / column.std(), -column.mean() / column.std()
    moments = design.T @ design
    for k, name in enumerate(names, grades):
        if (
            moments[k, k] - moments[k, :k] @ np.linalg.solve(moments[:k, :k], moments[:k, k])
            < 1e-9 * moments[k, k]
        ):
            raise InputError(
                f"covariate {name!r} is a linear function of the intercepts and the covariates before it"
            )
    return design, back
