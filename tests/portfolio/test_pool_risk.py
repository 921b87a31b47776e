"""Pools, the agencies' measures, and the stand-in deals."""

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from credit_lib import InputError, vasicek
from credit_lib.dynamics.default_model import DefaultModel
from credit_lib.dynamics.hazard.model import Frailty
from credit_lib.dynamics.regimes.model import Regimes
from credit_lib.papers.nickerson_griffin import stand_in, study
from credit_lib.portfolio import agency
from credit_lib.portfolio.pool import Pool, match_pd, scenario_default_rate, simulate_pool

REGIMES = Regimes(
    ("A", "B"), [[[0.95, 0.05], [0.3, 0.7]], [[0.5, 0.5], [0.02, 0.98]]], [[0.8, 0.2], [0.2, 0.8]]
)
MODEL = DefaultModel(pandas.Series({"A": -4.0, "B": -1.5}), Frailty(0.5, 0.1), REGIMES)


def test_pool_equals_a_simulation_firm_by_firm():
    rng, paths, sizes = np.random.default_rng(0), 200_000, np.array([1, 1, 4, 2, 3]) / 11
    grade, failed = np.tile([0, 0, 0, 1, 1], (paths, 1)), np.zeros((paths, 5), bool)
    state, frailty = rng.integers(2, size=(paths, 1)), np.zeros((paths, 1))
    for _ in range(6):
        state = np.where(rng.random((paths, 1)) < 0.2, 1 - state, state)
        frailty = np.exp(-0.1) * frailty + rng.normal(0, 0.5 * np.sqrt(-np.expm1(-0.2) / 0.2), (paths, 1))
        failed |= rng.exponential(size=grade.shape) < np.exp(np.where(grade, -1.5, -4) + frailty)
        grade = (rng.random(grade.shape) < REGIMES.matrices[state, grade, 1]).astype(int)
    pairs = np.triu(np.outer(sizes, sizes), 1)
    risk = simulate_pool(Pool(list("AAABB"), 6, [1, 1, 4, 2, 3]), MODEL, seed=0)
    pd, correlation = risk.table.loc["both", ["pd", "default_correlation"]]
    assert pd == pytest.approx((failed @ sizes).mean(), abs=0.004)
    assert correlation == pytest.approx((np.corrcoef(failed.T) * pairs).sum() / pairs.sum(), abs=0.004)
    expected = np.bincount(np.rint(11 * failed @ sizes).astype(int)) / paths
    assert risk.distribution().to_numpy() == pytest.approx(expected, abs=0.006)


def test_monte_carlo_error_is_the_spread_over_seeds():
    pool = Pool({"A": 20, "B": 30}, 4)
    values, errors = np.transpose(
        [pool.default_correlation(MODEL.pd_paths(4, 1000, seed=i)) for i in range(150)]
    )
    assert errors.mean() == pytest.approx(values.std(), rel=0.2)


def test_copula_has_the_closed_form_correlations_within_and_between_industries():
    pds = {"B oil": 0.2, "BB oil": 0.1, "B retail": 0.2}
    paths = agency.copula_paths(
        pds, 0.3, 5, 200_000, seed=0, industries=["oil", "oil", "retail"], rho_between=0.1
    )
    expected = vasicek.default_correlation(0.2, [0.3, 0.3, 0.1], [0.2, 0.1, 0.2])
    assert paths.default_correlation(5).iloc[0].to_numpy() == pytest.approx(expected, abs=0.003)


def test_sdr_of_independent_assets_follows_the_binomial_tail():
    at_28, at_29 = stats.binom.sf([27, 28], 100, 0.15)
    assert agency.uniform_sdr(100, 0.15, 0, at_28) == pytest.approx(0.28)
    assert agency.uniform_sdr(100, 0.15, 0, (at_28 + at_29) / 2) == pytest.approx(0.285)


def test_simulated_and_exact_sdr_agree():
    paths = agency.copula_paths({"B": 0.2}, 0.1, 1, 200_000, seed=0)
    simulated = scenario_default_rate(Pool({"B": 80}, 1).default_rates(paths, seed=1), 0.01)
    assert simulated == pytest.approx(
        agency.uniform_sdr(80, 0.2, vasicek.default_correlation(0.2, 0.1), 0.01), abs=0.005
    )


@given(st.integers(2, 200), st.floats(0.01, 0.6), st.floats(0, 0.6))
def test_agency_measures_describe_the_pools_variance(assets, pd, rho):
    rates = np.arange(assets + 1) / assets
    variance = vasicek.finite_pool_pmf(assets, pd, rho) @ (rates - pd) ** 2
    score, measure = pd * (1 - pd) / variance, np.sqrt(variance * assets / (pd * (1 - pd)))
    correlation = vasicek.default_correlation(pd, rho)
    assert agency.diversity_score(correlation, assets) == pytest.approx(score)
    assert agency.correlation_measure(correlation, assets) == pytest.approx(measure)
    assert agency.correlation_from_diversity_score(score, assets) == pytest.approx(correlation, abs=1e-7)
    assert agency.correlation_from_measure(measure, assets) == pytest.approx(correlation, abs=1e-7)


def test_a_column_of_ratings_and_its_counts_make_the_same_pool():
    ratings = pandas.Series(list("BAB"))
    assert repr(Pool(ratings, 3)) == repr(Pool(ratings.value_counts(), 3)) == "<Pool: 1 A, 2 B; 3 periods>"


def test_matching_a_pd():
    pool = Pool({"B": 10}, 8)
    constant = match_pd(pool, DefaultModel(MODEL.log_intensity), 0.3, 2, seed=0)
    assert constant.log_intensity["B"] == pytest.approx(np.log(-np.log(0.7) / 8), abs=1e-5)
    assert pool.pd(match_pd(pool, MODEL, 0.1, seed=0).pd_paths(8, 50_000, seed=1)) == pytest.approx(
        0.1, abs=0.004
    )


def test_a_grade_that_cannot_default_is_noted():
    model = DefaultModel({"A": -np.inf, "B": -2.0}, Frailty(0.5, 0.1))
    mixed, risky = (
        simulate_pool(Pool(held, 3), model, 2000, seed=0) for held in ({"A": 2, "B": 2}, {"B": 2})
    )
    assert "fate of A" in repr(mixed)
    assert mixed.table["default_correlation"].to_numpy() == pytest.approx(
        risky.table["default_correlation"].to_numpy() / 6
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Pool(["A"], 5), "two assets or more"),
        (lambda: Pool(["A", "B"], 5, [1, 0]), "sizes must lie"),
        (lambda: Pool(["A", "B"], 5.5), "maturity must be"),
        (lambda: Pool({"A": 2.5}, 5), "whole number"),
        (lambda: simulate_pool(Pool(["A", "C"], 5), MODEL, seed=0), "holds C"),
        (lambda: scenario_default_rate(np.zeros(100), 0.001), "at least 5,000 paths"),
        (lambda: scenario_default_rate(pandas.Series([0.1, 0.2]), 0.1), "add up to 1"),
        (lambda: agency.copula_paths({"B": 0.1}, 0.1, 1, seed=0, rho_between=0.2), "rho_between"),
        (lambda: agency.correlation_from_measure(11, 100), "square root"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_stand_ins_have_the_printed_statistics():
    """Nickerson and Griffin (2017), Tables 1 and 3."""
    deals = stand_in.draw_deals("pre-crisis", 0)
    assert len(deals) == 838
    assert deals["agency_pd"].quantile([0.1, 0.5, 0.9]).tolist() == pytest.approx(
        [0.1582, 0.2291, 0.3241], abs=0.005
    )
    assert deals["years"].quantile([0.1, 0.5, 0.9]).tolist() == pytest.approx([4.83, 5.63, 7.56], abs=0.05)
    assert stand_in.draw_deals("post-crisis", 0)["obligors"].mean() == pytest.approx(179, abs=0.5)
    for states in (2, 3):
        drift = stand_in.printed_regimes(states).drift()
        assert (drift["bad"] - drift["good"])[["AAA", "B", "CC"]].tolist() == pytest.approx(
            [0.007, 0.014, 0.003]
        )
    printed = stand_in.printed_macro()
    assert printed.long_run_mean()["market return"] == pytest.approx(0.0970 / (1 - 0.9130))
    assert printed.covariance.loc["unemployment", "unemployment"] == pytest.approx(0.1572**2)


def test_tables_over_deals_equal_pools_simulated_alone_on_any_number_of_workers(monkeypatch):
    pools = pandas.Series([Pool({"BB": 20, "B": 60}, 9), Pool({"B": 50, "CCC": 50}, 12)])
    models = {"fast": stand_in.monthly_model(stand_in.printed_estimates(2), stand_in.printed_regimes())}
    models["calm"] = models["fast"].only("modelled")
    tables = []
    for workers in "12":
        monkeypatch.setenv("CREDIT_LIB_WORKERS", workers)
        tables.append(study.deal_correlations(pools, models, 50_000, 0))
    assert tables[0].equals(tables[1])
    alone = simulate_pool(pools[1], models["fast"], 50_000, seed=1)
    assert tables[0].loc[1].tolist() == pytest.approx(
        alone.table["default_correlation"][["both", "modelled"]].tolist(), rel=0.1
    )
    sdrs = study.deal_sdrs(pools[1:], models, 50_000, 0)
    assert sdrs.loc[1].tolist() == pytest.approx(
        alone.sdr(0.00061 / 5)[["both", "modelled"]].tolist(), abs=0.04
    )


@pytest.mark.parametrize("keep", [True, False])
def test_a_shift_multiplies_the_hazard_on_every_path(keep):
    model = DefaultModel({"B": -3.0}, Frailty(0.4, 0.2))
    shifted = model.shifted_pd_paths(5, 3000, seed=1, keep=keep)
    survival = 1 - model.pd_paths(5, 3000, seed=1).values
    np.testing.assert_allclose(shifted(np.log(2)).values, 1 - survival**2, rtol=1e-9)
