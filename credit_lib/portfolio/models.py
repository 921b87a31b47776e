"""Any fitted model, as a source of each grade's PD over a horizon."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol, runtime_checkable

import numpy as np
from scipy.special import ndtr, ndtri

from credit_lib.cohorts.data import PERIODS_PER_YEAR
from credit_lib.cohorts.estimate import FAILED
from credit_lib.cohorts.methods import METHODS
from credit_lib.dynamics import score_driven
from credit_lib.dynamics.hazard.fitting import fit_frailty
from credit_lib.dynamics.regimes.fitting import fit_regimes
from credit_lib.dynamics.regimes.result import RegimeFit
from credit_lib.errors import InputError, TooLittleData
from credit_lib.files.cohorts import read
from credit_lib.fitting import fit
from credit_lib.inference.law import GaussianLaw, fitted_classes, law_of, laws_of
from credit_lib.inference.result import Result
from credit_lib.numerics.jit import Array
from credit_lib.numerics.seeds import Seed, generator


@runtime_checkable
class Fitted(Protocol):
    """What every fitted model offers. Given the PDs that it draws, obligors default independently."""

    @property
    def grades(self) -> tuple[str, ...]: ...

    @property
    def frequency(self) -> str: ...

    @property
    def notes(self) -> tuple[str, ...]: ...

    def period_pds(self, periods: int, paths: int, *, seed: Seed, start: str) -> Array:
        """Draw PDs by path, period and grade, from the ``stationary`` law or the ``last`` period on."""


DYNAMIC: dict[str, Callable[[Any], Any]] = {
    "frailty": lambda data: fit_frailty(data, interval="wald"),
    "regimes": fit_regimes,
    "score-driven": lambda data: score_driven.fit(data, common_loading=True),
}


def fit_model(history: Any, model: str, **options: Any) -> Fitted:
    """Fit a method of `credit_lib.fit`, or one of `DYNAMIC`. ``options`` are those of `credit_lib.read`."""
    if model in METHODS:
        return fit(history, model, interval=None if model == "cycle" else "none", **options)
    if model not in DYNAMIC:
        raise InputError(f"there is no model {model!r}; choose a method of fit, or {', '.join(DYNAMIC)}")
    fitted = DYNAMIC[model](read(history, **options) if options else history)
    if fitted.status == FAILED:
        raise TooLittleData(f"the model has no estimate on these data. {' '.join(fitted.notes)}".strip())
    return fitted


def _within(pds: Array) -> Array:
    """Return the PDs over all periods, for obligors who keep their grade."""
    return pds[:, 0] if pds.shape[1] == 1 else 1 - (1 - pds).prod(axis=1)


class Scenarios:
    """Draws of some grades' PDs within ``periods``, from a dynamic model and from its ``redraw``.

    ``cost`` is roughly the number of random numbers behind a path, and ``enough_sets`` the number of
    parameter sets beyond which the limits gain little.
    """

    weighted, enough_sets = False, 200

    def __init__(self, fitted: Any, grades: tuple[str, ...], periods: int, last: bool) -> None:
        self.fitted, self.grades, self.periods, self.last = fitted, grades, periods, last
        self.migrates = isinstance(fitted, RegimeFit) and fitted.data.counts.shape[1] > 1 and _moves(fitted)
        warm_up = 30 * PERIODS_PER_YEAR.get(fitted.frequency, 1) * isinstance(fitted, score_driven.Fit)
        self.cost = (periods + warm_up * (not last)) * len(fitted.grades) * (4 if warm_up else 1)
        self.notes: list[str] = []

    def _pds(self, fitted: Any, paths: int, seed: Seed) -> Array:
        start = "last" if self.last else "stationary"
        if self.migrates:
            return (
                fitted.model(start).pd_paths(self.periods, paths, seed=seed, grades=self.grades).values[:, 0]
            )
        columns = [fitted.grades.index(name) for name in self.grades]
        return _within(fitted.period_pds(self.periods, paths, seed=seed, start=start)[..., columns])

    def aim(self, at_risk: Array, level: float) -> None:
        """Learn which losses matter, if the model can draw more of them."""

    def draw(self, paths: int, seed: Seed) -> tuple[Array, Array]:
        """Return PDs by path and grade, and the paths' probabilities."""
        return self._pds(self.fitted, paths, seed), np.full(paths, 1 / paths)

    def redraws(self, count: int, paths: int, seed: int) -> Iterator[tuple[Array, Array]]:
        """`draw` at the estimates, and then at each set of drawn parameters, with the same random numbers."""
        pds, weights = self.draw(paths, seed)
        yield pds, weights
        for k in range(count):
            yield self._pds(self.fitted.redraw([seed, k]), paths, seed), weights


def _moves(fitted: RegimeFit) -> bool:
    between = fitted.regimes.matrices[..., : len(fitted.grades)]
    return bool((between * (1 - np.eye(len(fitted.grades)))).any())


class GaussianScenarios(Scenarios):
    """The same for a `Result`. Half the paths are drawn about the tail, and weighted down to make up for it.

    They are shifted, and stratified, along the direction in which the loss rises fastest (Glasserman and Li
    2005). A grade without any default has a PD of zero.
    """

    weighted = True

    def __init__(self, fitted: Result, grades: tuple[str, ...], periods: int, last: bool) -> None:
        super().__init__(fitted, grades, periods, last)
        known, at = fitted_classes(fitted), fitted.data.positions(grades)
        for name, g in zip(grades, at, strict=True):
            if not known[g] and fitted.estimate.pd[g] != 0:
                raise InputError(f"the model has no estimate for {name}. {' '.join(fitted.estimate.notes)}")
            if not known[g]:
                self.notes.append(
                    f"{name} has no default in the history, so its loans count as safe: too low."
                )
        self._risky, self._columns = known[at], (known.cumsum() - 1)[at]
        self._law = law_of(fitted).of_classes(self._columns)
        self._direction, self._shift = np.zeros((periods, self._law.factors)), 0.0
        self._direction[0, 0], self.cost = -1, periods * len(grades)
        self._at_risk, posterior = np.ones(len(grades)), fitted.estimate.posterior
        # A posterior's tail is long, and its worst few sets decide the predictive VaR.
        self.enough_sets = 1000 if posterior is None else len(posterior.parameters.b)

    def _at(self, law: GaussianLaw, shocks: Array) -> Array:
        return _within(ndtr(law.probits(shocks, self.last))) * self._risky

    def aim(self, at_risk: Array, level: float) -> None:
        self._at_risk, self._shift, shape = at_risk, max(float(ndtri(level)), 0), self._direction.shape
        nudges = 1e-4 * np.eye(self._direction.size + 1, self._direction.size, -1).reshape(-1, *shape)
        for reach in (0, self._shift, self._shift):
            losses = self._at(self._law, reach * self._direction + nudges) @ at_risk
            if length := np.linalg.norm(losses[1:] - losses[0]):
                self._direction = (losses[1:] - losses[0]).reshape(shape) / length

    def _padded(self, factors: int) -> Array:
        return np.pad(self._direction, ((0, 0), (0, factors - self._law.factors)))

    def _spread(self, laws: GaussianLaw, count: int, factors: int) -> GaussianLaw:
        """Return ``count`` of the sets, at even ranks of their loss in a bad scenario.

        The upper limits rest on the few worst sets, which any other choice would hit or miss by luck.
        """
        size, bad = len(laws.a), self._shift * self._padded(factors)
        ranked = np.argsort(self._at(laws, np.broadcast_to(bad, (size, *bad.shape))) @ self._at_risk)
        return laws.take(ranked[((np.arange(count) + 0.5) * size / count).astype(int)])

    def _shocks(self, paths: int, seed: Seed, factors: int) -> tuple[Array, Array]:
        rng, half = generator(seed), paths // 2
        strata = [(np.arange(n) + rng.random(n)) / n for n in (paths - half, half)]
        along = np.concatenate([ndtri(strata[0]), self._shift + ndtri(strata[1])])
        direction = self._padded(factors)
        shocks = rng.standard_normal((paths, *direction.shape))
        shocks += (along - np.tensordot(shocks, direction))[:, None, None] * direction
        weights = 1 / (paths - half + half * np.exp(self._shift * (along - self._shift / 2)))
        return shocks, weights / weights.sum()

    def draw(self, paths: int, seed: Seed) -> tuple[Array, Array]:
        shocks, weights = self._shocks(paths, seed, self._law.factors)
        return self._at(self._law, shocks), weights

    def redraws(self, count: int, paths: int, seed: int) -> Iterator[tuple[Array, Array]]:
        laws = laws_of(self.fitted, count, seed).of_classes(self._columns)
        factors = max(laws.factors, self._law.factors)
        laws = self._spread(laws, count, factors)
        shocks, weights = self._shocks(paths, seed, factors)
        yield self._at(self._law, shocks), weights
        for k in range(count):
            yield self._at(laws.take(slice(k, k + 1)), shocks), weights


def scenarios(fitted: Fitted, grades: tuple[str, ...], periods: int, last: bool) -> Scenarios:
    """Return the `Scenarios` of any fit."""
    if isinstance(fitted, Result):
        return GaussianScenarios(fitted, grades, periods, last)
    return Scenarios(fitted, grades, periods, last)
