"""A common factor and one for each class (Demey et al. 2004, equations 12 to 16).

``theta`` is the thresholds, the common slope b and the own slopes t, with ``1 - rho_between = 1 / (1 + b^2)``
and ``1 - rho = (1 - rho_between) / (1 + t^2)``. So the constraint ``rho_between <= min rho`` always holds.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from credit_lib.checks import checked
from credit_lib.cohorts.data import Cohorts
from credit_lib.cohorts.estimate import Estimate
from credit_lib.cohorts.mle import maximum_likelihood
from credit_lib.cohorts.models.base import MAX_SLOPE, ZERO_SLOPE, Anchor, CountModel, Model, loading_of
from credit_lib.numerics.chain import compose
from credit_lib.numerics.jit import Array
from credit_lib.numerics.nested import nested_loglik, new_workspace
from credit_lib.numerics.newton import Maximum, maximise

_WIDEST = 5.0  # A slope of 5 is a correlation of 0.96. The number of nodes grows with it.
_ROUGH = 0.55


class _TwoFactor(Model):
    """What the binomial and the asymptotic likelihood share. With one class, b is held at zero."""

    constant: float
    row_of_period: np.ndarray

    def __init__(self, cohorts: Cohorts, pd: Array | None, equal: bool, widest: float = _WIDEST) -> None:
        size = len(cohorts.classes)
        bounds = np.full(2 if equal else 1 + size, widest)
        bounds[0] *= size > 1
        super().__init__(cohorts, pd, -bounds, bounds)
        self.one_correlation, self._widest = equal, widest
        self.own_at = size + 1 + np.arange(size) * (not equal)

    def _observe(self, values: Array, sizes: Array, repeats: Array, blur: float) -> None:
        self._data = (self.own_at, values, sizes, repeats, blur, new_workspace(self.classes, len(values)))

    def objective(self, theta: Array, care: float = 1.0) -> tuple[float, Array, Array]:
        value, gradient, hessian, _ = nested_loglik(theta, *self._data, care)
        return value + self.constant, gradient, hessian

    def start(self) -> Array:
        average = self.rough_slopes.sum() / self.classes
        slopes, common = (self.rough_slopes + average) / 2, 0.75 * average * (self.classes > 1)
        own = np.sqrt(np.maximum((1 + slopes**2) / (1 + common**2) - 1, 0.04))
        return np.concatenate([self.thresholds, [common], [own.mean()] if self.one_correlation else own])

    def solve(self) -> Maximum:
        rough = partial(self.objective, care=_ROUGH) if self.classes > 1 else None
        found = maximise(self.objective, self.start(), self.lower, self.upper, 1e-6, rough)
        slopes = found.theta[self.classes :]
        slopes[:] = np.where(np.abs(slopes) < ZERO_SLOPE, 0, np.abs(slopes))
        return found

    def loadings(self, theta: np.ndarray) -> np.ndarray:
        common, own = theta[..., self.classes, None] ** 2, theta[..., self.own_at] ** 2
        return loading_of(np.sqrt(common + own + common * own))

    def shared(self, theta: np.ndarray) -> dict[str, Any]:
        return {"rho_between": loading_of(theta[..., self.classes]) ** 2} if self.classes > 1 else {}

    def shared_anchors(self, theta: Array) -> dict[str, Anchor]:
        return {"rho_between": Anchor(self.objective, theta, self.lower, self.upper, self.classes)}

    def asset_correlations(self, theta: Array) -> Array:
        return np.where(np.eye(self.classes), self.loadings(theta) ** 2, loading_of(theta[self.classes]) ** 2)

    def on_boundary(self, theta: Array) -> np.ndarray:
        own = theta[self.own_at]
        return (own == 0) | (np.maximum(own, theta[self.classes]) >= self._widest)

    def factors(self, theta: Array) -> dict[str, Array]:
        return (
            {"common": nested_loglik(theta, *self._data, 1.0)[3][self.row_of_period]}
            if self.classes > 1
            else {}
        )

    def anchor(self, theta: Array, column: int) -> Anchor:
        """Replace b and the class's t by an angle and by the class's whole slope."""
        pair = np.array([self.classes, self.own_at[column]])
        if self.classes == 1:
            return Anchor(self.objective, theta, self.lower, self.upper, pair[1])
        point, lower, upper = theta.copy(), self.lower.copy(), self.upper.copy()
        common, own = theta[pair[0]], theta[pair[1]] * math.hypot(1, theta[pair[0]])
        point[pair], lower[pair], upper[pair] = (
            (math.atan2(common, own), math.hypot(common, own)),
            (-50, 0),
            (50, _WIDEST),
        )
        upper[pair[1]] = max(_WIDEST, point[pair[1]])

        def natural(polar: Array) -> Array:
            theta = polar.copy()
            theta[pair] = _from_polar(polar[pair])
            return theta

        objective = compose(self.objective, _from_polar, only=pair)
        return Anchor(objective, point, lower, upper, pair[1], natural=natural)


def _from_polar(point: np.ndarray) -> np.ndarray:
    angle, slope = point[..., 0], point[..., 1]
    common = slope * np.sin(angle)
    return np.stack([common, slope * np.cos(angle) / np.sqrt(1 + common * common)], axis=-1)


class TwoFactor(_TwoFactor, CountModel):
    """The binomial likelihood, equation 14. With ``equal``, all classes have the same correlation."""

    def __init__(self, cohorts: Cohorts, pd: Array | None = None, equal: bool = False) -> None:
        super().__init__(cohorts, pd, equal)
        self._observe(np.where(self.obligors > 0, self.defaults, np.nan), self.obligors, self.repeats, 0.0)


class Asymptotic(_TwoFactor):
    """The density of the rates if classes were infinitely large, equation 15, censored at the floor."""

    def __init__(self, cohorts: Cohorts, pd: Array | None = None, floor: float | None = None) -> None:
        alone = len(cohorts.classes) == 1
        super().__init__(cohorts, pd, False, MAX_SLOPE if alone else _WIDEST)
        rates, (probits, censored) = cohorts.rates, censored_probits(cohorts, floor)
        exact = probits[(censored == 0) & ~np.isnan(rates)]
        self.constant = float((exact @ exact + exact.size * math.log(2 * math.pi)) / 2)
        self.row_of_period = np.arange(len(rates))
        # The blur keeps the density finite where a class has no factor of its own. It adds its square to rho.
        self._observe(probits, censored, np.ones(len(rates)), 1e-4 if alone else 3e-3)


def censoring_floors(cohorts: Cohorts, floor: ArrayLike | None) -> Array:
    """Return the rate below which a zero lies: ``floor``, else 1/N, else the class's least positive rate."""
    if floor is not None:
        return checked("floor", floor, 0, 0.5, strict=True)
    if cohorts.obligors is not None:
        return 1 / np.maximum(cohorts.obligors, 2)
    return np.where(cohorts.rates > 0, cohorts.rates, 0.5).min(axis=0).clip(max=0.5)


def censored_probits(cohorts: Cohorts, floor: ArrayLike | None) -> tuple[Array, Array]:
    """Return the rates' probits, and -1 or 1 where one is only an upper or a lower bound."""
    rates, floors = cohorts.rates, censoring_floors(cohorts, floor)
    censored = (rates == 1) - (rates == 0).astype(float)
    return ndtri(np.where(censored == 0, rates, np.where(rates == 0, floors, 1 - floors))), censored


def asymptotic_estimate(
    cohorts: Cohorts, pd: Array | None, floor: float | None = None, *, alone: bool
) -> Estimate:
    """Maximise the `Asymptotic` likelihood, and state how zeros were censored."""
    censoring_floors(cohorts, floor)
    estimate = maximum_likelihood(Asymptotic, cohorts, pd, alone=alone, binomial=False, floor=floor)
    default = "1/N" if cohorts.obligors is not None else "each class's least positive rate"
    censoring_note(estimate, cohorts, floor, default)
    return estimate


def censoring_note(estimate: Estimate, cohorts: Cohorts, floor: float | None, default: str) -> None:
    """Add to an estimate how many rates were censored, and where."""
    rates = cohorts.rates[:, ~np.isnan(estimate.rho)]
    touched = int(((rates == 0) | (rates == 1)).sum())
    estimate.settings |= {"floor": floor, "floored_cells": touched}
    estimate.notes.append(f"{touched} rates of 0 or 1 were censored at a floor of {floor or default}.")
