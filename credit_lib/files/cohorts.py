"""Read default counts or rates into `Cohorts`, from a table in any of the usual layouts."""

from dataclasses import replace
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas

from credit_lib.cohorts.data import Cohorts
from credit_lib.errors import InputError
from credit_lib.files.reading.classes import read_classes
from credit_lib.files.reading.column import Integers, Mask, counted, listed, rows_named, shown
from credit_lib.files.reading.entries import Entries, load_entries
from credit_lib.files.reading.layouts import BY_OBLIGOR, Layout, find_layout, role_named, span_named
from credit_lib.files.reading.numbers import Floats
from credit_lib.files.reading.options import COHORT_OPTIONS, TABLE_OPTIONS, Options, checked_options
from credit_lib.files.reading.periods import Periods, gaps_note, read_periods
from credit_lib.files.reading.sheet import Sheet, open_sheet
from credit_lib.files.reading.values import check_fractions, read_counts, read_flags, read_rates

Source: TypeAlias = str | PathLike[str] | pandas.DataFrame | Cohorts

READ_OPTIONS = COHORT_OPTIONS | TABLE_OPTIONS

_CLEAN_NAMES = {"year", "quarter", "month", "period", "grade", "obligors", "defaults", "rate"}


def read(data: Source, **options: Any) -> Cohorts:
    """Read defaults by period and class from a CSV, TSV or xlsx file or a DataFrame.

    Parameters
    ----------
    data
        Counts or rates, long or wide, or a row for each obligor and period. The clean layout has the
        columns ``year, grade, obligors, defaults``. `Cohorts` are returned as they are.
    options
        The keys of `READ_OPTIONS`, for what the table leaves open. Where a message says
        ``--unit percent``, pass ``unit="percent"``.

    Returns
    -------
    Cohorts
        Periods in order of time: integers for years, else `pandas.Period`, so that ``period + 1`` is the
        next one and a gap shows. Grades in rating order, other classes by name. ``notes`` says what was
        read, assumed and set aside.

    Examples
    --------
    >>> read(pandas.DataFrame({"Year": [2007, 2008], "B": ["0%", "2%"], "Ba": ["0%", "1.1%"]}))
    <Cohorts: rates of Ba, B; 2 periods, 2007 to 2008>
    """
    chosen = checked_options(options, READ_OPTIONS)
    if isinstance(data, Cohorts):
        if chosen:
            raise InputError(f"the option {min(chosen)} applies to a file or a DataFrame, not to Cohorts")
        return data
    notes: list[str] = []
    sheet = open_sheet(data, chosen, notes)
    layout = find_layout(sheet.header, chosen)
    cohorts = _assembled(sheet, layout, load_entries(sheet, layout, chosen, notes), chosen, notes)
    if chosen.get("totals") != "keep":
        cohorts = _without_unnamed_total(cohorts, notes)
    gaps = [] if cohorts.frequency == "period" else gaps_note(list(cohorts.periods))
    return replace(cohorts, notes=(*_description(cohorts, sheet, layout), *notes, *gaps))


def _assembled(sheet: Sheet, layout: Layout, entries: Entries, options: Options, notes: list[str]) -> Cohorts:
    """Parse the entries, and add them up by period and class."""
    periods = _periods(entries, layout, options, notes)
    classes, g = read_classes(entries.classes, notes)
    # Labels run down the rows or across the columns, and broadcast against the table of values.
    t = periods.positions[:, None] if layout.period else periods.positions[None, :]
    g = g[None, :] if layout.by is None else g[:, None]
    assumed_fractions, columns = False, [group[0] for group in entries.values]
    if layout.name == BY_OBLIGOR:
        flags = read_flags(columns[0])
        values = [np.broadcast_to(1.0, flags.shape), flags]
        _check_obligors(entries, periods, flags[:, 0], notes)
    else:
        if len(entries.values[0]) == 2:
            values = list(read_counts(entries.values, sheet.separator, options, notes))
        else:
            rates, assumed_fractions = read_rates(columns, sheet.title, sheet.separator, options, notes)
            values = [rates]
        _check_repeats(entries, layout, t, g, notes)

    observed = ~np.isnan(values[0]) & ~np.isnan(values[-1])
    if not observed.any():
        raise InputError("the data hold no numbers: every count or rate is blank")
    if not observed.all():
        gaps, rows = counted((~observed).sum(), "observation"), entries.rows[~observed.all(axis=1)]
        notes.append(f"Blanks are missing, not zero: {gaps} left out, in {rows_named(rows)}.")
    shape, cell = (len(periods.labels), len(classes)), (t * len(classes) + g)[observed]
    seen, *sums = (
        np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape)
        for weights in [None, *(table[observed] for table in values)]
    )
    if len(sums) == 2:
        cohorts = Cohorts.from_counts(sums[1], sums[0], classes, periods.labels)
    else:
        cohorts = Cohorts(periods.labels, tuple(classes), np.where(seen, sums[0], np.nan))
    if assumed_fractions:
        check_fractions(cohorts.rates, classes)
    return _without_empty(replace(cohorts, frequency=periods.frequency), seen > 0, notes)


def _periods(entries: Entries, layout: Layout, options: Options, notes: list[str]) -> Periods:
    name = entries.period.name
    if len(layout.period) != 1 or "period" in options or role_named(name) == "period":
        return read_periods(entries.period, span_named(name), options, notes)
    # The first column stands in for a period that has no known name, but only if it holds calendar labels.
    ask = "no column has a period's name, such as year or date; name it with --period"
    try:
        periods = read_periods(entries.period, None, options, notes)
    except InputError as error:
        raise InputError(f"{ask} (the first will not do: {error})") from None
    if isinstance(periods.labels[0], int) and not 1600 < periods.labels[0] <= periods.labels[-1] < 3000:
        raise InputError(ask)
    return periods


def _first_repeat(*keys: Integers) -> tuple[int, int] | None:
    """Return the first two entries that agree in every key."""
    key = keys[0].astype(np.int64)
    for other in keys[1:]:
        key = key * 1_000_003 + other  # Exact for labels' positions; hashes may wrap around, harmlessly.
    ordered = np.sort(key)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if not repeated.size:
        return None
    first, second = np.flatnonzero(key == key[np.isin(key, repeated).argmax()])[:2]
    return int(first), int(second)


def _check_repeats(entries: Entries, layout: Layout, t: Integers, g: Integers, notes: list[str]) -> None:
    axes = [(entries.period, t, bool(layout.period)), (entries.classes, g, layout.by is not None)]
    for column, positions, down in axes:
        if not down and (repeat := _first_repeat(positions[0])):
            first, second = (shown(column.cells[k]) for k in repeat)
            raise InputError(f"the columns {first} and {second} are duplicates")
    keys = [(column, positions[:, 0]) for column, positions, down in axes if down]
    if repeat := _first_repeat(*(positions for _, positions in keys)):
        if entries.finer:
            finer = [read_classes(column, [])[1] for column in entries.finer]
            repeat = _first_repeat(*(positions for _, positions in keys), *finer)
            notes.append(f"Counts were added up over {listed([shown(c.name) for c in entries.finer])}.")
        if repeat:
            what = " and ".join(shown(column.cells[column.codes[repeat[1]]]) for column, _ in keys)
            hint = "; if a column holds classes, name it with --by" if layout.by is None else ""
            raise keys[0][0].error(repeat[1], f"{what} is a duplicate of row {entries.rows[repeat[0]]}{hint}")


def _check_obligors(entries: Entries, periods: Periods, flags: Floats, notes: list[str]) -> None:
    if entries.identities is None:
        if not _first_repeat(
            periods.positions, entries.classes.spread(np.arange(len(entries.classes.cells)))
        ):
            raise InputError("no two rows share a period and class; if they hold counts, name the --obligors")
        notes.append("No column identifies obligors, so repeated rows cannot be found; --id names one.")
        return
    named = entries.identities != 0
    if repeat := _first_repeat(entries.identities[named], periods.positions[named]):
        first, second = np.flatnonzero(named)[list(repeat)]
        raise entries.period.error(
            second, f"a duplicate of the obligor and period in row {entries.rows[first]}"
        )
    defaulters = entries.identities[named & (flags == 1)]
    if again := defaulters.size - np.unique(defaulters).size:
        notes.append(f"Obligors that default more than once count each time ({counted(again, 'repeat')}).")


def _without_empty(cohorts: Cohorts, seen: Mask, notes: list[str]) -> Cohorts:
    periods, classes = seen.any(axis=1), seen.any(axis=0)
    if not classes.all():
        empty = [shown(cohorts.classes[g]) for g in np.flatnonzero(~classes)]
        notes.append(f"Set aside, as blank throughout: {listed(empty)}.")
    return cohorts if periods.all() and classes.all() else cohorts.take(periods, classes)


def _without_unnamed_total(cohorts: Cohorts, notes: list[str]) -> Cohorts:
    """Find a class that is the sum of all the others, whatever it is called."""
    if cohorts.obligors is None or len(cohorts.classes) < 3:
        return cohorts
    counts = np.vstack(cohorts.counts())
    is_sum = (2 * counts == counts.sum(axis=1, keepdims=True)).all(axis=0)
    if is_sum.sum() != 1:
        return cohorts
    name = shown(cohorts.classes[is_sum.argmax()])
    # With few defaults the sums can agree by chance.
    if np.count_nonzero(cohorts.counts()[0][:, is_sum]) < 5:
        notes.append(f"{name} equals the sum of the other classes; if it is a total, use --ignore.")
        return cohorts
    notes.append(f"Set aside as the sum of the other classes, which --totals keep would retain: {name}.")
    return cohorts.take(columns=~is_sum)


def _description(cohorts: Cohorts, sheet: Sheet, layout: Layout) -> list[str]:
    span = (
        f"{counted(len(cohorts.periods), cohorts.frequency)}, {cohorts.periods[0]} to {cohorts.periods[-1]}"
    )
    classes = f"{counted(len(cohorts.classes), 'class')}: {listed(cohorts.classes, 25)}"
    lines = [f"Read {layout.name}: {span}; {classes}."]
    parts = [("period", at) for at in layout.period] + ([] if layout.by is None else [("class", layout.by)])
    if not layout.across:
        roles = {"long counts": ["obligors", "defaults"], "long rates": ["rate"], BY_OBLIGOR: ["flag"]}
        parts += zip(roles[layout.name], layout.values[0], strict=True)
    taken = [
        f"{shown(sheet.header[at])} as {role}"
        for role, at in parts
        if sheet.header[at].lower() not in _CLEAN_NAMES | {""}
    ]
    return lines + ([f"Columns: {', '.join(taken)}."] if taken else [])
