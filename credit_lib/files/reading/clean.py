"""A short cut for the frames that `Cohorts.to_frame` writes, which a simulation may read thousands of times.

It takes only what leaves no doubt. Tests hold it equal to the general reader, which gets all the rest.
"""

import re
from functools import lru_cache
from typing import Any

import numpy as np
import pandas

from credit_lib.cohorts.data import Cohorts
from credit_lib.files.reading.classes import class_order, rating, totals
from credit_lib.files.reading.options import MAX_CLASSES

_COLUMNS = ["year", "grade", "obligors", "defaults"]


def clean_counts(frame: Any) -> Cohorts | None:
    """Return the panel if the frame has counts for each grade in each year, both in order; else None."""
    if not isinstance(frame, pandas.DataFrame) or frame.attrs or not 0 < len(frame) < 10_000:
        return None
    if frame.index.names != [None] or not frame.index.equals(pandas.RangeIndex(len(frame))):
        return None
    if frame.columns.tolist() != _COLUMNS:
        return None
    years, grades, obligors, defaults = frame.to_numpy(object).T.tolist()
    if {*map(type, years + obligors + defaults)} != {int} or {*map(type, grades)} != {str}:
        return None
    classes = tuple(grades[: years.count(years[0])])
    periods = list(range(years[0], years[0] + len(years) // len(classes)))
    complete = years == [year for year in periods for _ in classes] and grades == [*classes] * len(periods)
    possible = all(0 <= d <= n and 0 < n < 1e12 for d, n in zip(defaults, obligors, strict=True))
    if not (complete and possible and 0 < years[0] <= years[-1] < 2200 and _are_plain(classes)):
        return None
    d, n = np.array([defaults, obligors], float).reshape(2, len(periods), len(classes))
    return Cohorts(periods, classes, d / n, n, d)


@lru_cache(maxsize=256)
def _are_plain(classes: tuple[str, ...]) -> bool:
    """Say whether these are different grades or numbers, in order, and none is a sum of others."""
    names = list(classes)
    return (
        all(
            re.fullmatch(r"S?\d+", name) or re.fullmatch(r"[A-Za-z\d+-]+", name) and rating(name)
            for name in names
        )
        and len({name.casefold() for name in names}) == len(names) <= MAX_CLASSES
        and names == sorted(sorted(names), key=class_order)
        and not totals(names)
    )
