"""Newton's method, on functions whose maximum is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from credit_lib.numerics.newton import maximise


def bowl(top, curvature):
    return lambda x: (-0.5 * (x - top) @ curvature @ (x - top), curvature @ (top - x), -curvature)


@given(st.integers(0, 999), st.sampled_from([1, 2, 5, 30]))
def test_a_near_quadratic_takes_one_step(seed, size):
    rng, wide, visited = np.random.default_rng(seed), np.full(size, 9.0), []
    root, top = rng.normal(size=(size, size)), rng.uniform(-0.4, 0.4, size)
    objective = bowl(top, root @ root.T + np.eye(size))
    found = maximise(lambda x: visited.append(x) or objective(x), np.zeros(size), -wide, wide)
    assert found.converged and len(visited) <= 2
    assert found.theta == pytest.approx(top, abs=1e-9)


def test_a_saddle_is_left():
    def objective(x):
        return (
            x[0] ** 2 - x[0] ** 4 - x[1] ** 2,
            np.array([2 * x[0] - 4 * x[0] ** 3, -2 * x[1]]),
            np.diag([2 - 12 * x[0] ** 2, -2]),
        )

    found = maximise(objective, np.zeros(2), np.full(2, -9.0), np.full(2, 9.0))
    assert np.abs(found.theta) == pytest.approx([0.5**0.5, 0], abs=1e-6)


@pytest.mark.parametrize(
    "rough",
    [bowl(np.array([3.0, -2.0]), np.eye(2)), lambda x: (np.nan, np.full(2, np.nan), np.full((2, 2), np.nan))],
)
def test_a_wrong_or_failing_approximation_leaves_no_trace(rough):
    top, wide = np.array([1.0, 2.0]), np.full(2, 9.0)
    found = maximise(bowl(top, np.eye(2)), np.zeros(2), -wide, wide, rough=rough)
    assert found.converged and (*found.theta, found.value) == pytest.approx((1, 2, 0), abs=1e-9)
