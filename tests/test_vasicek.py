"""The closed forms, against SciPy, published examples and their own limits."""

import brute
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from credit_lib import InputError, vasicek

pds, rhos = st.floats(1e-4, 0.5), st.floats(0.01, 0.9)


def test_textbook_examples():
    assert vasicek.rate_quantile(0.999, 0.01, 0.20) == pytest.approx(0.1455, abs=5e-5)
    assert vasicek.rate_quantile(0.999, 0.01, vasicek.rho_from_loading(0.20)) == pytest.approx(
        0.0406, abs=5e-5
    )
    rho = vasicek.rho_from_default_correlation(0.01, 0.05)
    assert rho == pytest.approx(0.3145, abs=5e-5)
    assert vasicek.joint_pd(0.01, rho) == pytest.approx(0.01**2 + 0.05 * 0.01 * 0.99)
    assert vasicek.loading_from_rho(0.25) == 0.5


@pytest.mark.parametrize(
    ("exposure", "pd", "weight"),
    [("corporate", 0.0003, 14.44), ("corporate", 0.01, 92.32), ("corporate", 0.2, 238.23),
     ("mortgage", 0.01, 56.40), ("other-retail", 0.01, 45.77), ("revolving", 0.01, 17.22)],
)  # fmt: skip
def test_basel_risk_weights_of_annex_5(exposure, pd, weight):
    assert 1250 * vasicek.basel_capital(pd, exposure=exposure) == pytest.approx(weight, abs=0.006)


@given(pds, pds, st.floats(-0.95, 0.95))
def test_joint_pd_is_an_integral_over_the_first_firm(first, second, rho):
    h, k = stats.norm.ppf([first, second])
    expected = integrate.quad(
        lambda y: stats.norm.pdf(y) * stats.norm.cdf((k - rho * y) / np.sqrt(1 - rho**2)),
        -12,
        h,
        epsabs=1e-14,
    )[0]
    assert vasicek.joint_pd(first, rho, second) == pytest.approx(expected, abs=1e-11)


@given(pds, pds, rhos)
def test_conversions_invert_each_other(first, second, rho):
    correlation = vasicek.default_correlation(first, 0.8 * rho, second)
    assert vasicek.rho_from_default_correlation(first, correlation, second) == pytest.approx(
        0.8 * rho, abs=1e-6
    )


@given(pds, st.floats(0.01, 0.6), st.floats(0.05, 0.99))
def test_quantile_cdf_and_density_agree(pd, rho, level):
    rate = vasicek.rate_quantile(level, pd, rho)
    assert vasicek.rate_cdf(rate, pd, rho) == pytest.approx(level)
    step = 1e-5 * min(rate, 1 - rate)
    slope = np.diff(vasicek.rate_cdf([rate - step, rate + step], pd, rho))[0] / (2 * step)
    assert vasicek.rate_pdf(rate, pd, rho) == pytest.approx(slope, rel=1e-5)


@given(st.integers(1, 300), pds, rhos)
def test_pool_has_the_right_mean_and_variance(n, pd, rho):
    mass, k = vasicek.finite_pool_pmf(n, pd, rho), np.arange(n + 1)
    assert (mass.sum(), mass @ k) == pytest.approx((1, n * pd))
    assert mass @ (k * (k - 1)) == pytest.approx(n * (n - 1) * vasicek.joint_pd(pd, rho), rel=1e-6)


@pytest.mark.parametrize("rho", [0, 0.3, 0.995])
def test_pool_against_brute_force(rho):
    expected = [
        brute.one_factor(np.array([[k]]), np.array([[20]]), np.array([0.05]), [rho]) for k in range(21)
    ]
    np.testing.assert_allclose(vasicek.finite_pool_pmf(20, 0.05, rho), np.exp(expected), atol=1e-9)


def test_limits_divide_by_nothing():
    assert vasicek.rate_quantile(0.999, 1e-6, [0, 0.99999, 1]) == pytest.approx([1e-6, 0, 0])
    assert vasicek.default_correlation(1e-6, [0, 1]) == pytest.approx([0, 1])
    assert vasicek.rate_cdf(0.5, 1e-6, [0, 1]) == pytest.approx([1, 1 - 1e-6])
    for rho in (0.99999, 1):
        assert vasicek.finite_pool_pmf(50, 1e-6, rho) @ np.arange(51) == pytest.approx(50e-6, rel=1e-6)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: vasicek.rate_quantile(0.999, 5, 0.2), "pd must lie between 0 and 1"),
        (lambda: vasicek.default_correlation(0.01, np.nan), "rho"),
        (lambda: vasicek.rho_from_default_correlation(0.001, 0.9, 0.3), "no default correlation beyond"),
        (lambda: vasicek.finite_pool_pmf(2.5, 0.1, 0.1), "whole number"),
        (lambda: vasicek.basel_rho(0.01, "sovereign"), "exposure must be"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
