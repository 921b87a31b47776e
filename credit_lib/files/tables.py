"""Read any table that a user hands in."""

from os import PathLike

import pandas


def read_table(source: str | PathLike[str] | pandas.DataFrame) -> pandas.DataFrame:
    """Return a file's table with numbers as numbers, or a DataFrame as it is."""
    return source if isinstance(source, pandas.DataFrame) else pandas.read_csv(source)
