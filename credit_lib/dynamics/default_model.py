"""Simulate default probabilities under any mix of frailty, rating regimes and macro covariates.

Given a path of these common factors, obligors default independently. So a path is summed up by the PD that it
implies for each starting grade, and no loop runs over firms.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas
from numpy.typing import ArrayLike

from credit_lib.checks import checked, whole
from credit_lib.cohorts.data import Cohorts
from credit_lib.cohorts.timeline import steps
from credit_lib.dynamics import panels
from credit_lib.dynamics.hazard.model import Frailty
from credit_lib.dynamics.macro import Autoregression
from credit_lib.dynamics.pd_paths import PdPaths
from credit_lib.dynamics.regimes.model import Regimes
from credit_lib.errors import InputError
from credit_lib.numerics.jit import Array, helper, kernel
from credit_lib.numerics.seeds import Seed, generator

SOURCES = ("modelled", "unmodelled", "both")
_BLOCK = 2048  # Paths drawn at once, which bounds the memory.


@dataclass(frozen=True, eq=False)
class DefaultModel:
    """An obligor of grade g defaults with intensity ``exp(log_intensity[g] + slopes . m + eta Y)``.

    The macro series m are those at the end of the period before. An obligor that survives a period then moves
    to another grade by the regime's matrix. Frailty, regimes and macro series are independent, and each may
    be left out. Without ``log_intensity``, defaults come from the default column of the regimes' matrices.
    Source: Nickerson and Griffin (2017), equation 3 and section 5.3.

    Attributes
    ----------
    frequency
        The length of a period, such as ``month``. Parts that know theirs must agree.
    redraw
        For a model that comes unchanged from a fit: returns it, from a seed, with parameters drawn from their
        estimation error. Otherwise None.
    """

    log_intensity: pandas.Series | None = None
    frailty: Frailty | None = None
    regimes: Regimes | None = None
    macro: Autoregression | None = None
    slopes: pandas.Series | None = None
    frequency: str = "period"
    redraw: Callable[[Seed], "DefaultModel"] | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        for name in ("log_intensity", "slopes"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, pandas.Series(getattr(self, name), dtype=float))
        parts = {"intensities": self, "regimes": self.regimes, "macro series": self.macro}
        lengths = {name: part.frequency for name, part in parts.items() if part is not None}
        object.__setattr__(self, "frequency", panels.common_frequency(**lengths))
        if self.log_intensity is None:
            if self.regimes is None or self.regimes.matrices.shape[2] == len(self.regimes.grades):
                raise InputError("nobody can default: give log_intensity, or regimes with a default column")
            if self.frailty is not None or self.macro is not None:
                raise InputError("frailty and macro series act on an intensity, so they need log_intensity")
        elif self.log_intensity.isna().any():
            raise InputError(f"log_intensity has no value for {self.log_intensity.isna().idxmax()}")
        elif self.regimes is not None and tuple(self.regimes.grades) != self.grades:
            raise InputError(f"the regimes must have the grades {', '.join(self.grades)}, in that order")
        series = set() if self.macro is None else set(self.macro.intercept.index)
        if (self.macro is None) != (self.slopes is None) or not set(
            getattr(self.slopes, "index", ())
        ) <= series:
            raise InputError("macro and slopes come together, and each slope must name a series of macro")

    @property
    def grades(self) -> tuple[str, ...]:
        """The grades, from best to worst."""
        if self.log_intensity is None and self.regimes is not None:
            return tuple(self.regimes.grades)
        return tuple(map(str, pandas.Series(self.log_intensity).index))

    def estimated(self, redraw: Callable[[Seed], "DefaultModel"]) -> "DefaultModel":
        """Return a copy with `redraw` set."""
        model = replace(self)
        object.__setattr__(model, "redraw", redraw)
        return model

    def only(self, source: str) -> "DefaultModel":
        """Return the model with one source of common risk, or with ``both``.

        ``modelled`` sets the frailty to zero and keeps the intercepts, so its PDs fall too.
        ``unmodelled`` has only frailty: ratings move by the average matrix, and
        the macro series follow their expected path.
        """
        if source not in SOURCES:
            raise InputError(f"source must be one of {', '.join(SOURCES)}; got {source!r}")
        if source != "unmodelled":
            return replace(self, frailty=None) if source == "modelled" else self
        calm = self.macro and replace(self.macro, covariance=0 * self.macro.covariance)
        return replace(self, regimes=self.regimes and self.regimes.averaged(), macro=calm)

    def period_pds(self, periods: int = 1, paths: int = 10_000, *, seed: Seed) -> Array:
        """Draw each period's PD for the grade held at its start, as paths by periods by grades."""
        rates, matrices = self._rates_and_matrices()
        by_regime = (
            np.maximum(1 - matrices.sum(axis=2), 0) if self.log_intensity is None else 0 * matrices[..., 0]
        )
        blocks = self._factors(whole("periods", periods), whole("paths", paths), seed)
        return np.concatenate(
            [by_regime[states] - np.expm1(-rates * scale[..., None]) for scale, states in blocks]
        )

    def pd_paths(
        self,
        horizons: ArrayLike,
        paths: int = 100_000,
        *,
        seed: Seed,
        grades: Sequence[str] | None = None,
    ) -> PdPaths:
        """Draw the PD within each of the ``horizons``, for each of the starting ``grades``."""
        return self.shifted_pd_paths(horizons, paths, seed=seed, grades=grades, keep=False)(0.0)

    def shifted_pd_paths(
        self,
        horizons: ArrayLike,
        paths: int,
        *,
        seed: Seed,
        grades: Sequence[str] | None = None,
        keep: bool = True,
    ) -> Callable[[float], PdPaths]:
        """Return `pd_paths` as a function of a shift in all log intensities, on one set of factors.

        Those take nine bytes for each path and period. Without ``keep`` they are drawn anew in each call.
        """
        ends = sorted({whole("a horizon", horizon) for horizon in np.atleast_1d(horizons).tolist()})
        names = self.grades if grades is None else tuple(grades)
        if unknown := [name for name in names if name not in self.grades]:
            raise InputError(f"the model has no grade {unknown[0]!r}; it has {', '.join(self.grades)}")
        if not ends or not names:
            raise InputError("give at least one horizon and one grade")
        rows, paths = np.array([self.grades.index(name) for name in names]), whole("paths", paths)
        rates, matrices = self._rates_and_matrices()
        kept = list(self._factors(ends[-1], paths, seed)) if keep else None

        def shifted(shift: float) -> PdPaths:
            values = np.empty((len(ends), len(names), paths))
            for block, (scale, states) in enumerate(kept or self._factors(ends[-1], paths, seed)):
                scale, states = np.ascontiguousarray(scale.T), np.ascontiguousarray(states.T)
                values[..., block * _BLOCK :][..., :_BLOCK] = _accumulate(
                    rates * np.exp(shift), matrices, scale, states, rows, np.array(ends)
                )
            return PdPaths(values.transpose(2, 0, 1), tuple(ends), names)

        return shifted

    def simulate(
        self, obligors: ArrayLike | Cohorts, periods: int | Sequence[Any] = 20, *, seed: Seed
    ) -> Cohorts:
        """Draw one history of default counts.

        ``obligors`` is one number, one for each grade, or an array of periods by grades. A `Cohorts`
        lends its obligors and its periods.
        """
        frequency = "year" if self.frequency == "period" else self.frequency
        if isinstance(obligors, Cohorts):
            like = obligors.select(self.grades)
            panels.common_frequency(model=self.frequency, obligors=panels.frequency(like.wide().index))
            obligors, periods, frequency = like.counts()[1], like.periods, like.frequency
        names: Any = periods if np.ndim(periods) else range(1, whole("periods", periods) + 1)
        sizes, rng = checked("obligors", obligors, 0, 1e12), generator(seed)
        if sizes.shape not in ((), (len(self.grades),), (len(names), len(self.grades))):
            raise InputError(
                "obligors must be one number, one for each grade, or an array of periods by grades"
            )
        step = steps(names)
        defaults = rng.binomial(sizes.astype(np.int64), self.period_pds(step[-1] + 1, 1, seed=rng)[0, step])
        return replace(Cohorts.from_counts(defaults, sizes, self.grades, names), frequency=frequency)

    def _rates_and_matrices(self) -> tuple[Array, Array]:
        """Return the base intensities, and the moves between grades, whose rows lack any default column."""
        size = len(self.grades)
        moves = np.eye(size)[None] if self.regimes is None else self.regimes.matrices[..., :size].copy()
        if self.log_intensity is None:
            return np.zeros(size), moves
        survival = moves.sum(axis=2, keepdims=True)
        given_survival = np.where(survival > 0, moves / np.maximum(survival, 1e-300), np.eye(size))
        return np.exp(self.log_intensity.to_numpy(dtype=float)), given_survival

    def _factors(self, periods: int, paths: int, seed: Seed) -> Iterator[tuple[Array, np.ndarray]]:
        """Yield blocks of the intensity's multiplier and of the state, as paths by periods."""
        rng = generator(seed)
        for done in range(0, paths, _BLOCK):
            size = min(_BLOCK, paths - done)
            # A stream for each source, so that switching one off leaves the others' draws alone.
            for_frailty, for_macro, for_regimes = np.random.default_rng(rng.integers(2**63)).spawn(3)
            index = (
                np.zeros((periods, size)).T
                if self.frailty is None
                else self.frailty.simulate(periods, size, seed=for_frailty)
            )
            states = np.zeros((periods, size), np.int8).T
            if self.macro is not None and self.slopes is not None:
                slopes = self.slopes.reindex(self.macro.intercept.index, fill_value=0).to_numpy()
                distinct = size if self.macro.covariance.to_numpy().any() else 1
                index += (self.macro.simulate(periods, distinct, seed=for_macro).swapaxes(0, 1) @ slopes).T
            if self.regimes is not None:
                states = self.regimes.simulate(periods, size, seed=for_regimes)
            yield np.exp(index.clip(-300, 300, out=index), out=index), states


@helper
def _survival(rate: float, scale: Array, out: Array) -> None:
    """Write ``exp(-rate scale)``. For small arguments its series is as accurate, and vectorises."""
    for n in range(scale.size):
        total = 1.0
        for k in range(9, 0, -1):
            total = 1 - rate * scale[n] * total * (1 / k)
        out[n] = total
    for n in range(scale.size):
        if rate * scale[n] > 0.1:
            out[n] = math.exp(-rate * scale[n])


@kernel
def _accumulate(
    rates: Array, matrices: Array, scale: Array, states: np.ndarray, rows: np.ndarray, horizons: np.ndarray
) -> Array:
    """Carry the surviving mass through the grades. Paths run in the inner loops, which then vectorise."""
    size, paths, chunk = rates.size, scale.shape[1], 128
    out = np.empty((horizons.size, rows.size, paths))
    alive, moved = np.empty((rows.size, size, chunk)), np.empty((rows.size, size, chunk))
    stay, move = np.empty(chunk), np.empty(chunk)
    for first in range(0, paths, chunk):
        count, slot = min(chunk, paths - first), 0
        alive[:] = 0.0
        for r in range(rows.size):
            alive[r, rows[r]] = 1.0
        for t in range(horizons[-1]):
            moved[:] = 0.0
            state = states[t, first : first + count]
            for i in range(size):
                _survival(rates[i], scale[t, first : first + count], stay)
                for j in range(size):
                    good, middle, bad = (
                        matrices[0, i, j],
                        matrices[len(matrices) // 2, i, j],
                        matrices[-1, i, j],
                    )
                    if good + middle + bad == 0:
                        continue
                    for n in range(count):
                        move[n] = stay[n] * (good if state[n] == 0 else middle if state[n] == 1 else bad)
                    for r in range(rows.size):
                        for n in range(count):
                            moved[r, j, n] += alive[r, i, n] * move[n]
            alive, moved = moved, alive
            if t + 1 == horizons[slot]:
                for r in range(rows.size):
                    for n in range(count):
                        left = 1.0
                        for j in range(size):
                            left -= alive[r, j, n]
                        out[slot, r, first + n] = left if left > 1e-14 else 0.0
                slot += 1
    return out
