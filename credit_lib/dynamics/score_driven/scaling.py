"""The scaled score ``s = I^(-1/2) grad`` for many paths at once.

A loss simulation needs millions of small eigendecompositions, and LAPACK takes several microseconds for
each. Jacobi's method has no branches, so with the paths as the last axis it runs on vector instructions.
"""

import math

import numpy as np

from credit_lib.numerics.jit import Array, helper, kernel

RANK_TOLERANCE = 1e-12  # Eigenvalues below this share of the trace count as zero.
_MAX_SWEEPS = 12


def workspace(factors: int, paths: int) -> tuple[Array, Array]:
    """Return the scratch arrays that `scale_score` needs."""
    return np.zeros((factors + 1, factors, paths)), np.zeros((_MAX_SWEEPS * factors**2, paths))


@helper
def _rotate(first: Array, second: Array, cosine: Array, sine: Array, sign: float) -> None:
    for n in range(first.size):
        x, y, c, s = first[n], second[n], cosine[n], sign * sine[n]
        first[n], second[n] = c * x - s * y, s * x + c * y


@helper
def _annihilate(first: Array, second: Array, between: Array, cosine: Array, sine: Array) -> None:
    for n in range(first.size):
        gap, off = 0.5 * (second[n] - first[n]), between[n]
        tangent = off / math.copysign(abs(gap) + math.sqrt(gap * gap + off * off) + 1e-150, gap)
        c = 1 / math.sqrt(1 + tangent * tangent)
        first[n] -= tangent * off
        second[n] += tangent * off
        between[n], cosine[n], sine[n] = 0.0, c, c * tangent


@helper
def add_multiple(total: Array, weight: float, values: Array) -> None:
    """Add ``weight * values`` to ``total``."""
    if weight != 0:
        for n in range(total.size):
            total[n] += weight * values[n]


@kernel
def scale_score(
    loadings: Array, scores: Array, weights: Array, tolerance: float, matrix: Array, turns: Array
) -> Array:
    """Return ``(Z' diag(w) Z)^(-1/2) Z' u`` by factor and path, with a generalised inverse.

    ``scores`` u and ``weights`` w are by signal and path. The result is a view of ``matrix``. Rotations stop
    when what is left of each off-diagonal entry, as a correlation, is below ``tolerance``.
    """
    size, paths = matrix.shape[1], matrix.shape[2]
    matrix.fill(0.0)
    vector = matrix[size]
    for k in range(len(loadings)):
        for p in range(size):
            add_multiple(vector[p], loadings[k, p], scores[k])
            for q in range(p, size):
                add_multiple(matrix[p, q], loadings[k, p] * loadings[k, q], weights[k])
    floor = np.zeros(paths)
    for p in range(size):
        add_multiple(floor, RANK_TOLERANCE, matrix[p, p])
    pairs = np.empty((len(turns), 2), np.int64)
    done = 0
    for _ in range(_MAX_SWEEPS):
        before = done
        for p in range(size):
            for q in range(p + 1, size):
                first, second, between = matrix[p, p], matrix[q, q], matrix[p, q]
                large = 0
                for n in range(paths):
                    large += between[n] ** 2 > tolerance**2 * (first[n] + floor[n]) * (second[n] + floor[n])
                if large == 0:
                    continue
                cosine, sine = turns[2 * done], turns[2 * done + 1]
                _annihilate(first, second, between, cosine, sine)
                for r in range(size + 1):  # The last row is the score, which turns with the matrix.
                    if r != p and r != q:
                        one = matrix[p, r] if p < r < size else matrix[r, p]
                        other = matrix[q, r] if q < r < size else matrix[r, q]
                        _rotate(one, other, cosine, sine, 1.0)
                pairs[done, 0], pairs[done, 1] = p, q
                done += 1
        if done == before:
            break
    for p in range(size):
        for n in range(paths):
            vector[p, n] = vector[p, n] / math.sqrt(matrix[p, p, n]) if matrix[p, p, n] > floor[n] else 0.0
    for turn in range(done - 1, -1, -1):
        _rotate(vector[pairs[turn, 0]], vector[pairs[turn, 1]], turns[2 * turn], turns[2 * turn + 1], -1.0)
    return vector
