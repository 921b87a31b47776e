"""The covariance of two normal indicators, and its inverse in the correlation."""

import math

import numpy as np

from credit_lib.numerics.jit import kernel

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(64)
# Nodes crowd at the far end, where the integrand turns sharply as the correlation nears one.
_FRACTIONS = 1 - ((_POINTS + 1) / 2) ** 3
_MASSES = 1.5 * _WEIGHTS * ((_POINTS + 1) / 2) ** 2


@kernel
def _density(h: float, k: float, angle: float) -> float:
    sine = math.sin(angle)
    if sine < 0:
        k, sine = -k, -sine
    return math.exp(-0.5 * ((h - k) / math.cos(angle)) ** 2 - h * k / (1 + sine)) / (2 * math.pi)


@kernel
def indicator_covariance(h: float, k: float, rho: float) -> float:
    """Return ``Phi2(h, k; rho) - Phi(h) Phi(k)`` by Plackett's integral, which has no cancellation."""
    angle = math.asin(rho)
    total = 0.0
    for j in range(_MASSES.size):
        total += _MASSES[j] * _density(h, k, angle * _FRACTIONS[j])
    return angle * total


@kernel
def correlation_for_covariance(h: float, k: float, covariance: float) -> float:
    """Invert `indicator_covariance`. A covariance beyond the attainable range gives -1 or 1."""
    if covariance == 0:
        return 0.0
    side = math.copysign(1.0, covariance)
    if abs(covariance) >= abs(indicator_covariance(h, k, side)) * (1 - 1e-13):
        return side
    near, far, angle = 0.0, math.pi / 2, 0.2
    for _ in range(100):
        reached = abs(indicator_covariance(h, k, side * math.sin(angle)))
        gap = math.log(abs(covariance) / reached)
        if abs(gap) < 1e-13:
            break
        near, far = (angle, far) if gap > 0 else (near, angle)
        angle += gap * reached / _density(h, k, side * angle)
        if not near < angle < far:
            angle = 0.5 * (near + far)
    return side * math.sin(angle)
