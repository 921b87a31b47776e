"""Hidden Markov models of rating transitions."""

from itertools import product

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from scipy.special import softmax

from credit_lib import Cohorts, InputError, datasets
from credit_lib.dynamics.regimes import em
from credit_lib.dynamics.regimes.fitting import fit_regimes
from credit_lib.dynamics.regimes.model import Regimes

GOOD = [[0.97, 0.02, 0.01], [0.05, 0.92, 0.03], [0.01, 0.09, 0.90]]
BAD = [[0.90, 0.07, 0.03], [0.02, 0.88, 0.10], [0.01, 0.03, 0.96]]
TRUTH = Regimes(("A", "B", "C"), [GOOD, BAD], [[0.9, 0.1], [0.25, 0.75]])


def moves(seed=0, periods=60, firms=200, regimes=TRUTH):
    rng = np.random.default_rng(seed)
    counts = rng.multinomial(firms, regimes.matrices[regimes.simulate(periods, 1, seed=rng)[0]])
    cells = pandas.MultiIndex.from_product([range(periods), list("ABC")], names=["month", "from_grade"])
    return pandas.DataFrame(counts.reshape(-1, 3), cells, list("ABC")).reset_index()


@given(st.integers(0, 999), st.sampled_from([2, 3]))
def test_forward_backward_equals_enumeration_of_all_paths(seed, states):
    rng = np.random.default_rng(seed)
    matrices, switching, first = (
        rng.dirichlet(np.ones(shape[-1]), shape[:-1])
        for shape in ((states, 2, 3), (states, states), (states,))
    )
    counts = rng.poisson(2, (5, 2, 3)).astype(float)
    total, posterior, switches = 0, np.zeros((5, states)), np.zeros((states, states))
    for path in map(np.array, product(range(states), repeat=5)):
        chance = first[path[0]] * switching[path[:-1], path[1:]].prod() * (matrices[path] ** counts).prod()
        total += chance
        posterior[range(5), path] += chance
        np.add.at(switches, (path[:-1], path[1:]), chance)
    found = em.expectation(counts, matrices, switching, first)
    assert found[0] == pytest.approx(np.log(total))
    assert found[1] == pytest.approx(posterior / total)
    assert found[2] == pytest.approx(switches / total)


@settings(max_examples=20)
@given(st.integers(0, 999), st.sampled_from([2, 3]))
def test_ordered_step_is_no_worse_than_a_general_optimiser(seed, states):
    rng = np.random.default_rng(seed)
    expected = rng.exponential(5, (states, 1, 4)) * (rng.random((states, 1, 4)) > 0.25) + 1e-10
    found, weights = em.ordered_matrices(expected)[:, 0], expected[:, 0]
    assert found.sum(axis=1) == pytest.approx(1)
    assert np.diff(found @ np.arange(4)).min() > -1e-8

    def rows(logits):
        return softmax(logits.reshape(states, 4), axis=1)

    order = {"type": "ineq", "fun": lambda logits: np.diff(rows(logits) @ np.arange(4))}
    other = optimize.minimize(
        lambda logits: -(weights * np.log(rows(logits))).sum(),
        np.zeros(4 * states),
        constraints=order,
        bounds=[(-15, 15)] * 4 * states,
    )
    assert (weights * np.log(np.maximum(found, 1e-300))).sum() >= -other.fun - 1e-4


def test_one_state_is_the_multinomial_estimate():
    table = moves()
    pooled = table.groupby("from_grade")[list("ABC")].sum()
    shares = pooled.div(pooled.sum(axis=1), axis=0)
    fit = fit_regimes(table, 1)
    assert fit.regimes.matrices[0] == pytest.approx(shares.to_numpy())
    expected = stats.multinomial.logpmf(table[list("ABC")].to_numpy(), 200, np.tile(shares, (60, 1))).sum()
    assert fit.loglik == pytest.approx(expected)


def test_wide_long_and_single_moves_give_one_fit():
    wide = moves(periods=20)
    long = wide.melt(["month", "from_grade"], var_name="to_grade", value_name="count").sample(
        frac=1, random_state=0
    )
    single = long.loc[long.index.repeat(long["count"])].drop(columns="count")
    expected = fit_regimes(wide.assign(WD=3))
    assert "censored: 180" in repr(expected)
    for table in (long, single):
        assert fit_regimes(table, grades=list("ABC")).loglik == pytest.approx(expected.loglik)


def test_constraint_holds_when_one_grade_goes_against_the_cycle():
    contrary = Regimes(TRUTH.grades, [[*GOOD[:2], BAD[2]], [*BAD[:2], GOOD[2]]], TRUTH.switching)
    table = moves(regimes=contrary)
    fit, free = fit_regimes(table), fit_regimes(table, ordered=False)
    assert (fit.status, fit.notes) == ("boundary", ("The ordering constraint binds for C.",))
    assert fit.estimates()["drift gap", "C"] == pytest.approx(0, abs=1e-8)
    assert free.estimates()["drift gap", "C"] == pytest.approx(-0.06, abs=0.03)
    assert free.loglik > fit.loglik


def test_empty_rows_and_unused_states_get_a_message_and_no_nan():
    table = moves()
    table.loc[table["from_grade"] == "C", list("ABC")] = 0
    empty, constant = fit_regimes(table), fit_regimes(Cohorts.from_counts([5] * 12, 500), 3)
    assert "No obligor is ever in C" in empty.notes[0]
    assert constant.status == "unidentified"
    assert "fit fewer states" in repr(constant)
    late = Cohorts.from_counts([[1, 0]] * 6 + [[90, 5]] * 6, [[500, 0]] * 6 + [[500, 50]] * 6, "AB")
    assert "No obligor is seen for B in good" in repr(fit_regimes(late))
    for fit in (empty, constant, fit_regimes(late)):
        assert np.isfinite([fit.loglik, *fit.regimes.matrices.flat, *fit.probabilities.to_numpy().flat]).all()


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(em, "_MAX_ITERATIONS", 1)
    fit = fit_regimes(moves())
    assert fit.status == "failed"
    with pytest.raises(InputError, match="failed"):
        fit.model()


def test_further_starts_beat_the_papers_and_agree_on_moodys():
    moodys = datasets.moodys_cohorts()
    logliks = [fit_regimes(moodys, seed=seed).loglik for seed in range(3)]
    assert np.ptp(logliks) < 1e-3
    assert logliks[0] > fit_regimes(moodys, starts=1).loglik + 1


def test_forecast_starts_from_the_last_state():
    fit = fit_regimes(datasets.moodys_cohorts().select(last=2001))
    assert fit.probabilities.loc[2001, "bad"] > 0.999
    expected = fit.regimes.switching[1] @ fit.regimes.matrices[..., -1]
    assert fit.model().period_pds(1, 50_000, seed=0).mean(axis=0)[0] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (moves(), {"states": 4}, "1, 2 or 3"),
        (moves(periods=2), {}, "at least 3 periods"),
        (moves().assign(B=-1), {}, "'B' needs a count"),
        (moves().drop(columns="C"), {}, "'C' is not among the grades"),
        (moves().assign(to_grade="A"), {}, "give grades"),
        (moves().drop(columns="from_grade"), {}, "is a duplicate of row"),
    ],
)
def test_bad_input_is_named(table, options, message):
    with pytest.raises(InputError, match=message):
        fit_regimes(table, **options)


@pytest.mark.slow
def test_repeated_samples_recover_the_truth_and_the_bootstrap_their_spread():
    fits = [fit_regimes(moves(seed, 300), starts=3) for seed in range(60)]
    assert np.mean([fit.regimes.matrices for fit in fits], axis=0) == pytest.approx(TRUTH.matrices, abs=0.002)
    assert np.mean([fit.regimes.switching for fit in fits], axis=0) == pytest.approx(
        TRUTH.switching, abs=0.03
    )
    spread = pandas.DataFrame([fit.estimates() for fit in fits]).std()
    errors = pandas.DataFrame([fits[0].refit_simulated(seed).estimates() for seed in range(60)]).std()
    assert (errors / spread).between(0.6, 1.6).all()


@pytest.mark.slow
def test_three_distinct_states_are_recovered():
    worse = [[0.75, 0.15, 0.10], [0.01, 0.74, 0.25], [0, 0.01, 0.99]]
    truth = Regimes(TRUTH.grades, [GOOD, BAD, worse], 0.1 + 0.7 * np.eye(3))
    fits = [fit_regimes(moves(seed, 300, regimes=truth), 3, starts=3).regimes for seed in range(10)]
    assert np.mean([fit.matrices for fit in fits], axis=0) == pytest.approx(truth.matrices, abs=0.005)
    assert np.mean([fit.switching for fit in fits], axis=0) == pytest.approx(truth.switching, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("states", [2, 3])
def test_fitch_transitions_converge_whatever_the_seed(outside, states):
    fits = [
        fit_regimes(outside("fitch_monthly_transition_counts.csv"), states, seed=seed) for seed in range(3)
    ]
    assert {fit.status for fit in fits} <= {"ok", "boundary"}
    assert np.ptp([fit.loglik for fit in fits]) < 1e-2
    assert fits[0].probabilities.loc["2020-04", "good"] < 0.01


def test_a_state_that_cannot_come_first_is_not_chosen_however_well_it_fits():
    matrices, counts = np.array([[[0.99, 0.01]], [[0.5, 0.5]]]), np.array([[[5000.0, 5000.0]]] * 2)
    loglik, posterior, _ = em.expectation(counts, matrices, np.full((2, 2), 0.5), np.array([1.0, 0.0]))
    assert loglik == pytest.approx(5000 * np.log(0.99 * 0.01) + 10_001 * np.log(0.5))
    assert posterior == pytest.approx(np.eye(2))
