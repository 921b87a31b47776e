"""Read default counts or rates into `Cohorts`, from a table in any of the usual layouts or from raw data."""

from dataclasses import replace
from os import PathLike
from typing import Any, TypeAlias

import pandas

from credit_lib.cohorts.data import Cohorts
from credit_lib.errors import InputError
from credit_lib.files.reading.clean import clean_counts
from credit_lib.files.reading.column import counted, listed, shown
from credit_lib.files.reading.histories import read_history
from credit_lib.files.reading.layouts import LONG_COUNTS, Header, Layout, find_layout
from credit_lib.files.reading.meaning import without_totals
from credit_lib.files.reading.migrations import Moves, read_migrations
from credit_lib.files.reading.options import COHORT_OPTIONS, TABLE_OPTIONS, Options, checked_options, items
from credit_lib.files.reading.panel import read_panel
from credit_lib.files.reading.periods import gaps_note
from credit_lib.files.reading.sheet import open_sheet
from credit_lib.files.reading.tapes import read_tape

Source: TypeAlias = str | PathLike[str] | pandas.DataFrame | Cohorts

READ_OPTIONS = COHORT_OPTIONS | TABLE_OPTIONS

_CLEAN_NAMES = {"year", "quarter", "month", "period", "grade", "obligors", "defaults", "rate"}
_FOR_RAW_DATA = ("end", "notches", "to", "opened", "closed", "default_date")
_FOR_TABLES = ("loss_lgd", "annualised", "cumulative", "amounts", "negative", "survivors", "repeats")


def read(data: Source, **options: Any) -> Cohorts:
    """Read defaults by period and class from a file or a DataFrame.

    Parameters
    ----------
    data
        Counts or rates, long or wide; a row for each obligor and period; a rating history; a loan tape; or
        migration counts. The clean layout has the columns ``year, grade, obligors, defaults``. A file may be
        text, Excel, Stata, SAS or Parquet, and packed by zip or gzip. `Cohorts` are returned as they are.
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
    if not chosen and (clean := clean_counts(data)):
        kind, cohorts = LONG_COUNTS, without_totals(clean, chosen, notes)
    else:
        kind, cohorts = _interpreted(Header(open_sheet(data, chosen, notes), chosen), notes)
    summary = _summary(kind, list(cohorts.periods), cohorts.frequency, list(cohorts.classes))
    gaps = [] if cohorts.frequency == "period" else gaps_note(list(cohorts.periods))
    return replace(cohorts, notes=(summary, *notes, *gaps))


def read_transitions(data: str | PathLike[str] | pandas.DataFrame, **options: Any) -> pandas.DataFrame:
    """Read a rating history, a loan tape or migration counts as the table that the dynamic models take.

    The options are those of `read`. The table has the period, ``from_grade``, and a column of counts for each
    grade from best to worst, for ``D`` and, if any rating was withdrawn, for ``WR``. Whoever defaults in a
    period counts under ``D``, whatever follows. ``attrs["notes"]`` says what was read and assumed.
    """
    chosen = checked_options(options, READ_OPTIONS)
    notes: list[str] = []
    moves = _moves(Header(open_sheet(data, chosen, notes), chosen), notes)
    if moves is None:
        raise InputError(
            "transitions need a rating history (id, date, rating), a loan tape or migration counts "
            "(period, from, to, count); name the columns with --id, --period, --by and --to"
        )
    table = moves.table()
    if table.empty:
        raise InputError("nobody is at risk at the start of any period; see --frequency and --end")
    periods = list(dict.fromkeys(table.iloc[:, 0].tolist()))
    table.attrs["notes"] = (_summary(moves.kind, periods, moves.frequency, moves.grades), *notes)
    return table


def _interpreted(header: Header, notes: list[str]) -> tuple[str, Cohorts]:
    """Return the kind of table, and its panel."""
    if moves := _moves(header, notes):
        return moves.kind, moves.cohorts(header.options, notes)
    _refuse_idle(header.options, _FOR_RAW_DATA, "a table of counts, rates or flags")
    layout = find_layout(header)
    notes[:0] = _columns_taken(header, layout)
    return layout.name, without_totals(read_panel(header, layout, notes), header.options, notes)


def _moves(header: Header, notes: list[str]) -> Moves | None:
    if {"layout", "rate", "defaults", "obligors"} & set(header.options):
        return None
    actions = read_tape(header, notes) or read_history(header, notes)
    moves = actions.moves(header.options, notes) if actions else read_migrations(header, notes)
    if moves:
        _refuse_idle(header.options, _FOR_TABLES + (() if actions else ("end",)), moves.kind)
        moves = moves.without(set(items(header.options, "ignore")), header.names, notes)
    return moves


def _refuse_idle(options: Options, names: tuple[str, ...], kind: str) -> None:
    if idle := [name for name in names if name in options]:
        raise InputError(
            f"--{idle[0].replace('_', '-')} does not apply to these data, which were read as {kind}"
        )


def _summary(kind: str, periods: list[Any], frequency: str, classes: list[str]) -> str:
    span = f"{counted(len(periods), frequency)}, {periods[0]} to {periods[-1]}"
    return f"Read {kind}: {span}; {counted(len(classes), 'class')}: {listed(classes, 25)}."


def _columns_taken(header: Header, layout: Layout) -> list[str]:
    parts = [("period", at) for at in layout.period] + ([] if layout.by is None else [("class", layout.by)])
    parts += [] if layout.across else zip(layout.parts, layout.values[0], strict=True)
    names = header.names
    taken = [
        f"{shown(names[at])} as {role}" for role, at in parts if names[at].lower() not in _CLEAN_NAMES | {""}
    ]
    return [f"Columns: {', '.join(taken)}."] if taken else []
