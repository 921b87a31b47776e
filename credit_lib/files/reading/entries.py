"""Load the entries that a layout points to, without totals and whatever else is no data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from credit_lib.errors import InputError
from credit_lib.files.reading.classes import is_summary, totals
from credit_lib.files.reading.column import (
    Column,
    Integers,
    Mask,
    as_text,
    counted,
    listed,
    rows_named,
    shown,
)
from credit_lib.files.reading.layouts import Layout, ignored, span_named
from credit_lib.files.reading.numbers import DASHES, MISSING, is_number
from credit_lib.files.reading.options import MAX_CLASSES, MAX_PERIODS, Options
from credit_lib.files.reading.sheet import Sheet


@dataclass
class Entries:
    """The cells to be read. In a wide table either ``period`` or ``classes`` is the header itself."""

    period: Column
    classes: Column
    values: list[list[Column]]
    finer: list[Column]
    identities: Integers | None

    @property
    def rows(self) -> Integers:
        """The rows' numbers in the file."""
        return self.values[0][0].rows


def load_entries(sheet: Sheet, layout: Layout, options: Options, notes: list[str]) -> Entries:
    """Load a sheet's entries, and add to ``notes`` which rows and columns are set aside."""
    used = layout.labels + [at for group in layout.values for at in group]
    limits = dict.fromkeys(layout.period, (MAX_PERIODS, "periods"))
    limits |= {} if layout.by is None else {layout.by: (MAX_CLASSES, "classes")}
    loaded = sheet.load(used, layout.id, limits)
    columns, skipped = loaded.columns, set(ignored(options))
    skipped -= {name.casefold() for name in sheet.header}
    read = {*used, layout.id}
    unused = [
        shown(name) if name else f"number {at + 1}" for at, name in enumerate(sheet.header) if at not in read
    ]
    if unused:
        notes.append(f"Columns set aside: {listed(unused)}.")

    keep = np.ones(len(columns[used[0]].rows), bool)
    for at in layout.labels:
        _drop_rows(keep, columns[at], at in layout.period, skipped, options, notes)
    keep &= ~_blank_rows(keep, [columns[at] for at in used], notes)
    values, across = layout.values, _header_column(layout.across or ["All"], sheet.header_row)
    if layout.across:
        stays = np.ones(len(values), bool)
        _drop_rows(stays, across, not layout.period, skipped, options, notes, noun="column")
        wordy = stays & [len(group) == 1 and _is_text(columns[group[0]].take(keep)) for group in values]
        if wordy.any() and (stays & ~wordy).any():
            names = [shown(layout.across[k]) for k in np.flatnonzero(wordy)]
            notes.append(f"Columns set aside, as they hold only text: {listed(names)}.")
            stays &= ~wordy
        values, across = (
            [group for group, kept in zip(values, stays, strict=True) if kept],
            across.take(stays),
        )
    labels = [*(columns[at].cells for at in layout.labels if at not in layout.period), layout.across]
    if unknown := skipped and skipped - {as_text(cell).casefold() for cells in labels for cell in cells}:
        raise InputError(f"--ignore names {min(unknown)!r}, which is neither a class nor a column")
    if not keep.any() or not values:
        raise InputError(" ".join(["nothing is left to read.", *notes]))

    columns = {at: column.take(keep) for at, column in columns.items()}
    return Entries(
        _combined(*(columns[at] for at in layout.period)) if layout.period else across,
        across if layout.by is None else columns[layout.by],
        [[columns[at] for at in group] for group in values],
        [columns[at] for at in layout.finer],
        None if loaded.identities is None else loaded.identities[keep],
    )


def _is_text(column: Column) -> bool:
    words = (as_text(cell).lower() for cell in column.cells)
    return not any(map(is_number, column.cells)) and any(word not in MISSING | DASHES for word in words)


def _header_column(labels: list[str], row: int) -> Column:
    return Column("header", list(labels), np.arange(len(labels)), np.full(len(labels), row))


def _drop_rows(
    keep: Mask,
    column: Column,
    holds_periods: bool,
    skipped: set[str],
    options: Options,
    notes: list[str],
    noun: str = "row",
) -> None:
    """Clear ``keep`` where a column of labels shows a total, a repeated header or an ignored class."""
    names = [as_text(cell) for cell in column.cells]
    reasons: dict[str, Callable[[str], bool]]
    if holds_periods:
        reasons = {
            "a repeat of the header": lambda name: name == column.name != "",
            "a summary, not a period": lambda name: not name.isdigit() and is_summary(name),
        }
    else:
        others = [name for name in names if name.casefold() not in skipped]
        sums = set() if options.get("totals") == "keep" else totals(others)
        reasons = {
            "asked": lambda name: name.casefold() in skipped,
            "a total, which --totals keep would retain": sums.__contains__,
        }
    for reason, applies in reasons.items():
        found = [applies(name) for name in names]
        if any(found) and (hit := keep & column.spread(found)).any():
            which = sorted({shown(names[code]) for code in np.unique(column.codes[hit])})
            notes.append(f"Set aside as {reason}: {listed(which)} ({counted(hit.sum(), noun)}).")
            keep &= ~hit


def _blank_rows(keep: Mask, columns: list[Column], notes: list[str]) -> Mask:
    blank = keep.copy()
    for column in columns:
        blank &= column.spread([not as_text(cell) for cell in column.cells])
        if not blank.any():
            return blank
    notes.append(f"Set aside, as blank in every column that is read: {rows_named(columns[0].rows[blank])}.")
    return blank


def _combined(year: Column, part: Column | None = None) -> Column:
    """Join a column of years and one of quarters or months into labels such as ``2008 Q3``."""
    if part is None:
        return year
    pairs, codes = np.unique(year.codes.astype(np.int64) * len(part.cells) + part.codes, return_inverse=True)
    letter, cells = "Q" if span_named(part.name) == "quarter" else "M", []
    for pair in pairs.tolist():
        whole, piece = (
            as_text(year.cells[pair // len(part.cells)]),
            as_text(part.cells[pair % len(part.cells)]),
        )
        bare = piece.isdigit() and len(piece) < 3
        cells.append(piece if whole in piece else f"{whole} {letter if bare else ''}{piece or '?'}")
    return Column(f"{year.name} and {part.name}", cells, codes, year.rows)
