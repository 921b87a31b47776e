"""The options that settle what a file leaves open, and the limits on its size."""

from collections.abc import Collection, Mapping
from typing import Any

from credit_lib.errors import InputError

MAX_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_ROWS = 20_000_000
MAX_COLUMNS = 2_000
MAX_CLASSES = 500
MAX_PERIODS = 10_000

TABLE_OPTIONS = {
    "sheet": "the worksheet's name, or its number from 1",
    "header": "the number of the header's row, from 1",
    "encoding": "the text's encoding, such as cp1250",
    "separator": "the character between cells, or tab or space",
    "decimal": "the decimal mark: point or comma",
    "dates": "the order in dates such as 01/02/2024: dmy or mdy",
    "dash": "what a dash in place of a number means: zero or missing",
}
COHORT_OPTIONS = {
    "period": "the column that holds the period",
    "by": "the column that holds the class",
    "obligors": "the column that counts obligors",
    "defaults": "the column that counts defaults",
    "rate": "the column that holds the default rate",
    "flag": "the column that says whether an obligor defaulted",
    "id": "the column that identifies an obligor",
    "layout": "long, wide or obligor, where the header misleads",
    "unit": "what rates without a sign are in: fraction, percent or bp",
    "frequency": "the span to which a PD refers: year, half-year, quarter, month, week or day",
    "totals": "drop (the default) or keep classes that look like totals",
    "ignore": "classes or columns to set aside, separated by commas",
}
_CHOICES = {
    "decimal": ("point", "comma"),
    "dates": ("dmy", "mdy"),
    "dash": ("zero", "missing"),
    "layout": ("long", "wide", "obligor"),
    "unit": ("fraction", "percent", "bp"),
    "frequency": ("year", "half-year", "quarter", "month", "week", "day"),
    "totals": ("drop", "keep"),
}
_SYNONYMS = {
    "decimal": {".": "point", ",": "comma"},
    "separator": {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"},
    "unit": {"%": "percent"},
}

Options = Mapping[str, str]


def checked_options(given: Mapping[str, Any], known: Collection[str]) -> Options:
    """Return the options that are set, as text in its standard spelling."""
    options = {}
    for name, value in given.items():
        if name not in known:
            raise InputError(f"the reader has no option {name!r}; it has {', '.join(known)}")
        if value is None or value == "":
            continue
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        text = _SYNONYMS.get(name, {}).get(text.lower(), text.lower() if name in _CHOICES else text)
        if text not in _CHOICES.get(name, [text]):
            raise InputError(f"{name} must be one of {', '.join(_CHOICES[name])}; got {value!r}")
        options[name] = text
    if len(options.get("separator", ",")) != 1 or options.get("separator", ",") in '"\r\n':
        raise InputError(f"separator must be one character, or tab or space; got {given['separator']!r}")
    if not options.get("header", "1").isdecimal():
        raise InputError(f"header must be a row's number; got {given['header']!r}")
    return options
