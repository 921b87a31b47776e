"""A panel of default counts or rates, as every estimator takes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas
from numpy.typing import ArrayLike

from credit_lib.cohorts.timeline import between
from credit_lib.errors import InputError
from credit_lib.numerics.jit import Array

PERIODS_PER_YEAR = {"year": 1, "half-year": 2, "quarter": 4, "month": 12, "week": 52, "day": 365}


@dataclass(frozen=True, eq=False, repr=False)
class Cohorts:
    """Defaults by period (rows) and class (columns).

    Attributes
    ----------
    periods, classes
        The labels. Periods are in order of time.
    rates
        Default rates as fractions; NaN where a class was not observed.
    obligors, defaults
        The counts, zero where a class was not observed; None if only rates are known.
    frequency
        The length of a period, to which a PD refers.
    notes
        What the reader found and what it set aside.
    """

    periods: Sequence[Any]
    classes: tuple[str, ...]
    rates: Array
    obligors: Array | None = None
    defaults: Array | None = None
    frequency: str = "year"
    notes: tuple[str, ...] = ()

    @classmethod
    def from_counts(
        cls,
        defaults: ArrayLike,
        obligors: ArrayLike,
        classes: Sequence[str] | None = None,
        periods: Sequence[Any] | None = None,
    ) -> "Cohorts":
        """Build a panel from arrays of periods by classes. One dimension means one class."""
        d, n = np.array(defaults, dtype=float), np.asarray(obligors, dtype=float)
        if d.ndim == 1:
            d, n = d[:, None], n.reshape(-1, 1)
        n = (n if n.shape == d.shape else np.broadcast_to(n, d.shape)).copy()
        if not ((d >= 0) & (d <= n) & (d == np.floor(d)) & (n == np.floor(n)) & np.isfinite(n)).all():
            raise InputError("counts must be whole numbers with 0 <= defaults <= obligors")
        names = tuple(map(str, range(1, d.shape[1] + 1) if classes is None else classes))
        labels = range(1, len(d) + 1) if periods is None else periods
        if (len(labels), len(names)) != d.shape:
            raise InputError(f"{len(labels)} periods and {len(names)} classes do not label {d.shape} counts")
        return cls(labels, names, d / np.where(n > 0, n, np.nan), n, d)

    def counts(self) -> tuple[Array, Array]:
        """Return ``(defaults, obligors)``, or raise `InputError` if only rates are known."""
        if self.defaults is None or self.obligors is None:
            raise InputError("this needs counts of obligors and defaults, but the data hold only rates")
        return self.defaults, self.obligors

    def take(self, rows: Any = slice(None), columns: Any = slice(None)) -> "Cohorts":
        """Return the periods and classes at the given positions."""

        def cut(values: Any) -> Any:
            return None if values is None else np.ascontiguousarray(values[rows][:, columns])

        def labels(values: Sequence[Any], at: Any) -> Any:
            return values[at] if isinstance(at, slice) else [values[i] for i in np.arange(len(values))[at]]

        periods, classes = labels(self.periods, rows), tuple(labels(self.classes, columns))
        return Cohorts(
            periods,
            classes,
            cut(self.rates),
            cut(self.obligors),
            cut(self.defaults),
            self.frequency,
            self.notes,
        )

    def select(self, classes: Sequence[str] | None = None, first: Any = None, last: Any = None) -> "Cohorts":
        """Return the named classes, from period ``first`` to period ``last`` inclusive.

        A bound may be text such as ``"2022-12"``, a date, or a year, whatever the length of a period.
        """
        rows = between(self.periods, first, last)
        if not any(rows):
            raise InputError(f"no period lies between {first} and {last}")
        return self.take(np.array(rows), self.positions(self.classes if classes is None else classes))

    def positions(self, classes: Sequence[str]) -> list[int]:
        """Return the columns of the named classes."""
        for name in classes:
            if name not in self.classes:
                raise InputError(f"no class is called {name!r}; the data have {', '.join(self.classes)}")
        return [self.classes.index(name) for name in classes]

    def pooled(self, groups: Mapping[str, Sequence[str]] | None = None) -> "Cohorts":
        """Add up classes: all into one, or as ``{new name: old names}`` says."""
        groups = groups or {"All": self.classes}
        columns = [self.positions(members) for members in groups.values()]
        d, n = (np.column_stack([values[:, at].sum(axis=1) for at in columns]) for values in self.counts())
        return replace(Cohorts.from_counts(d, n, list(groups), self.periods), frequency=self.frequency)

    def wide(self, what: str = "rates") -> pandas.DataFrame:
        """Return ``rates``, ``obligors`` or ``defaults`` with a row for each period."""
        if what != "rates":
            self.counts()
        index = pandas.Index(list(self.periods), name=self.frequency)
        return pandas.DataFrame(getattr(self, what), index, pandas.Index(self.classes, name="grade"))

    def to_frame(self) -> pandas.DataFrame:
        """Return the observed cells in the long layout that `credit_lib.fit` reads."""
        rows, columns = np.nonzero(~np.isnan(self.rates))
        frame = {
            self.frequency: [self.periods[t] for t in rows.tolist()],
            "grade": [self.classes[g] for g in columns.tolist()],
        }
        if self.obligors is None:
            return pandas.DataFrame(frame).assign(rate=self.rates[rows, columns])
        defaults, obligors = (values[rows, columns].astype(np.int64) for values in self.counts())
        return pandas.DataFrame(frame).assign(obligors=obligors, defaults=defaults)

    def __repr__(self) -> str:
        kind = "rates" if self.obligors is None else "counts"
        span = f"{len(self.periods)} periods, {self.periods[0]} to {self.periods[-1]}"
        return f"<Cohorts: {kind} of {', '.join(self.classes)}; {span}>"
