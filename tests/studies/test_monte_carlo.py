"""The runner, its summaries, likelihood-ratio tests and bias correction."""

from functools import partial

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri

from credit_lib import InputError, datasets, estimate, fit, lr_test, monte_carlo, simulate
from credit_lib.cohorts.estimate import Estimate
from credit_lib.studies import runner
from credit_lib.studies.bias import bias_corrected
from credit_lib.studies.designs import three_grades
from credit_lib.studies.summaries import statistic


def test_results_do_not_depend_on_workers_or_on_what_follows(monkeypatch):
    monkeypatch.setattr(runner, "_SECONDS_BEFORE_WORKERS", 0)
    run = partial(monte_carlo, three_grades(0.45), ["moments", "one-factor"], seed=3)
    one, two, fewer = run(40, workers=1).draws, run(40, workers=2).draws, run(7, workers=1).draws
    assert one.equals(two) and one.iloc[: len(fewer)].equals(fewer)
    assert one.query("estimator == 'moments'").groupby("replication")["rho"].sum().is_unique


def test_fits_without_a_result_are_counted():
    sparse = partial(simulate, [0.0005, 0.05], 0.3, 100, 10)
    study = monte_carlo(sparse, ["per-class", "linear"], 100, seed=1, workers=1)
    totals = np.array(runner.replicate(lambda rng: sparse(seed=rng).defaults[:, 0].sum(), 100, 1, workers=1))
    assert study.statuses.loc[("per-class", "1"), "unidentified"] == (totals < 2).sum() > 0
    assert study.statuses.loc[("linear", "2"), "unidentified"] == (totals == 0).sum() > 0
    assert (study.statuses.sum(axis=1) == 100).all()


def test_worker_count_follows_the_container_and_the_setting(monkeypatch):
    monkeypatch.delenv("CREDIT_LIB_WORKERS", raising=False)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # Joblib reads this beside the cgroup's quota.
    assert runner.worker_count() == 1
    monkeypatch.setenv("CREDIT_LIB_WORKERS", "3")
    assert runner.worker_count() == 3
    with pytest.raises(InputError, match="workers"):
        runner.worker_count(0)


@pytest.mark.parametrize("name", ["mean", "sd", "rmse", "p5", "p50", "max"])
def test_monte_carlo_errors_are_the_spread_over_repeats(name):
    repeats = np.array(
        [statistic(row, name, 0.3) for row in np.random.default_rng(1).standard_normal((400, 1000))]
    )
    assert repeats[:, 1].mean() == pytest.approx(repeats[:, 0].std(), rel=0.35 if name == "max" else 0.12)


def test_boundary_null_halves_the_chi_square_tail():
    panel = simulate(0.05, 0.01, 200, 20, seed=5)
    rate = panel.rates.mean()
    ratio = 2 * (fit(panel).loglik - stats.binom.logpmf(panel.defaults, 200, rate).sum())
    test = lr_test(panel, "independent", "constant")
    assert ratio > 0.1
    assert (test.statistic, test.p_value) == pytest.approx((ratio, stats.chi2.sf(ratio, 1) / 2))


@pytest.mark.parametrize(
    ("rho", "null", "alternative"), [(0, "independent", "per-class"), (0.15, "constant", "one-factor")]
)
def test_tests_have_their_size(rho, null, alternative):
    def rejects(rng):
        return lr_test(simulate([0.03, 0.1], rho, 300, 80, seed=rng), null, alternative).p_value < 0.1

    assert np.mean(runner.replicate(rejects, 400, 1, workers=1)) == pytest.approx(0.1, abs=0.045)


def test_irregular_nulls_are_simulated():
    test = lr_test(
        simulate([0.05] * 3, 0.3, 300, 15, rho_between=0.05, seed=1), "constant", "two-factor", draws=19
    )
    assert (test.p_value, test.restrictions) == (1 / 20, 3)
    assert "bootstrap" in test.distribution
    with pytest.raises(InputError, match="cannot test"):
        lr_test(datasets.moodys_cohorts(), "one-factor", "constant")


def probit_variance(cohorts):
    """A stand-in estimator whose bias is known: the variance with divisor T."""
    return Estimate(cohorts.rates.mean(axis=0), ndtri(cohorts.rates).var(axis=0), ["ok"])


@pytest.mark.parametrize(
    ("correction", "factor", "tolerance"), [("jackknife", 10 / 9, 1e-10), ("bootstrap", 1.1, 0.025)]
)
def test_corrections_of_a_variance(correction, factor, tolerance):
    counts = simulate(0.1, 0.1, 10**4, 10, seed=1)
    rates = type(counts)(counts.periods, counts.classes, counts.rates)
    found = bias_corrected(rates, probit_variance, correction, draws=2000, workers=1)
    assert found.rho[0] == pytest.approx(factor * probit_variance(rates).rho[0], rel=tolerance)


def test_parametric_correction_removes_most_of_the_mle_bias():
    plain = partial(estimate, method="constant")
    estimators = {"plain": plain}
    estimators["corrected"] = lambda panel: bias_corrected(
        panel, plain, draws=20, seed=int(panel.defaults.sum()), workers=1
    )
    bias = monte_carlo(partial(simulate, 0.1, 0.1, 5000, 4), estimators, 300, seed=2, workers=1).summary(0.1)[
        "bias"
    ]
    assert abs(bias["corrected"].item()) < 0.6 * -bias["plain"].item()
