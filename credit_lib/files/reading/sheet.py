"""Find the table in a file or DataFrame: below any title, above any notes."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count, islice
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas

from credit_lib.errors import InputError
from credit_lib.files.reading.classes import is_summary
from credit_lib.files.reading.column import Column, Integers, Mask, as_text, listed, shown
from credit_lib.files.reading.formats import statistical_frame, unpacked
from credit_lib.files.reading.numbers import is_number
from credit_lib.files.reading.options import MAX_COLUMNS, Options
from credit_lib.files.reading.periods import Moment, moment
from credit_lib.files.reading.text import text_rows
from credit_lib.files.reading.vocabulary import unit_of
from credit_lib.files.reading.workbook import WORKBOOKS, workbook_rows

Row = list[Any]
Limits = Mapping[int, tuple[int, str]]

_HEAD_ROWS = 100
_FIRST, _LAST = itemgetter(0), itemgetter(-1)
_CHUNK_CELLS = 1_500  # Larger chunks wake the garbage collector, and read at half the speed.
_UNIT = re.compile(r"[-%#]|\(.*\)|\[.*\]|(in )?(%|per ?cent|pct|bps?)|counts?|number|units?:?", re.IGNORECASE)
_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:")
_NOTE = re.compile(r"(sources?|notes?)\b|[#*\u2020\u00a9]|\(\w\) |\[\w\] ", re.IGNORECASE)


@dataclass
class Loaded:
    """The columns asked for, by position, and a hash of each row's identifier (0 for a blank)."""

    columns: dict[int, Column]
    identities: Integers | None

    def take(self, keep: Mask) -> "Loaded":
        """Return the chosen rows."""
        identities = None if self.identities is None else self.identities[keep]
        return Loaded({at: column.take(keep) for at, column in self.columns.items()}, identities)


class Sheet:
    """A table's header, the text around it, and what that says of single columns (``labels``, by name).

    ``around`` gains the notes below the table once `load` has passed over it.
    """

    header: list[str]
    around: list[str]
    labels: dict[str, str]
    separator, header_row = "", 0

    def sample(self, position: int) -> list[Any]:
        """Return the first cells of a column that are not blank."""
        raise NotImplementedError

    def load(self, positions: Sequence[int], identifier: int | None, limits: Limits) -> Loaded:
        """Return the columns at the given positions. One that is limited in ``days`` loses its times."""
        raise NotImplementedError


class FrameSheet(Sheet):
    """A DataFrame as a table. Its rows go by their index if that is a number, and else by position."""

    def __init__(self, frame: pandas.DataFrame) -> None:
        self.around, self.labels = [frame.attrs.get("title", "")], frame.attrs.get("labels", {})
        index, self.frame = frame.index, frame
        numbered = index.dtype.kind in "iu" and index.name is None
        numbered = numbered and not (len(index) and index.min() > 1600 and index.max() < 3000)
        self.rows = index.to_numpy() if numbered else np.arange(len(index))
        levels = [] if numbered else [index.get_level_values(k) for k in range(index.nlevels)]
        names = [*index.names[: len(levels)], *frame.columns.tolist()]
        self._values = [_unwrapped(values) for values in (*levels, *(column for _, column in frame.items()))]
        parts = [name if isinstance(name, tuple) else ["" if name is None else name] for name in names]
        self.header = [as_text(" ".join(map(as_text, name))) for name in parts]
        self.header = ["" if name.startswith("Unnamed: ") else name for name in self.header]

    def sample(self, position: int) -> list[Any]:
        head = self._values[position][:_HEAD_ROWS]
        return _filled(head[~pandas.isna(head)].tolist())

    def load(self, positions: Sequence[int], identifier: int | None, limits: Limits) -> Loaded:
        if not len(self.rows):
            raise InputError("the data have no rows")
        columns = {}
        for position in positions:
            codes, distinct = self._factorized(position)
            _check_limit(self.header[position], len(distinct), limits.get(position))
            if distinct.dtype == np.float32:  # Its 0.1 is not the 0.1 of double precision.
                distinct = np.asarray(distinct).astype(str).astype(float)
            cells = [str(cell) if isinstance(cell, bool) else cell for cell in distinct.tolist()]
            if codes.min() < 0:
                codes, cells = np.where(codes < 0, len(cells), codes), [*cells, ""]
            columns[position] = Column(self.header[position], cells, codes, self.rows)
        if identifier is None:
            return Loaded(columns, None)
        codes, distinct = self._factorized(identifier)
        return Loaded(
            columns, np.where(np.isin(codes, np.flatnonzero(pandas.Index(distinct).isin([""]))), 0, codes + 1)
        )

    def _factorized(self, position: int) -> tuple[Integers, Any]:
        values = self._values[position]
        try:
            return pandas.factorize(values.normalize() if values.dtype.kind == "M" else values)
        except TypeError:
            raise InputError(f"column {shown(self.header[position])} holds lists or the like") from None


class FileSheet(Sheet):
    """A file's table. The header is found at once; `load` then passes over the rest, once.

    In a table of words, data look like notes; ``has_notes=False`` keeps the last rows whatever they hold.
    """

    def __init__(self, content: bytes, options: Options, notes: list[str], has_notes: bool = True) -> None:
        self.notes, self._has_notes, self._options, self._shift = notes, has_notes, options, 0
        rows: Iterator[Row]
        if content.startswith(WORKBOOKS):
            rows = workbook_rows(content, options, notes)
        else:
            rows, self.separator = text_rows(content, options, notes)
        head = list(islice(rows, _HEAD_ROWS + min(int(options.get("header", 0)), 100_000)))
        at = int(options["header"]) - 1 if "header" in options else _find_header(head, "columns" in options)
        if at == -1 and "header" not in options:
            head, at, self._shift = [[""], *head], 0, 1
        if "columns" in options and 0 <= at < len(head):
            head[at] = options["columns"].split(",")
        if not 0 <= at < len(head) or not _filled(head[at]):
            raise InputError(f"row {at + 1} is empty, so it cannot be the header")
        self.header, self.header_row = [as_text(cell) for cell in head[at]], at + 1 - self._shift
        above, names = head[:at], _filled(self.header)
        if above and _filled(above[-1]) and len(set(names)) < len(names):
            self.header = _joined(above.pop(), self.header)
        while not self.header[-1]:
            self.header.pop()
        if len(self.header) > MAX_COLUMNS:
            raise InputError(f"the table has {len(self.header):,} columns; the limit is {MAX_COLUMNS:,}")
        if title := " ".join(map(_line, filter(_filled, above))):
            notes.append(f"Set aside what stands above the header in row {at + 1}: {shown(title)}.")
        # A line such as "Unit:, Percent, Number" speaks of each column apart.
        keyed = [row for row in above if _is_keyed(row) and len(_filled(row)) == len(self.header) > 2]
        self.labels = {
            name: "; ".join(as_text(row[k]) for row in keyed) for k, name in enumerate(self.header)
        }
        self.around = [_line(row) for row in above if row not in keyed]
        if head[at + 1 :] and _are_units(head[at + 1]):
            notes.append(f"Read as units: {_quoted(head[at + 1], at + 2)}.")
            for k, cell in enumerate(head[at + 1][: len(self.header)]):
                self.header[k] += f" ({unit.replace('-', ' ')})" if (unit := unit_of(as_text(cell))) else ""
            head[at + 1] = []
        self._head = head[at + 1 :]
        self._rest = chain(self._head, rows)
        self.is_summary: Callable[[str], bool] = is_summary

    def sample(self, position: int) -> list[Any]:
        return _filled([row[position] for row in self._head if len(row) > position and _filled(row)[1:]])

    def load(self, positions: Sequence[int], identifier: int | None, limits: Limits) -> Loaded:
        stamped = {
            at
            for at, (_, noun) in limits.items()
            if noun == "days" and any(isinstance(c, str) and _STAMP.match(c) for c in self.sample(at))
        }
        seen: dict[int, dict[Any, int]] = {at: defaultdict(count().__next__) for at in positions}
        codes: dict[int, list[Integers]] = {at: [] for at in positions}
        numbers, hashes = [], []
        for chunk, row_numbers in self._body():
            numbers.append(row_numbers)
            for at, code_of in seen.items():
                cells = map(itemgetter(at), chunk)
                if at in stamped:
                    cells = map(_day, cells)
                codes[at].append(np.fromiter(map(code_of.__getitem__, cells), np.int32, len(chunk)))
                _check_limit(self.header[at], len(code_of), limits.get(at))
            if identifier is not None:
                names = map(str.strip, map(str, map(itemgetter(identifier), chunk)))
                hashes.append(np.fromiter(map(hash, names), np.int64, len(chunk)))
        if not sum(map(len, numbers)):
            raise InputError("the data have no rows below the header")
        rows = np.concatenate(numbers)
        columns = {
            at: Column(self.header[at], list(seen.pop(at)), np.concatenate(codes.pop(at)), rows)
            for at in list(seen)
        }
        return Loaded(columns, np.concatenate(hashes) if hashes else None)

    def _body(self) -> Iterator[tuple[list[Row], Integers]]:
        """Yield the table's rows in chunks, each as long as the header, with their numbers."""
        width, start = len(self.header), self.header_row + 1
        size = max(_CHUNK_CELLS // width, _HEAD_ROWS)
        remarks: list[tuple[Row, Any]] = []
        held: list[Row] = []
        held_numbers: Integers = np.empty(0, np.int32)
        while chunk := list(islice(self._rest, size)):
            numbers: Integers = np.arange(start, start + len(chunk), dtype=np.int32)
            start += len(chunk)
            full = set(map(len, chunk)) == {width} and all(map(_FIRST, chunk)) and all(map(_LAST, chunk))
            odd = (
                []
                if full
                else [i for i, row in enumerate(chunk) if len(row) != width or not (row[0] and row[-1])]
            )
            if idle := {i for i in odd if _is_idle(chunk[i], int(numbers[i]), width, remarks)}:
                chunk = [row for i, row in enumerate(chunk) if i not in idle]
                numbers = np.delete(numbers, list(idle))
            # The last rows wait, since they may turn out to be notes.
            held, held_numbers = held + chunk, np.concatenate([held_numbers, numbers])
            yield self._squared(held[:-_HEAD_ROWS], held_numbers[:-_HEAD_ROWS])
            held, held_numbers = held[-_HEAD_ROWS:], held_numbers[-_HEAD_ROWS:]
        summary = None if self._options.get("totals") == "keep" else self.is_summary
        end = _table_end(held, held_numbers, width, summary) if self._has_notes else len(held)
        remarks += [pair for pair in zip(held[end:], held_numbers[end:], strict=True) if _filled(pair[0])]
        if remarks:
            self.notes.append(f"Set aside as notes or totals: {listed([_quoted(*r) for r in remarks], 6)}.")
            self.around += [_line(row) for row, _ in remarks]
        yield self._squared(held[:end], held_numbers[:end])

    def _squared(self, rows: list[Row], numbers: Integers) -> tuple[list[Row], Integers]:
        width = len(self.header)
        if set(map(len, rows)) != {width}:
            for row, number in zip(rows, numbers, strict=True):
                if extra := _filled(row[width:]):
                    raise InputError(
                        f"row {number} has more cells than the header in row {self.header_row} has names: "
                        f"{shown(extra[0])} is left over; see --header, --separator and --columns"
                    )
                if self.separator == " " and len(row) < width and "blank" not in self._options:
                    raise InputError(
                        f"row {number} has {len(row)} cells but the header has {width}, and spaces do not "
                        "show which belong together; if a name has two words, list the names with "
                        "--columns 'A,B C,D', and if the last cells are blank, use --blank missing"
                    )
                row += [""] * (width - len(row))
        return rows, numbers


def open_sheet(source: Any, options: Options, notes: list[str]) -> Sheet:
    """Open a path or a DataFrame. What is assumed or set aside is added to ``notes``."""
    if isinstance(source, pandas.DataFrame):
        return FrameSheet(source)
    if not isinstance(source, str | PathLike):
        raise InputError(f"the data must be a path or a DataFrame; got {type(source).__name__}")
    content, name = unpacked(Path(source).expanduser(), options, notes)
    frame = statistical_frame(content, name, options)
    return FileSheet(content, options, notes) if frame is None else FrameSheet(frame)


def _unwrapped(values: pandas.Series | pandas.Index) -> Any:
    """Return a column's array: NumPy's own where it has one, as pandas's wrapper is slower."""
    return (
        values.to_numpy()
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iufb"
        else values.array
    )


def _day(cell: Any) -> Any:
    return cell[:10] if isinstance(cell, str) and cell[4:5] == "-" else cell


def _check_limit(name: str, distinct: int, limit: tuple[int, str] | None) -> None:
    # Several spellings may mean one label, so this early check leaves room; the exact one comes later.
    if limit and distinct > 4 * limit[0]:
        raise InputError(f"column {shown(name)} has more than {limit[0]:,} {limit[1]}, which is the limit")


def _filled(row: Row) -> Row:
    return [cell for cell in row if not isinstance(cell, str) or cell.isalnum() or as_text(cell)]


def _moment(cell: Any) -> Moment | None:
    return moment(cell) or moment(cell, "mdy")


def _is_value(cell: Any) -> bool:
    return is_number(cell) or (any(map(str.isdigit, str(cell))) and _moment(cell) is not None)


def _line(row: Row) -> str:
    return " ".join(map(as_text, _filled(row)))


def _quoted(row: Row, number: Any) -> str:
    return f"row {number} ({shown(_line(row))})"


def _is_keyed(row: Row) -> bool:
    """Recognise a line of metadata, such as ``Units:, Percent``."""
    return bool(row) and as_text(row[0]).endswith(":")


def _is_idle(row: Row, number: int, width: int, remarks: list[tuple[Row, Any]]) -> bool:
    """Say whether a row is empty or a comment."""
    if row and isinstance(row[0], str) and row[0].startswith("# ") and len(_filled(row)) < width:
        remarks.append((row, number))
        return True
    return not _filled(row[:1]) and not _filled(row)


def _find_header(head: list[Row], named: bool) -> int:
    """Return the first row that is about as full as the data, unless another row of names follows it.

    If the columns are ``named`` by an option, the table may lack a header; that gives -1.
    """
    rows = [(at, cells) for at, row in enumerate(head) if (cells := _filled(row))]
    if not rows:
        raise InputError("the file is empty")
    keyed = [k for k, (at, _) in enumerate(rows[: len(rows) // 2]) if _is_keyed(head[at])]
    if keyed and not any(map(_is_value, rows[keyed[-1] + 1][1][:1])):
        rows = rows[keyed[-1] + 1 :]
    sizes = [len(cells) for _, cells in rows]
    with_values = (len(cells) for _, cells in rows[::-1] if any(map(_is_value, cells)))
    recent = sorted(islice(with_values, 15)) or sorted(sizes)
    usual = recent[len(recent) // 2]
    # The corner above the periods is often left blank.
    k = next(k for k, (at, _) in enumerate(rows) if sizes[k] + (not _filled(head[at][:1])) >= usual)
    first_values = next((j for j in range(k, len(rows)) if any(map(_is_value, rows[j][1]))), k)
    for j in range(k + 1, first_values):
        if not _are_units(rows[j][1]) and (sizes[j] >= sizes[k] or len(set(rows[j][1])) < sizes[j] > 3):
            k = j
    while _is_title(rows[k][1]) and k + 2 < len(rows) and not any(map(_is_value, rows[k + 1][1])):
        k += 1
    at, cells = rows[k]
    if _is_value(head[at][0]) and _is_value(cells[-1]):
        if k == 0 and not named:
            raise InputError(
                f"row {at + 1} holds data, but the table needs a header; --columns can name them"
            )
        return rows[k - 1][0] if k else -1
    return at


def _are_units(row: Row) -> bool:
    cells = [as_text(cell) for cell in _filled(row)]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells) and not any(
        map(_is_value, cells)
    )


def _is_title(cells: Row) -> bool:
    """Recognise a line such as ``Defaults by grade, 2008``, which a comma has cut into cells."""
    return cells[0].startswith("#") or any(map(_is_value, cells)) if isinstance(cells[0], str) else False


def _joined(upper: Row, lower: list[str]) -> list[str]:
    """Join a header of two rows, in which a merged cell leaves blanks to its right."""
    names, group = [], ""
    for at, name in enumerate(lower):
        group = (as_text(upper[at]) if at < len(upper) else "") or (group if name else "")
        names.append(f"{group} {name}".strip())
    return names


def _table_end(rows: list[Row], numbers: Integers, width: int, summary: Callable[[str], bool] | None) -> int:
    """Return how many of the last rows belong to the table. The rest are notes."""
    end = len(rows)
    numeric = bool(rows) and any(map(_is_value, rows[0]))
    while end > 1:
        cells = _filled(rows[end - 1])
        if not cells:
            end -= 1
            continue
        first = as_text(cells[0])
        if _is_value(cells[0]) or any(row[:1] == cells[:1] and len(row) == width for row in rows[: end - 1]):
            break
        dated = any((when := _moment(cell)) and when.kind == "date" for cell in cells)
        if dated and len(rows[end - 1]) == width > 2 and len(cells) >= len(_filled(rows[end - 2])) - 1 > 1:
            break  # A firm may be called Total or Source.
        apart = numbers[end - 1] > numbers[end - 2] + 1 and len(cells) != width
        wordy = numeric and not any(map(_is_value, cells))
        marked = _NOTE.match(first) or (summary is not None and summary(first))
        if not (wordy or apart or marked or (" " in first and 2 * len(cells) <= width)):
            break
        end -= 1
    return end
