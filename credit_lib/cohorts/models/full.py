"""A factor for each class, freely correlated (Gordy and Heitfield 2002, eq. 8; Demey et al. 2004, eq. 9)."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from credit_lib.cohorts.data import Cohorts
from credit_lib.cohorts.models.base import Anchor, CountModel, loading_of, slope_of
from credit_lib.cohorts.models.one_factor import OneFactor
from credit_lib.errors import InputError
from credit_lib.numerics.chain import compose
from credit_lib.numerics.jit import Array
from credit_lib.numerics.lattice import lattice_loglik

MAX_CLASSES = 4
MAX_RHO = 0.95  # The lattice grows with the slope, in every dimension.


class Full(CountModel):
    """``theta`` is the thresholds, the slopes, and the angles of the factor correlations' Cholesky root."""

    shared_limit = 1.0

    def __init__(self, cohorts: Cohorts, pd: Array | None = None) -> None:
        size = len(cohorts.classes)
        if size > MAX_CLASSES:
            raise InputError(
                f"method 'full' integrates over one factor for each class and takes at most {MAX_CLASSES}; "
                f"the data have {size} with defaults. Choose fewer classes, or use 'two-factor'"
            )
        widest = np.concatenate([np.full(size, slope_of(MAX_RHO**0.5)), np.full(size * (size - 1) // 2, 50)])
        super().__init__(cohorts, pd, -widest, widest)
        self._nested = OneFactor(cohorts, pd, signed=True)
        self._triangle = np.tril_indices(size)
        self._objective = compose(self._linear_objective, self._to_linear)

    def _root(self, theta: np.ndarray) -> np.ndarray:
        root = np.zeros((*theta.shape[:-1], self.classes, self.classes), theta.dtype)
        angles = iter(np.moveaxis(theta[..., 2 * self.classes :], -1, 0))
        for g in range(self.classes):
            # The slope's sign goes into the factor, so that loadings are never negative.
            rest = np.where(theta[..., self.classes + g].real < 0, -1.0, 1.0)
            for k in range(g):
                angle = next(angles)
                root[..., g, k], rest = rest * np.cos(angle), rest * np.sin(angle)
            root[..., g, g] = rest
        return root

    def _slopes(self, theta: np.ndarray) -> np.ndarray:
        slopes = theta[..., self.classes : 2 * self.classes]
        return np.where(slopes.real < 0, -slopes, slopes)

    def _to_linear(self, theta: np.ndarray) -> np.ndarray:
        slopes = self._slopes(theta)
        weights = slopes[..., None] * self._root(theta)
        intercepts = theta[..., : self.classes] * np.sqrt(1 + slopes * slopes)
        return np.concatenate([intercepts, weights[..., *self._triangle]], axis=-1)

    def _rows(self, linear: Array) -> Iterator[tuple[float, Array, Array, Array, Array]]:
        weights = np.zeros((self.classes, self.classes))
        weights[self._triangle] = linear[self.classes :]
        for d, n in zip(self.defaults, self.obligors, strict=True):
            yield lattice_loglik(linear[: self.classes], weights, d, n)

    def _linear_objective(self, linear: Array) -> tuple[float, Array, Array]:
        rows = list(self._rows(linear))
        value, gradient, hessian = (np.tensordot(self.repeats, [row[k] for row in rows], 1) for k in range(3))
        return float(value) + self.constant, gradient, hessian

    def objective(self, theta: Array) -> tuple[float, Array, Array]:
        return self._objective(theta)

    def start(self) -> Array:
        theta = self._nested.solve().theta
        slopes = theta[self.classes :]
        slopes[:] = np.copysign(np.clip(np.abs(slopes), 0.15, 1.5), slopes)
        angles = [1.0 if k else 0.5 for g in range(self.classes) for k in range(g)]
        return np.concatenate([theta, angles])

    def loadings(self, theta: np.ndarray) -> np.ndarray:
        return loading_of(self._slopes(theta))

    def asset_correlations(self, theta: np.ndarray) -> np.ndarray:
        scaled = self.loadings(theta)[..., None] * self._root(theta)
        return scaled @ np.swapaxes(scaled, -1, -2)

    def shared(self, theta: np.ndarray) -> dict[str, Any]:
        matrix, names = self.asset_correlations(theta), self.cohorts.classes
        pairs = combinations(range(self.classes), 2)
        return {f"rho_between({names[g]}, {names[h]})": matrix[..., g, h] for g, h in pairs}

    def on_boundary(self, theta: Array) -> np.ndarray:
        singular = np.abs(self._root(theta).diagonal()).min() < 1e-3
        return super().on_boundary(theta) | singular | (self.loadings(theta) ** 2 > MAX_RHO - 1e-9)

    def anchor(self, theta: Array, column: int) -> Anchor:
        return Anchor(self.objective, theta, self.lower, self.upper, self.classes + column)

    def factors(self, theta: Array) -> dict[str, Array]:
        root = self._root(theta)
        rows = self._rows(self._to_linear(theta))
        paths = np.array([(root @ row[3], np.sqrt((root @ row[4] @ root.T).diagonal())) for row in rows])
        return {name: paths[self.row_of_period, :, g] for g, name in enumerate(self.cohorts.classes)}
