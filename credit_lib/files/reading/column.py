"""A column of a user's table, stored so that each distinct cell is parsed only once."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from credit_lib.errors import InputError

Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

# Control characters and invisible marks go, and full-width letters and digits become ordinary ones.
_TIDY: dict[int, int | None] = dict.fromkeys([*range(9), *range(14, 32), 0x7F, 0x200B, 0x200E, 0xFEFF])
_TIDY |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


@dataclass(frozen=True)
class Column:
    """Entry ``i`` holds ``cells[codes[i]]``, and stands in the file's row ``rows[i]``. A blank is ``""``."""

    name: str
    cells: list[Any]
    codes: Integers
    rows: Integers

    def spread(self, by_cell: Any) -> Any:
        """Turn a value for each distinct cell into one for each entry."""
        return np.asarray(by_cell)[self.codes]

    def take(self, keep: Mask) -> "Column":
        """Return the chosen entries, without the cells that only the others held."""
        if keep.all():
            return self
        codes = self.codes[keep]
        used = np.bincount(codes, minlength=len(self.cells)) > 0
        cells = [cell for cell, stays in zip(self.cells, used.tolist(), strict=True) if stays]
        return replace(self, cells=cells, codes=(np.cumsum(used) - 1)[codes], rows=self.rows[keep])

    def error(self, entry: Any, problem: str) -> InputError:
        """Return an error that names an entry's row and column."""
        return InputError(f"row {self.rows[entry]}, column {shown(self.name)}: {problem}")

    def cell_error(self, code: Any, problem: str) -> InputError:
        """Return an error about the first entry with a cell, which ``problem`` follows in the sentence."""
        return self.error(np.argmax(self.codes == code), f"{shown(self.cells[code])} {problem}")


def as_text(cell: Any) -> str:
    """Return a cell as a label: without stray spaces, and a whole number without its decimals."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell)
    if text.isascii() and text.isalnum():
        return text
    text = " ".join(unicodedata.normalize("NFC", text).translate(_TIDY).split())
    # A leading apostrophe is how a CSV file keeps a spreadsheet from running text as a formula.
    return text[1:] if text[:1] == "'" and text.lstrip("'").startswith(tuple("=+-@")) else text


def shown(cell: Any) -> str:
    """Quote a cell in a message, cut to a readable length."""
    text = as_text(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...") if text else "a blank"


def listed(items: Sequence[Any], most: int = 12) -> str:
    """Join items for a message, and count those that do not fit."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def counted(number: int, noun: str) -> str:
    """Return ``1 row`` or ``2 rows``."""
    return f"{number:,} {noun}" + ("" if number == 1 else "es" if noun.endswith("s") else "s")


def rows_named(rows: Any) -> str:
    """Return ``row 3`` or ``rows 3, 4``."""
    return ("row " if len(rows) == 1 else "rows ") + listed(rows, 6)
