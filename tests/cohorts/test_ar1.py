"""The binomial MLE with an autocorrelated factor, and the grid filter under it."""

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr, ndtri

import credit_lib
from credit_lib import Cohorts, InputError
from credit_lib.cohorts.models.ar1 import Autocorrelated
from credit_lib.cohorts.models.one_factor import Constant
from credit_lib.cohorts.timeline import steps
from credit_lib.numerics import grid_filter


def point(pd, rho, phi):
    return np.array([*np.atleast_1d(ndtri(pd)), np.sqrt(rho / (1 - rho)), np.arctanh(phi)])


@given(st.floats(-0.99, 0.999), st.floats(-4, 1), st.booleans(), st.integers(0, 99))
def test_filter_gives_the_closed_form_of_gaussian_observations(phi, log_noise, stationary, seed):
    noise, y = 10**log_noise, 2 * np.random.default_rng(seed).standard_normal(12)
    lag = np.subtract.outer(np.arange(12), np.arange(12))
    moving_average = np.tril(phi ** np.abs(lag))
    prior = phi ** np.abs(lag) if stationary else moving_average @ moving_average.T
    total = prior + noise**2 * np.eye(12)

    def terms(x):
        return stats.norm.logpdf(y[:, None], x, noise), (y[:, None] - x) / noise**2, 0 * x - noise**-2

    found = grid_filter.smooth(terms, 12, phi, stationary)
    assert found.loglik == pytest.approx(stats.multivariate_normal(cov=total).logpdf(y), abs=1e-7, rel=1e-9)
    assert found.moments()[:, 0] == pytest.approx(prior @ np.linalg.solve(total, y), abs=1e-7)
    variances = noise**2 * np.linalg.solve(total, prior).diagonal()
    assert found.moments()[:, 1] == pytest.approx(np.sqrt(variances), rel=1e-5)


@pytest.mark.parametrize(
    ("defaults", "obligors", "pd", "rho", "phi"),
    [
        ([5, 0, 1, 9], 250, 0.01, 0.2, 0.7),
        ([0, 0, 0, 40], 400, 0.0015, 0.9, 0.95),
        ([0, 3, 0, 0], 100_000, 0.001, 0.6, -0.5),
        ([3000, 2000, 2500, 900], 100_000, 0.02, 0.15, 0.9),
    ],
)
def test_likelihood_equals_brute_force_on_one_fine_grid(defaults, obligors, pd, rho, phi):
    x, step = np.linspace(-7, 7, 1801, retstep=True)
    moves = stats.norm.pdf(x, phi * x[:, None], np.sqrt(1 - phi**2)) * step
    rates = ndtr((ndtri(pd) - np.sqrt(rho) * x) / np.sqrt(1 - rho))
    mass = stats.norm.pdf(x) * step
    for d in defaults:
        mass = (mass * stats.binom.pmf(d, obligors, np.maximum(rates, 1e-100))) @ moves
    model = Autocorrelated(Cohorts.from_counts(defaults, obligors))
    assert model.objective(point(pd, rho, phi))[0] == pytest.approx(np.log(mass.sum()), abs=1e-6)


@given(st.integers(1, 7), st.floats(0.001, 0.9), st.integers(0, 99))
def test_without_autocorrelation_it_is_the_constant_model(digits, rho, seed):
    data = credit_lib.simulate([0.001, 0.05], rho, 10**digits, 8, seed=seed)
    theta = point([0.002, 0.04], rho, 0)
    value, gradient, hessian = Autocorrelated(data).objective(theta)
    expected = Constant(data).objective(theta[:-1])
    assert value == pytest.approx(expected[0], abs=1e-6, rel=1e-9)
    assert gradient[:-1] == pytest.approx(expected[1], abs=1e-3, rel=1e-5)
    assert hessian[:-1, :-1] == pytest.approx(expected[2], abs=1e-3 * np.abs(expected[2]).max())


@pytest.mark.parametrize(("obligors", "phi"), [(300, 0.8), (300, -0.4), (1_000_000, 0.6)])
def test_derivatives_equal_finite_differences(obligors, phi):
    model = Autocorrelated(credit_lib.simulate([0.01, 0.05], 0.1, obligors, 15, seed=1, autocorrelation=0.5))
    theta = point([0.01, 0.05], 0.11, phi)
    _, gradient, hessian = model.objective(theta)
    for k, shift in enumerate(1e-5 * np.eye(4)):
        up, down = model.objective(theta + shift), model.objective(theta - shift)
        assert gradient[k] == pytest.approx((up[0] - down[0]) / 2e-5, rel=1e-4, abs=1e-3)
        assert hessian[k] == pytest.approx((up[1] - down[1]) / 2e-5, rel=1e-4, abs=1e-2)


def agrees_with_glmmtmb(data, rho, autocorrelation, loglik):
    """glmmTMB 1.1.5, probit binomial with an ar1 year effect. It uses Laplace's approximation."""
    result = credit_lib.fit(data, "ar1")
    row = result.table.iloc[-1]
    assert row["status"] == "ok"
    assert row["rho_low"] < row["rho"] < row["rho_high"]
    assert row["rho"] == pytest.approx(rho, abs=1e-3)
    assert result.parameters.loc["autocorrelation", "estimate"] == pytest.approx(autocorrelation, abs=0.01)
    assert result.loglik == pytest.approx(loglik, abs=0.1)


def test_moodys_agrees_with_glmmtmb():
    moodys = credit_lib.datasets.moodys_cohorts()
    agrees_with_glmmtmb(moodys.select(moodys.classes[2:], last=1998), 0.0793, 0.674, -220.91)
    agrees_with_glmmtmb(moodys.select(moodys.classes[1:]), 0.1039, 0.708, -403.39)


def test_sp_agrees_with_glmmtmb(outside):
    agrees_with_glmmtmb(outside("sp_counts_1981_2000.csv"), 0.0532, 0.237, -195.78)


def test_a_missing_year_is_a_year_without_observations():
    gap = Cohorts.from_counts([3, 9, 1, 0], 200, periods=[2000, 2001, 2003, 2004])
    blank = Cohorts.from_counts([3, 9, 0, 1, 0], [200, 200, 0, 200, 200])
    closed = Cohorts.from_counts([3, 9, 1, 0], 200)
    values = [Autocorrelated(data).objective(point(0.02, 0.2, 0.8))[0] for data in (gap, blank, closed)]
    assert values[0] == pytest.approx(values[1])
    assert abs(values[0] - values[2]) > 0.1


@pytest.mark.parametrize(
    "labels",
    [
        [1990, 1991, 1993],
        [199011, 199012, 199102],
        [19901130, 19901231, 19910228],
        ["1990Q3", "1990Q4", "1991Q2"],
        ["1990-11", "1990-12", "1991-02"],
        pandas.to_datetime(["1990-12-31", "1991-12-31", "1993-12-31"]),
        pandas.to_datetime(["1990-01-01", "1990-01-08", "1990-01-22"]),
        pandas.PeriodIndex(["1990-11", "1990-12", "1991-02"], freq="M"),
    ],
)
def test_gaps_are_found_in_any_calendar(labels):
    assert steps(labels).tolist() == [0, 1, 3]


def test_without_a_factor_the_autocorrelation_is_not_reported():
    result = credit_lib.fit(Cohorts.from_counts([5] * 12, 500), "ar1")
    assert result.table["status"].tolist() == ["boundary"]
    assert result.table["rho"].tolist() == [0]
    assert np.isnan(result.parameters.loc["autocorrelation", "estimate"])


def test_a_grid_that_is_too_small_fails_aloud(monkeypatch):
    monkeypatch.setattr(grid_filter, "_MAX_NODES", 10)
    found = credit_lib.estimate(credit_lib.simulate(0.02, 0.1, 500, seed=0), "ar1")
    assert found.status == ["failed"]
    assert np.isnan(found.rho).all()


def test_two_periods_are_refused():
    with pytest.raises(InputError, match="at least 3 periods"):
        credit_lib.fit(Cohorts.from_counts([5, 9], 500), "ar1")


@pytest.mark.slow
@pytest.mark.parametrize("obligors", [500, 1_000_000])
def test_long_panels_recover_the_truth(obligors):
    panels = (credit_lib.simulate(0.02, 0.15, obligors, 300, seed=i, autocorrelation=0.6) for i in range(30))
    found = [credit_lib.estimate(panel, "ar1") for panel in panels]
    assert np.mean([each.rho[0] for each in found]) == pytest.approx(0.15, abs=0.01)
    assert np.mean([each.shared["autocorrelation"] for each in found]) == pytest.approx(0.6, abs=0.04)
