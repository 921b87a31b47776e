"""Read the rows of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice
from typing import Any

from credit_lib.errors import InputError
from credit_lib.files.reading.column import listed, shown
from credit_lib.files.reading.numbers import is_number
from credit_lib.files.reading.options import MAX_UNPACKED_BYTES, Options

_EXCEL_ROWS = 1_048_576


def workbook_rows(content: bytes, options: Options, notes: list[str]) -> Iterator[list[Any]]:
    """Return the rows of the chosen sheet, or else of the first visible one that holds a table."""
    import openpyxl

    with _explained():
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never unpacks more than the declared size, so the declaration can be trusted.
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"the workbook unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB, which is the "
                    "limit; save the table as CSV"
                )
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        sheets = book.worksheets
        if "sheet" in options:
            chosen = _named(sheets, options["sheet"])
        else:
            visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
            chosen = next(filter(_holds_table, visible), visible[0]) if visible[1:] else visible[0]
    if others := [shown(sheet.title) for sheet in sheets if sheet is not chosen]:
        notes.append(f"Read the sheet {shown(chosen.title)}, not {listed(others)}; --sheet chooses another.")
    return _rows(chosen)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it skips.
            yield
    except InputError:
        raise
    except Exception as error:  # A damaged workbook raises many kinds, from zipfile, XML and openpyxl.
        raise InputError(
            f"the file is not a readable xlsx workbook ({type(error).__name__}); save it as CSV or xlsx"
        ) from None


def _named(sheets: list[Any], name: str) -> Any:
    by_name = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    by_name |= {sheet.title.strip().casefold(): sheet for sheet in sheets}
    if name.strip().casefold() not in by_name:
        titles = listed([shown(sheet.title) for sheet in sheets])
        raise InputError(f"the workbook has no sheet {name!r}; it has {titles}")
    return by_name[name.strip().casefold()]


def _holds_table(sheet: Any) -> bool:
    rows = islice(_rows(sheet), 100)
    return sum(len(row) - row.count("") > 1 and any(map(is_number, row)) for row in rows) > 1


def _rows(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # Some programs declare a wrong size, which would cut rows off.
    rows, count = sheet.iter_rows(), 0
    while True:
        with _explained():
            batch = [_values(cells) for cells in islice(rows, 100)]
        count += len(batch)
        if count > _EXCEL_ROWS:
            raise InputError(f"the sheet has more than {_EXCEL_ROWS:,} rows, which is the limit")
        if not batch:
            return
        yield from batch


def _values(cells: Any) -> list[Any]:
    row = ["" if cell.value is None else _value(cell) for cell in cells]
    while row and row[-1] == "":
        row.pop()
    return row


def _value(cell: Any) -> Any:
    if isinstance(cell.value, bool):
        return str(cell.value)
    if not isinstance(cell.value, int | float) or "%" not in cell.number_format:
        return cell.value
    # A percent format says what the unit is. A quoted or escaped sign is shown without scaling.
    scaled = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
    percent = f"{Decimal(repr(cell.value)).scaleb(2 if scaled else 0):f}"
    return percent + ("0%" if percent[-4:-3] == "." else "%")  # Three decimals could pass for thousands.
