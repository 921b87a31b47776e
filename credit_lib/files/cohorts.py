"""Read default counts or rates into `Cohorts`."""

from dataclasses import replace
from os import PathLike

import numpy as np
import pandas

from credit_lib.cohorts.data import Cohorts
from credit_lib.errors import InputError

Source = str | PathLike[str] | pandas.DataFrame | Cohorts

READ_OPTIONS = {
    "period": "the column that holds the period",
    "by": "the column that holds the class",
    "obligors": "the column that counts obligors",
    "defaults": "the column that counts defaults",
    "rate": "the column that holds the default rate",
    "flag": "the column that says whether an obligor defaulted",
    "id": "the column that identifies an obligor",
    "layout": "long, wide or obligor, where the header misleads",
    "unit": "what rates without a sign are in: fraction, percent or bp",
    "dash": "what a dash in place of a number means: zero or missing",
    "frequency": "the span to which a PD refers, such as year, where the labels do not show it",
    "totals": "drop (the default) or keep classes that look like totals",
    "ignore": "classes or columns to set aside, separated by commas",
    "sheet": "the worksheet's name, or its number from 1",
    "header": "the number of the header's row, from 1",
    "encoding": "the text's encoding, such as cp1250",
    "separator": "the character between cells, or tab or space",
    "decimal": "the decimal mark: point or comma",
    "dates": "the order in dates such as 01/02/2024: dmy or mdy",
}


def read(data: Source, **options: str | None) -> Cohorts:
    """Read the long layout: ``year, grade, obligors, defaults``, or ``year, grade, rate``."""
    if isinstance(data, Cohorts):
        return data
    try:
        frame = (
            data
            if isinstance(data, pandas.DataFrame)
            else pandas.read_csv(data, dtype=str, keep_default_na=False)
        )
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {data}: {error}") from None
    values = ["obligors", "defaults"] if "defaults" in frame else ["rate"]
    if missing := [name for name in ["year", "grade", *values] if name not in frame]:
        raise InputError(f"the data have no column {missing[0]!r}")
    if frame.empty:
        raise InputError("the data have no rows")
    numbers = frame[["year", *values]].apply(pandas.to_numeric, errors="coerce")
    if numbers.isna().any(axis=None):
        row, column = np.argwhere(numbers.isna().to_numpy())[0]
        raise InputError(f"row {row + 2}, column {numbers.columns[column]!r} holds no number")
    numbers["grade"] = frame["grade"].astype(str)
    if (repeated := numbers.duplicated(["year", "grade"])).any():
        raise InputError(f"row {repeated.argmax() + 2} repeats a year and grade")
    classes = tuple(numbers["grade"].unique())
    wide = [numbers.pivot(index="year", columns="grade", values=name)[list(classes)] for name in values]
    years = wide[0].index.tolist()
    if values == ["rate"]:
        if not numbers["rate"].between(0, 1).all():
            raise InputError("rates must be fractions between 0 and 1")
        return Cohorts(years, classes, wide[0].to_numpy().copy())
    return replace(Cohorts.from_counts(wide[1].fillna(0), wide[0].fillna(0), classes, years))
