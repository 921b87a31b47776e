"""The exact gradient of the log-likelihood, and the Fisher information of the parameters.

A parameter acts on a period's density directly, and through the factors. The factors' derivative obeys a
linear recursion, ``df(t+1) = J(t) df(t) + K(t)``, whose coefficients are known once the filter has run.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import digamma, expit, zeta

from credit_lib.dynamics.score_driven.recursion import Observations, Parameters, Pass
from credit_lib.dynamics.score_driven.scaling import RANK_TOLERANCE
from credit_lib.numerics.jit import Array


class Derivatives(NamedTuple):
    """Derivatives in all the numbers of `Parameters`, in their order."""

    gradients: Array  # of each period's log-likelihood
    information: Array
    jacobians: Array  # J(t), the derivative of f(t+1) in f(t)


class _Family(NamedTuple):
    """Derivatives of a density's log l, score u and information w, in its signal x and own parameters p.

    Axes are period, signal and own parameter.
    """

    u_x: Array
    w_x: Array
    l_p: Array
    u_p: Array
    w_p: Array
    information_xp: Array
    information_pp: Array  # summed over periods


def _gaussian(u: Array, w: Array) -> _Family:
    own = np.stack([(u**2 - w) / 2, -u * w, -(w**2), 0 * w])[..., None]
    return _Family(-w, 0 * w, own[0], own[1], own[2], own[3], (w**2 / 2).sum(axis=0)[:, None, None])


def _ordered_logit(x: Array, cutoffs: Array, chances: Array, counts: Array) -> _Family:
    firms = counts.sum(axis=2, keepdims=True)
    distance = cutoffs - x[..., None]
    below, above = expit(distance), expit(-distance)
    density, zero = below * above, np.zeros_like(firms)
    score = np.concatenate([zero, below], axis=2) - np.concatenate([above, zero], axis=2)
    inverse = np.divide(1, chances, out=np.zeros_like(chances), where=chances > 0)

    def both_sides(values: Array) -> Array:
        return values[..., :-1] + values[..., 1:]

    u_p = density * both_sides(counts)
    w_p = firms * density * (2 * both_sides(chances * score) - np.diff(score**2))
    own, at = np.zeros((*cutoffs.shape, cutoffs.shape[1])), np.arange(cutoffs.shape[1])
    own[:, at, at] = (firms * density**2 * both_sides(inverse)).sum(axis=0)
    neighbours = -(firms * density[..., :-1] * density[..., 1:] * inverse[..., 1:-1]).sum(axis=0)
    own[:, at[1:], at[:-1]] = own[:, at[:-1], at[1:]] = neighbours
    l_p, mixed = -density * np.diff(counts * inverse), -firms * density * np.diff(score)
    return _Family(-u_p.sum(axis=2), -w_p.sum(axis=2), l_p, u_p, w_p, mixed, own)


def _beta(x: Array, u: Array, w: Array, precision: float, lgd: Array) -> _Family:
    count, seen = lgd[:, :1], lgd[:, 0] > 0
    shares = expit(x * [1, -1])
    shapes = precision * shares
    first, second, third = np.zeros((3, *shapes.shape))
    first[seen], second[seen], third[seen] = (
        digamma(shapes[seen]),
        zeta(2, shapes[seen]),
        -2 * zeta(3, shapes[seen]),
    )
    slope, skew = precision * shares[:, :1] * shares[:, 1:], np.diff(shares)

    def mean(values: Array) -> Array:
        return (shares * values).sum(axis=1, keepdims=True)

    mixed = -count * slope * np.diff(shares * second)
    l_p = mean(lgd[:, 1:] - count * (first - digamma(precision)))
    w_p = 2 * w / precision + count * slope**2 * mean(third)
    own = (count * (mean(shares * second) - zeta(2, precision))).sum().reshape(1, 1, 1)
    w_x = 2 * skew * w - count * slope**3 * np.diff(third)
    return _Family(
        skew * u - w,
        w_x,
        l_p[..., None],
        (u / precision - mixed)[..., None],
        w_p[..., None],
        mixed[..., None],
        own,
    )


def _scaled_score(loadings: Array, u: Array, w: Array) -> tuple[Array, Array, Array, Array]:
    """Return ``s = I^(-1/2) Z'u`` and its derivatives in u, w and Z. Axes are period, factor of s, the rest.

    In the eigenvectors' basis, a change in I moves ``I^(-1/2)`` entry by entry, by the divided differences
    of ``lambda^(-1/2)`` (the Daleckii-Krein formula). With that function set to zero at zero, the same holds
    for the generalised inverse while the rank stays the same.
    """
    values, vectors = np.linalg.eigh((loadings.T * w[:, None, :]) @ loadings)
    kept = values > RANK_TOLERANCE * values.sum(axis=1, keepdims=True)
    root = kept / np.sqrt(np.where(kept, values, 1))
    left, right, back = root[:, :, None], root[:, None, :], vectors.transpose(0, 2, 1)
    both = kept[:, :, None] & kept[:, None, :]
    differences = np.where(
        both, -((left * right) ** 2) / np.where(both, left + right, 1), (left + right) ** 3
    )
    turned = back @ loadings.T
    gradient = turned @ u[:, :, None]
    response = differences * gradient.transpose(0, 2, 1)
    spread, scaling = response @ turned, (vectors * right) @ back
    inner = spread[..., None] * back[:, :, None, :] + turned[..., None] * (response @ back)[:, :, None, :]
    through_w = (vectors @ inner.reshape(*values.shape, loadings.size)).reshape(inner.shape)
    s_z = u[:, None, :, None] * scaling[:, :, None, :] + w[:, None, :, None] * through_w
    return (vectors @ (left * gradient))[..., 0], scaling @ loadings.T, vectors @ (turned * spread), s_z


def differentiate(parameters: Parameters, data: Observations, run: Pass) -> Derivatives:
    """Differentiate a run of the filter that did not diverge."""
    loadings, x, u, w, f = parameters.loadings, run.signals, run.scores, run.weights, run.factors[:-1]
    (periods, size), series, last = f.shape, parameters.variances.size, len(loadings) - 1
    ends = np.cumsum([part.size for part in parameters])
    places = [
        end - part.size + np.arange(part.size).reshape(part.shape)
        for part, end in zip(parameters, ends, strict=True)
    ]
    at: Any = Parameters._make(places)  # Where each number stands among all.
    total = ends[-1]
    macro, grades, lgd = slice(series), slice(series, last), slice(last, None)
    families = [
        (macro, at.variances[:, None], _gaussian(u[:, macro], w[:, macro])),
        (grades, at.cutoffs, _ordered_logit(x[:, grades], parameters.cutoffs, run.chances, data.counts)),
        (lgd, at.lgd[None, 1:], _beta(x[:, lgd], u[:, lgd], w[:, lgd], parameters.lgd[1], data.lgd)),
    ]
    s, s_u, s_w, s_z = _scaled_score(loadings, u, w)
    s_x = (
        s_u * np.hstack([d.u_x for *_, d in families])[:, None]
        + s_w * np.hstack([d.w_x for *_, d in families])[:, None]
    )

    # The direct derivatives of the signals, and from them K(t).
    dx = np.zeros((periods, last + 1, total))
    dx[:, np.arange(last + 1)[:, None], at.loadings] = f[:, None, :]
    dx[:, np.arange(series, last), at.dummies] = data.dummies[:, :, None]
    dx[:, last, at.lgd[0]] = 1
    push = s_x @ dx
    push[:, :, ends[1] : ends[2]] += s_z.reshape(periods, size, loadings.size)
    for signals, own, d in families:
        push[:, :, own] += (
            s_u[:, :, signals, None] * d.u_p[:, None] + s_w[:, :, signals, None] * d.w_p[:, None]
        )
    push *= parameters.A[:, None]
    push[:, np.arange(size), at.A], push[:, np.arange(size), at.B] = s, f
    jacobians = np.diag(parameters.B) + parameters.A[:, None] * (s_x @ loadings)

    for t in range(1, periods - 1):  # Afterwards push[t] is df(t+1).
        push[t] += jacobians[t] @ push[t - 1]
    dx[1:] += loadings @ push[:-1]

    gradients, mixed = (u[:, None, :] @ dx)[:, 0], np.zeros((total, total))
    for signals, own, d in families:
        gradients[:, own] += d.l_p
        mixed[own] = d.information_xp.transpose(1, 2, 0) @ dx[:, signals].transpose(1, 0, 2)
        mixed[own[:, :, None], own[:, None, :]] += d.information_pp / 2
    dx *= np.sqrt(w)[:, :, None]
    flat = dx.reshape(-1, total)
    return Derivatives(gradients, flat.T @ flat + mixed + mixed.T, jacobians)


def forgetting_rate(jacobians: Array) -> float:
    """Return the factor by which an error in the first ``f`` changes per period, on geometric average.

    This is the exponential of the filter's top Lyapunov exponent. Below one, the filter forgets its start.
    """
    product, growth = np.eye(jacobians.shape[1]), 0.0
    for jacobian in jacobians:
        product = jacobian @ product
        norm = np.abs(product).max(initial=0)
        if norm == 0:
            return 0.0
        product, growth = product / norm, growth + np.log(norm)
    return float(np.exp(growth / len(jacobians)))
