"""Turn columns into counts, rates or default flags, and refuse what cannot be one."""

from collections.abc import Sequence

import numpy as np

from credit_lib.errors import InputError
from credit_lib.files.reading.classes import is_investment_grade
from credit_lib.files.reading.column import Column, Mask, as_text
from credit_lib.files.reading.numbers import MISSING, PLACES, Floats, Readings, header_unit, settle, shifted
from credit_lib.files.reading.options import Options

_MAX_COUNT = 1e15
_FLAGS = dict.fromkeys(["true", "t", "yes", "y", "default", "defaulted"], 1.0)
_FLAGS |= dict.fromkeys(["false", "f", "no", "n", "performing"], 0.0)
_FLAGS |= dict.fromkeys(MISSING, np.nan)
_ASK_UNIT = "say which with --unit percent or fraction"


def _refuse(column: Column, faults: dict[str, Mask]) -> None:
    for problem, wrong in faults.items():
        if wrong.any():
            raise column.cell_error(wrong.argmax(), problem)


def read_flags(column: Column) -> Floats:
    """Return 1 for a default, 0 for none and NaN for a blank, as a table of one column."""
    reading = Readings.of(column)
    numbers = np.fmin(reading.point, reading.comma).tolist()
    words = [as_text(cell).lower() for cell in column.cells]
    for code, word in enumerate(words):
        if word not in _FLAGS and numbers[code] not in (0, 1):
            raise column.cell_error(
                code, "is not a default flag (0 or 1, yes or no); for counts, name the column of --obligors"
            )
    return column.spread(list(map(_FLAGS.get, words, numbers)))[:, None]


def read_counts(
    pairs: Sequence[Sequence[Column]], separator: str, options: Options, notes: list[str]
) -> tuple[Floats, Floats]:
    """Return obligors and defaults, with a column for each pair; NaN for a blank."""
    readings = [Readings.of(column) for pair in pairs for column in pair]
    spread = []
    for reading, values in zip(readings, settle(readings, "count", separator, options, notes), strict=True):
        faults = {
            "is a share, not a count": reading.places > 0,
            "is negative": values < 0,
            "is not a whole number; if it marks thousands, see --decimal": values > np.floor(values),
            "is too large for a count": values > _MAX_COUNT,
        }
        _refuse(reading.column, faults)
        spread.append(reading.column.spread(values))
    obligors, defaults = np.column_stack(spread[::2]), np.column_stack(spread[1::2])
    if (defaults > obligors).any():
        i, k = np.argwhere(defaults > obligors)[0]
        raise pairs[k][1].error(
            i, f"more defaults ({defaults[i, k]:.0f}) than obligors ({obligors[i, k]:.0f})"
        )
    return obligors, defaults


def read_rates(
    columns: Sequence[Column], title: str, separator: str, options: Options, notes: list[str]
) -> tuple[Floats, bool]:
    """Return default rates as fractions (NaN for a blank), and whether they were only assumed to be such."""
    readings = [Readings.of(column) for column in columns]
    units = [options.get("unit") or header_unit(column.name) for column in columns]
    numbers = settle(readings, "any" if "bp" in units else "rate", separator, options, notes)
    bare = [
        (r, np.where(r.places == 0, v, np.nan))
        for r, v, u in zip(readings, numbers, units, strict=True)
        if not u
    ]
    signed = any(units) or any(reading.places.any() for reading in readings)
    assumed = _unit_of_bare_numbers(bare, signed, title, notes)
    if any(units) and "unit" not in options:
        notes.append("Rates were read in the unit that the header states; --unit says otherwise.")
    spread = []
    for reading, values, unit in zip(readings, numbers, units, strict=True):
        rates = shifted(values, np.where(reading.places > 0, reading.places, PLACES[unit or assumed]))
        _refuse(reading.column, {"is negative": rates < 0, "is a rate above 100%; see --unit": rates > 1})
        spread.append(reading.column.spread(rates))
    return np.column_stack(spread), assumed == "fraction" and not signed


def _unit_of_bare_numbers(
    bare: list[tuple[Readings, Floats]], signed: bool, title: str, notes: list[str]
) -> str:
    """Decide between percent and fraction for rates that carry no sign, or ask."""
    positive = [(reading.column, values) for reading, values in bare if (values > 0).any()]
    if not positive:
        return "fraction"
    column, values = max(positive, key=lambda pair: np.nanmax(pair[1]))
    largest = np.nanargmax(values)
    if signed:
        raise column.cell_error(largest, f"has no unit, though other rates have one; {_ASK_UNIT}")
    if any(phrase in title.lower() for phrase in ("(%)", "in %", "in percent", "in per cent", "(percent")):
        notes.append("Rates were read as percentages, as the title says; --unit says otherwise.")
        return "percent"
    rates = np.concatenate([column.spread(values) for column, values in positive])
    rates = rates[rates > 0]
    above_one = np.count_nonzero(rates > 1)
    if not above_one:
        notes.append("Rates were read as fractions (0.02 is 2%); --unit percent says otherwise.")
        return "fraction"
    if not (rates % 1).any():
        raise column.cell_error(
            largest,
            "may be a count or a percentage; name the --obligors and --defaults, or use --unit percent",
        )
    # One or two large values among many small ones are as likely to be slips in a table of fractions.
    if above_one < max(2, 0.1 * rates.size):
        raise column.cell_error(largest, f"is above 1, but most rates could be fractions; {_ASK_UNIT}")
    notes.append("Rates were read as percentages, since many exceed 1; --unit says otherwise.")
    return "percent"


def check_fractions(rates: Floats, classes: Sequence[str]) -> None:
    """Refuse rates that were assumed to be fractions, but are absurd for an investment grade as such."""
    for name, column in zip(classes, rates.T, strict=True):
        if is_investment_grade(name) and np.nansum(column) > 0.05 * np.isfinite(column).sum():
            raise InputError(
                f"as fractions, the rates of {name} would average {np.nanmean(column):.0%}, so they may be "
                f"percentages; {_ASK_UNIT}"
            )
