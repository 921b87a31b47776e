"""Slow and plain references, which share no code with the library."""

import numpy as np
from scipy.special import gammaln, log_ndtr, logsumexp, ndtri


def log_binomial(z, d, n):
    return gammaln(n + 1) - gammaln(d + 1) - gammaln(n - d + 1) + d * log_ndtr(z) + (n - d) * log_ndtr(-z)


def normal_grid(points, reach=9.0):
    """Return equally spaced nodes, and the logs of their standard normal masses."""
    x = np.linspace(-reach, reach, points)
    return x, -x * x / 2 - 0.5 * np.log(2 * np.pi) + np.log(x[1] - x[0])


def one_factor(d, n, pd, rho, points=40_001, reach=9.0):
    """The log-likelihood of counts, periods by classes, with one factor."""
    x, mass = normal_grid(points, reach)
    rho = np.asarray(rho, dtype=float)
    z = (ndtri(pd) - np.sqrt(rho) * x[:, None]) / np.sqrt(1 - rho)
    return sum(logsumexp(mass + log_binomial(z, *row).sum(axis=1)) for row in zip(d, n, strict=True))


def two_factor(d, n, pd, rho, between, points=601):
    """The same with a common factor and one for each class."""
    x, mass = normal_grid(points, 8.0)
    total = 0.0
    for defaults, obligors in zip(d, n, strict=True):
        given = mass.copy()
        for g, within in enumerate(rho):
            shock = np.sqrt(between) * x[:, None] + np.sqrt(max(within - between, 0)) * x
            z = (ndtri(pd[g]) - shock) / np.sqrt(1 - within)
            given += logsumexp(mass + log_binomial(z, defaults[g], obligors[g]), axis=1)
        total += logsumexp(given)
    return total


def check_derivatives(objective, theta, step=1e-4, tolerance=2e-4):
    """Compare an objective's gradient and Hessian with central differences."""
    theta = np.asarray(theta, dtype=float)
    _, gradient, hessian = objective(theta)
    for k, move in enumerate(step * np.eye(theta.size)):
        up, down = objective(theta + move), objective(theta - move)
        slope, bend = (up[0] - down[0]) / (2 * step), (up[1] - down[1]) / (2 * step)
        np.testing.assert_allclose(gradient[k], slope, atol=tolerance * (1 + np.abs(gradient).max()))
        np.testing.assert_allclose(hessian[k], bend, atol=tolerance * (1 + np.abs(hessian).max()))
