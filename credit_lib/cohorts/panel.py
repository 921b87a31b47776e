"""The probit panel regression of Kupiec (2009): ``Phi^-1(rate) = a_class + b_period + error``."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas
from scipy.special import ndtr, ndtri

from credit_lib.checks import checked
from credit_lib.cohorts.data import Cohorts
from credit_lib.cohorts.estimate import BOUNDARY, OK, Estimate
from credit_lib.cohorts.identification import mean_rates, obstacle_notes, obstacles
from credit_lib.errors import InputError, TooLittleData
from credit_lib.numerics.jit import Array

DEFAULT_FLOOR = 1e-4
_POWER_OF_SD = {"sd": 1, "variance": 2, "equal": 0}


def floored_probits(rates: Array, floor: float) -> Array:
    """Return ``Phi^-1(rate)``, with ``floor`` for a rate of exactly 0 and ``1 - floor`` for exactly 1."""
    floor = float(checked("floor (a fraction: 0.0001 is one basis point)", floor, 0, 0.5, strict=True))
    return ndtri(np.where(rates == 0, floor, np.where(rates == 1, 1 - floor, rates)))


def _floored_cells(cohorts: Cohorts) -> int:
    return int(((cohorts.rates == 0) | (cohorts.rates == 1)).sum())


def _floor_note(floor: float, touched: int, cells: int) -> str:
    return f"A floor of {floor:g} ({1e4 * floor:g}bp) replaced rates of 0 or 1 in {touched} of {cells} cells."


class Effects(NamedTuple):
    """Least-squares solutions, with a row for each sample of periods."""

    a: Array
    b: Array
    weights: Array
    rho: Array
    unit_covariance: Array

    @property
    def pd(self) -> Array:
        """``Phi(a sqrt(1 - rho))``, Kupiec's equation 12."""
        return ndtr(self.a * np.sqrt(1 - self.rho)[:, None])

    @property
    def factor(self) -> Array:
        """``-b / sd(b)``, Kupiec's equation 10."""
        scale = np.sqrt(self.rho / (1 - self.rho))
        return -self.b / np.where(scale > 0, scale, np.nan)[:, None]


def weighted_effects(probits: Array, repeats: Array, weights: Array) -> Effects:
    """Solve the weighted regression under ``sum(b) = 0``, with ``rho = mean(b^2) / (1 + mean(b^2))``.

    ``probits`` has periods by classes, NaN where unobserved. Sample s counts period t ``repeats[s, t]`` times
    and gives class g the weight ``weights[s, g]``. The period effects are eliminated, which leaves one small
    system for each sample.
    """
    seen, y = ~np.isnan(probits), np.nan_to_num(probits)
    cell = weights[:, None, :] * seen
    total = cell.sum(axis=2)
    share = cell / total[..., None]
    level = (share * y).sum(axis=2)
    counted = cell * repeats[..., None]
    normal = counted.sum(axis=1)[..., None] * np.eye(y.shape[1]) - counted.transpose(0, 2, 1) @ share
    tie = (share * repeats[..., None]).sum(axis=1)
    ties = tie[:, :, None] * tie[:, None, :]
    right = (counted * (y - level[..., None])).sum(axis=1) + tie * (repeats * level).sum(axis=1)[:, None]
    # The small ridge keeps a sample solvable that has lost a class, or the link between two.
    inverse = np.linalg.inv(normal + ties + 1e-12 * np.eye(y.shape[1]))
    a = (inverse @ right[..., None])[..., 0]
    b = level - (share @ a[..., None])[..., 0]
    variance = (repeats * b * b).sum(axis=1) / repeats.sum(axis=1)
    variance[variance < 1e-16] = 0
    covariance = inverse @ (normal + ties * (repeats / total).sum(axis=1)[:, None, None]) @ inverse
    return Effects(np.where(tie > 0, a, np.nan), b, weights, variance / (1 + variance), covariance)


def two_stage_effects(probits: Array, repeats: Array, weights: str = "sd") -> Effects:
    """Fit with equal weights, and again with ``1 / sd`` or ``1 / variance`` of each class's residuals."""
    if weights not in _POWER_OF_SD:
        raise InputError(f"weights must be one of {', '.join(_POWER_OF_SD)}; got {weights!r}")
    first = weighted_effects(probits, repeats, np.ones((len(repeats), probits.shape[1])))
    squares = np.nan_to_num(probits - first.a[:, None, :] - first.b[..., None]) ** 2
    variances = (repeats[..., None] * squares).sum(axis=1) / np.maximum(repeats @ ~np.isnan(probits), 1)
    # A class that fits exactly, as one seen only once does, has no spread of its own to be weighed by.
    pooled = variances.mean(axis=1, keepdims=True) + 1e-20
    relative = np.where(variances > 1e-10 * pooled + 1e-20, variances / pooled, 1)
    return weighted_effects(probits, repeats, relative ** (-_POWER_OF_SD[weights] / 2))


@dataclass(frozen=True, eq=False, repr=False)
class PanelFit:
    """The regression behind method ``panel``; `credit_lib.fit` returns it as ``result.details``.

    Attributes
    ----------
    table
        By class: the intercept ``a``, its ``se`` and ``t``, the ``pd``, and the ``residual_sd``. The errors
        take the period effects as fixed, so they are too small for a PD: use `bootstrap_panel` for that.
    factor
        The standardised factor by period; low is bad.
    probits, fitted
        The floored probits, and the fitted default rates, by period and class.
    floored_cells
        How many rates of exactly 0 or 1 the floor replaced.
    """

    table: pandas.DataFrame
    rho: float
    factor: pandas.Series
    probits: pandas.DataFrame
    fitted: pandas.DataFrame
    floor: float
    floored_cells: int
    weights: str
    degrees_of_freedom: int

    def __repr__(self) -> str:
        note = _floor_note(self.floor, self.floored_cells, self.probits.count().sum())
        heading = f"Probit panel regression, weights {self.weights}: rho = {self.rho:.4f}"
        return "\n".join([heading, self.table.to_string(float_format="{:.4f}".format), note])


def usable_panel(cohorts: Cohorts) -> Cohorts:
    """Return the identified classes in the periods that observe them, if these hang together."""
    kept = cohorts.take(columns=np.array([not why for why in obstacles(cohorts, alone=False)]))
    if not kept.classes:
        raise TooLittleData("no class has defaults and survivors in at least two periods")
    seen = ~np.isnan(kept.rates)
    if seen.all():
        return kept
    linked = np.arange(len(kept.classes)) == 0
    while ((wider := seen[seen[:, linked].any(axis=1)].any(axis=0)) != linked).any():
        linked = wider
    if not linked.all():
        one, other = kept.classes[0], kept.classes[linked.argmin()]
        raise TooLittleData(f"no chain of shared periods links {one} to {other}; fit them separately")
    return kept.take(seen.any(axis=1))


def panel_regression(cohorts: Cohorts, floor: float = DEFAULT_FLOOR, weights: str = "sd") -> PanelFit:
    """Fit Kupiec's (2009) equation 9 in two stages, and derive rho, the PDs and the factor (10 to 12).

    The weights ``sd`` are what reproduces the paper; ``variance`` is textbook GLS. Periods without any
    default share one effect, which frees degrees of freedom.
    """
    cohorts = usable_panel(cohorts)
    rates = cohorts.wide()
    y = floored_probits(cohorts.rates, floor)
    found = two_stage_effects(y, np.ones((1, len(y))), weights)
    fitted = found.a + found.b.T
    residuals = y - fitted
    quiet = int((cohorts.rates == 0).all(axis=1).sum())
    freedom = int(rates.count().sum()) - sum(y.shape) + 1 + max(quiet - 1, 0)
    scale = np.nansum(residuals**2 * found.weights) / freedom if freedom > 0 else np.nan
    se = np.sqrt((scale if scale > 1e-20 else np.nan) * found.unit_covariance[0].diagonal())
    columns = {"a": found.a[0], "se": se, "t": found.a[0] / se, "pd": found.pd[0]}
    table = pandas.DataFrame(columns, rates.columns).assign(
        residual_sd=np.sqrt(np.nanmean(residuals**2, axis=0))
    )
    factor = pandas.Series(found.factor[0], rates.index, name="factor")
    probits, fitted_rates = (
        pandas.DataFrame(values, rates.index, rates.columns) for values in (y, ndtr(fitted))
    )
    touched = _floored_cells(cohorts)
    return PanelFit(
        table, float(found.rho[0]), factor, probits, fitted_rates, floor, touched, weights, freedom
    )


def panel_estimate(
    cohorts: Cohorts, pd: Array | None, floor: float = DEFAULT_FLOOR, weights: str = "sd"
) -> Estimate:
    """Return `panel_regression` in the form that all methods share."""
    if pd is not None:
        raise InputError("method 'panel' estimates the PDs and cannot take known ones")
    found = obstacles(cohorts, alone=False)
    estimate = Estimate.empty(len(found))
    estimate.pd, estimate.notes = mean_rates(cohorts), obstacle_notes(cohorts, found)
    estimate.settings = {"floor": floor, "floored_cells": 0, "weights": weights}
    if all(found):
        floored_probits(cohorts.rates, floor)
        estimate.notes.append(f"The floor of {floor:g} touched no cell, as nothing was fitted.")
        return estimate
    kept = usable_panel(cohorts)
    effects = two_stage_effects(floored_probits(kept.rates, floor), np.ones((1, len(kept.rates))), weights)
    for g, fitted_pd in zip(cohorts.positions(kept.classes), effects.pd[0], strict=True):
        estimate.pd[g], estimate.rho[g] = fitted_pd, effects.rho[0]
        estimate.status[g] = OK if effects.rho[0] > 0 else BOUNDARY
    touched = estimate.settings["floored_cells"] = _floored_cells(kept)
    note = _floor_note(floor, touched, int(np.isfinite(kept.rates).sum()))
    estimate.notes.append(note + " The estimates depend on it." * bool(touched))
    estimate.details = regression = partial(panel_regression, kept, floor, weights)
    estimate.factor = lambda: regression().factor.to_frame("mean").assign(sd=np.nan, factor="common")
    return estimate
