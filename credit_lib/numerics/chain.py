"""The chain rule through a small change of parameters."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from credit_lib.numerics.jit import Array
from credit_lib.numerics.newton import Objective

Transform = Callable[[np.ndarray], np.ndarray]

_IMAGINARY = 1e-30
_STEP = 1e-5


def jacobian(transform: Transform, points: Array) -> Array:
    """Return ``d transform[k] / d point[i]`` at index ``[..., i, k]``, exactly, by the complex step.

    ``transform`` must be analytic and act on the last axis of a complex array.
    """
    return transform(points[..., None, :] + 1j * _IMAGINARY * np.eye(points.shape[-1])).imag / _IMAGINARY


def compose(objective: Objective, transform: Transform, only: NDArray[np.int64] | None = None) -> Objective:
    """Return ``theta -> objective(transform(theta))`` with its derivatives.

    With ``only``, the transform maps those coordinates to themselves and the others pass through.
    """

    def composed(theta: Array) -> tuple[float, Array, Array]:
        point = theta if only is None else theta[only]
        steps = _STEP * np.eye(point.size)
        slopes = jacobian(transform, np.vstack([point, point + steps, point - steps]))
        outer, bend = slopes[0], (slopes[1 : point.size + 1] - slopes[point.size + 1 :]) / (2 * _STEP)
        if only is None:
            value, gradient, hessian = objective(transform(point))
            return value, outer @ gradient, outer @ hessian @ outer.T + bend @ gradient
        inner = theta.copy()
        inner[only] = transform(point)
        value, gradient, hessian = objective(inner)
        hessian[only] = outer @ hessian[only]
        hessian[:, only] = hessian[:, only] @ outer.T
        hessian[np.ix_(only, only)] += bend @ gradient[only]
        gradient[only] = outer @ gradient[only]
        return value, gradient, hessian

    return composed
