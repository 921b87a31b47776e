"""Every likelihood against brute force, and its derivatives against finite differences."""

import brute
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri

from credit_lib import Cohorts, simulate
from credit_lib.cohorts.models.beta_binomial import BetaBinomial
from credit_lib.cohorts.models.full import Full
from credit_lib.cohorts.models.one_factor import Constant, Index, OneFactor
from credit_lib.cohorts.models.two_factor import Asymptotic, TwoFactor
from credit_lib.numerics.probit import binomial_terms

PD = np.array([0.005, 0.02, 0.1])
PANEL = simulate(PD, [0.3, 0.2, 0.15], [[300, 200, 50]] * 5 + [[0, 150, 60]], 6, rho_between=0.1, seed=1)


def slope(rho):
    return np.sqrt(np.divide(rho, np.subtract(1, rho)))


def two_factor_point(pd, rho, between):
    return np.r_[ndtri(pd), slope(between), np.sqrt(np.maximum((1 - between) / (1 - np.array(rho)) - 1, 0))]


@given(st.floats(-60, 60))
def test_probit_table(z):
    assert binomial_terms.py_func(z, 3.0, 7.0)[0] == pytest.approx(
        3 * log_ndtr(z) + 7 * log_ndtr(-z), rel=1e-10
    )


@pytest.mark.parametrize("n", [1, 10, 400, 100_000, 10_000_000])
@pytest.mark.parametrize(("pd", "rho"), [(0.0015, 0.9), (0.001, 0.6), (0.02, 0.15), (0.3, 0.9)])
def test_one_year_is_within_a_millionth(n, pd, rho):
    for d in {0, int(1.5 * n * pd), min(n, 3)}:
        year = Cohorts.from_counts([d], n)
        expected = brute.one_factor(
            year.defaults, year.obligors, np.array([pd]), [rho], 200_001 if n > 400 else 8001, 14
        )
        assert Constant(year).objective(np.array([ndtri(pd), slope(rho)]))[0] == pytest.approx(
            expected, abs=1e-6
        )


def test_one_factor_with_a_missing_cell():
    rho = [0.3, 0.2, 0.05]
    expected = brute.one_factor(PANEL.defaults, PANEL.obligors, PD, rho, 4001)
    assert OneFactor(PANEL).objective(np.r_[ndtri(PD), slope(rho)])[0] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("n", "rho", "between", "points"),
    [(200, [0.2, 0.1], 0.07, 301), (400, [0.6, 0.3], 0.2, 601), (2, [0.3, 0.3], 0.01, 201),
     (200, [0.100001, 0.1], 0.1, 301), (1_000_000, [0.15, 0.1], 0.08, 2501)],
)  # fmt: skip
def test_nested_integral(n, rho, between, points):
    pd = [0.001, 0.02]
    counts = Cohorts.from_counts([[int(n * 0.002), int(n * 0.03)], [0, 0]][: 1 if n > 400 else 2], n)
    expected = brute.two_factor(counts.defaults, counts.obligors, pd, rho, between, points)
    assert TwoFactor(counts).objective(two_factor_point(pd, rho, between))[0] == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.slow
def test_nested_integral_for_a_million_without_default():
    counts, pd, rho = Cohorts.from_counts([[0, 0]], 10**6), [0.001, 0.0005], [0.6, 0.4]
    expected = brute.two_factor(counts.defaults, counts.obligors, pd, rho, 0.3, 1501)
    assert TwoFactor(counts).objective(two_factor_point(pd, rho, 0.3))[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("n", [50, 1_000_000])
def test_two_factors_become_one(n):
    panel = simulate(PD, 0.2, n, 10, seed=2)
    one = Constant(panel).objective(np.r_[ndtri(PD), slope(0.2)])[0]
    assert TwoFactor(panel).objective(two_factor_point(PD, [0.2] * 3, 0.2))[0] == pytest.approx(one, abs=1e-6)


def test_full_against_brute_force():
    rho, between = np.array([0.3, 0.2, 0.15]), 0.1
    root = np.linalg.cholesky(np.where(np.eye(3), 1, between / np.sqrt(np.outer(rho, rho))))
    angles = np.arccos([root[1, 0], root[2, 0], root[2, 1] / np.hypot(*root[2, 1:])])
    expected = brute.two_factor(PANEL.defaults, PANEL.obligors, PD, rho, between, 301)
    assert Full(PANEL).objective(np.r_[ndtri(PD), slope(rho), angles])[0] == pytest.approx(expected, abs=1e-6)


def test_asymptotic_is_the_papers_equation_15():
    rho, between = np.array([0.3, 0.2, 0.15]), 0.1
    x, mass = brute.normal_grid(2001)
    expected = 0.0
    for rates, sizes in zip(PANEL.rates, PANEL.obligors, strict=True):
        probit = ndtri(np.where(rates == 0, 1 / np.maximum(sizes, 1), rates))
        f = (ndtri(PD) - np.sqrt(1 - rho) * probit - np.sqrt(between) * x[:, None]) / np.sqrt(rho - between)
        density = stats.norm.logpdf(f) + np.log((1 - rho) / (rho - between)) / 2 - stats.norm.logpdf(probit)
        expected += logsumexp(mass + np.where(rates == 0, log_ndtr(-f), density)[:, sizes > 0].sum(axis=1))
    assert (PANEL.rates == 0).any()
    assert Asymptotic(PANEL).objective(two_factor_point(PD, rho, between))[0] == pytest.approx(
        expected, abs=1e-3
    )


@pytest.mark.parametrize("rho", [0.3, 1e-3])
def test_beta_binomial_against_scipy(rho):
    panel, h = PANEL.select(["2"]), ndtri(0.02)
    x, mass = brute.normal_grid(2001)
    joint = np.exp(mass) @ ndtr((h - np.sqrt(rho) * x) / np.sqrt(1 - rho)) ** 2
    total = 0.02 * 0.98 / (joint - 0.02**2) - 1
    expected = stats.betabinom.logpmf(panel.defaults, panel.obligors, 0.02 * total, 0.98 * total).sum()
    assert BetaBinomial(panel).objective(np.array([h, slope(rho)]))[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("build", "rest"),
    [
        (Constant, [0.5]),
        (OneFactor, [0.6, 0.4, 0.1]),
        (lambda panel: Index(panel, degree=2), [0.5, -0.1, 0.02]),
        (Full, [0.6, 0.4, 0.3, 0.7, 0.9, 1.1]),
        (TwoFactor, [0.3, 0.5, 0.2, 0.01]),
        (lambda panel: TwoFactor(panel, equal=True), [0.3, 0.4]),
        (Asymptotic, [0.3, 0.5, 0.2, 0.3]),
    ],
)
def test_derivatives(build, rest):
    model, theta = build(PANEL), np.r_[ndtri(PD), rest]
    brute.check_derivatives(model.objective, theta)
    anchor = model.anchor(theta, 1)
    brute.check_derivatives(anchor.objective, anchor.theta)
    assert anchor.objective(anchor.theta)[0] == pytest.approx(model.objective(theta)[0])
    assert anchor.theta[anchor.index] == pytest.approx(slope(model.loadings(theta)[1] ** 2))
    np.testing.assert_allclose(anchor.natural(anchor.theta), theta)


def test_derivatives_with_large_cohorts_and_many_classes():
    panel = simulate([0.02] * 9, 0.2, 10**6, 3, rho_between=0.1, seed=3)
    brute.check_derivatives(TwoFactor(panel).objective, two_factor_point([0.02] * 9, [0.2] * 9, 0.1))
