"""`credit_lib.losses`, against closed forms and against defaults drawn loan by loan."""

import json
from dataclasses import replace

import numpy as np
import pandas
import pytest
from scipy.special import ndtr, ndtri

from credit_lib import InputError, datasets, fit, fit_frailty, loss_interval, losses, simulate, vasicek
from credit_lib.cli import main
from credit_lib.portfolio.loans import read_loans

MOODYS = datasets.moodys_cohorts().select(["Aaa", "Ba", "B"])
QUICK = {"paths": 40_000, "draws": 40}


@pytest.fixture(scope="module")
def constant():
    return fit(MOODYS)


@pytest.fixture(scope="module")
def cycle():
    return fit(MOODYS, "cycle")


def test_a_granular_portfolio_has_vasiceks_figures(constant):
    found = losses(constant, {"Ba": 3, "B": 1}, lgd=0.4, tranches=[0.03], paths=40_000)
    pds, rho, held = constant.table["pd"][1:].to_numpy(), constant.table.loc["B", "rho"], np.array([0.3, 0.1])
    by_grade = held * vasicek.rate_quantile(0.999, pds, rho)
    assert found.grades["var"].tolist() == pytest.approx(by_grade, rel=2e-3)
    assert (found.expected_loss, found.capital) == pytest.approx(
        (held @ pds, by_grade.sum() - held @ pds), rel=2e-3
    )
    tail = held * vasicek.joint_pd(pds, np.sqrt(rho), 0.001) / 0.001
    assert [found.es, *found.grades["es"]] == pytest.approx([tail.sum(), *tail], rel=2e-3)
    assert found.basel_capital == pytest.approx(held @ vasicek.basel_capital(pds, 1, 1))
    assert found.tranches["expected_loss"] @ [0.03, 0.97] == pytest.approx(found.expected_loss, rel=1e-6)
    assert vasicek.rate_quantile(1 - found.tranches["chance"].iloc[1], pds, rho) @ held == pytest.approx(
        0.03, rel=2e-3
    )
    limits = loss_interval(constant, [0, 3, 1], lgd=0.4).loc["Portfolio", ["low", "high"]]
    assert [found.var_low, found.var_high] == pytest.approx(limits.tolist(), rel=0.04)
    assert found.var < found.var_predictive < found.var_high


def test_a_group_of_equal_loans_has_the_finite_pools_law(constant):
    pd, rho = constant.table.loc["B", ["pd", "rho"]]
    group = pandas.DataFrame({"grade": ["B"], "exposure": 5e6, "lgd": 1.0, "count": 60})
    found = losses(constant, group, level=0.99, **QUICK)
    pmf = vasicek.finite_pool_pmf(60, pd, rho)
    var = np.searchsorted(pmf.cumsum(), 0.99)
    assert found.var == pytest.approx(var / 60)
    es = (var + pmf @ np.maximum(np.arange(61) - var, 0) / 0.01) / 60
    assert found.es == pytest.approx(es, abs=4 * found.table.loc["es", "se"])


def test_unequal_loans_over_three_years_against_one_draw_for_each(cycle):
    rng, paths = np.random.default_rng(1), 40_000
    book = pandas.DataFrame({"grade": rng.choice(["Ba", "B"], 150), "exposure": rng.lognormal(0, 1.2, 150)})
    book["lgd"] = rng.uniform(0.2, 0.8, 150)
    rho, between = cycle.table.loc["B", "rho"], cycle.rho_between
    memory = cycle.parameters.loc["autocorrelation", "estimate"] ** np.abs(
        np.subtract.outer(range(3), range(3))
    )
    x = rng.multivariate_normal(np.zeros(3), memory, paths)[..., None]
    systematic = np.sqrt(between) * x + np.sqrt(rho - between) * rng.standard_normal((paths, 3, 2))
    pds = ndtr((ndtri(cycle.table["pd"][1:].to_numpy()) - systematic) / np.sqrt(1 - rho))
    survival = (1 - pds).prod(axis=1)[:, (book["grade"] == "B").astype(int)]
    loss = (rng.random(survival.shape) > survival) @ (book["exposure"] * book["lgd"] / book["exposure"].sum())
    found = losses(cycle, book, years=3, level=0.98, **QUICK)
    expected = loss.mean(), np.quantile(loss, 0.98), np.sort(loss)[-800:].mean()
    assert (found.expected_loss, found.var, found.es) == pytest.approx(expected, rel=0.025)
    np.testing.assert_allclose(found.grades[found.table.index].sum(), found.table["estimate"])


def test_bands_keep_the_mean_and_the_variance_of_the_loss():
    sizes = np.random.default_rng(2).lognormal(0, 1, 3000)
    loans = read_loans(pandas.DataFrame({"grade": "B", "exposure": sizes}), ["B"], 1)
    drawn, shares = loans.draw(np.full((40_000, 1), 0.1), np.random.default_rng(3)), sizes / sizes.sum()
    assert len(loans.bands) < 40
    assert (drawn.mean(), drawn.var()) == pytest.approx((0.1, 0.09 * shares @ shares), rel=0.02)


def test_from_the_last_period_cycle_gives_its_tables_figures(cycle):
    row, found = cycle.table.loc["B"], losses(cycle, {"B": 1}, start="last", lgd=1, paths=40_000, draws=4096)
    assert found.var == pytest.approx(vasicek.rate_quantile(0.999, row["pd_next"], row["rho_next"]), rel=2e-3)
    assert found.table.loc["expected_loss", ["estimate", "low", "high"]].tolist() == pytest.approx(
        row[["pd_next", "pd_next_low", "pd_next_high"]].tolist(), rel=0.005
    )
    drawn = cycle.period_pds(1, 200_000, seed=1, start="last")[:, 0, 2]
    assert found.var_predictive == pytest.approx(np.quantile(drawn, 0.999), rel=0.04)


@pytest.mark.parametrize("seed", range(4))
def test_a_thinned_posterior_keeps_its_upper_limit(seed):
    fitted = fit(simulate(0.02, 0.15, 500, 25, seed=0), "cycle")
    sets = fitted.details.parameters
    exact = ndtr(sets.a[:, 0] + sets.b * ndtri(0.999))
    found = losses(fitted, {fitted.grades[0]: 1}, lgd=1, paths=20_000, draws=500, seed=seed)
    assert [found.var_low, found.var_high] == pytest.approx(np.quantile(exact, [0.025, 0.975]), rel=0.02)


def test_the_predictive_var_against_drawing_parameters_factors_and_defaults():
    fitted = fit(simulate([0.01, 0.05], 0.15, 500, 25, seed=0), "cycle")
    sets, rng, paths = fitted.details.parameters, np.random.default_rng(1), 2_000_000
    k, (x, *own) = rng.integers(sets.b.size, size=paths), rng.standard_normal((3, paths))
    defaults = sum(rng.binomial(400, ndtr(sets.a[k, g] - sets.b[k] * x - sets.c[k] * own[g])) for g in (0, 1))
    book = pandas.DataFrame({"grade": fitted.grades, "exposure": 1, "count": 400})
    found = losses(fitted, book, lgd=1, paths=20_000)
    assert found.var_predictive == pytest.approx(np.quantile(defaults, 0.999) / 800, rel=0.05)


def test_the_simulations_error_is_the_spread_over_seeds(cycle):
    group = pandas.DataFrame({"grade": ["Ba", "B"], "exposure": 1, "count": [3001, 1000]})
    runs = [losses(cycle, group, paths=20_000, draws=40, seed=seed) for seed in range(12)]
    assert np.std([run.var for run in runs]) == pytest.approx(np.mean([run.var_se for run in runs]), rel=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    ["ar1", "two-factor", "linear", "panel", "asymptotic-two-factor", "frailty", "regimes", "score-driven"],
)
def test_every_model_has_the_historys_losses_and_both_errors(model):
    history = MOODYS.select(["Ba", "B"], first=1983)
    found = losses(history, {"B": 1}, model, level=0.99, lgd=1, **QUICK)
    assert found.expected_loss == pytest.approx(history.rates[:, 1].mean(), rel=0.3)
    assert found.expected_loss < found.var <= found.es
    assert found.var_low < found.var < found.var_high and 2 * found.var_se < found.var_high - found.var_low


def test_a_year_of_a_quarterly_history_is_four_periods():
    result = fit(replace(simulate(0.01, 0.1, 1000, 60, seed=1), frequency="quarter"))
    pd, found = result.table["pd"].iloc[0], losses(result, {"1": 1}, lgd=1, **QUICK)
    assert found.expected_loss == pytest.approx(1 - (1 - pd) ** 4, rel=0.005)
    assert found.basel_capital == pytest.approx(vasicek.basel_capital(found.expected_loss, 1, 1), rel=0.005)
    with pytest.raises(InputError, match="quarters"):
        losses(result, {"1": 1}, years=0.1)


def test_a_grade_without_defaults_is_safe_and_the_result_says_so(constant):
    found = losses(constant, {"Aaa": 1, "B": 1}, **QUICK)
    assert found.grades.loc["Aaa", "es"] == 0 and "Aaa has no default" in str(found)
    assert losses(constant, {"Aaa": 1}, **QUICK).var_high == 0


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("grade,exposure\nB,1\nBB,2\n", "row 3 .* grade must be one of the model's, Aaa, Ba, B; got 'BB'"),
        ("grade,exposure\nB,1\nB,4\nBa,-2\n", "row 4 .* exposure must be a number of at least 0; got '-2'"),
        ("grade,exposure,lgd\nB,1,0.4\nB,1,\n", "row 3 .* lgd .* got nothing"),
        ("grade,exposure,lgd\nB,1,45\n", "row 2 .* between 0 and 1"),
        ("grade,exposure,count\nB,1,2.5\n", "row 2 .* whole number"),
        ("grade,size\nB,1\n", "one column 'exposure'"),
        ("grade,exposure\nB,0\n", "no exposure"),
    ],
)
def test_a_bad_portfolio_is_refused_with_its_row(rows, cause, constant, tmp_path):
    (tmp_path / "loans.csv").write_text(rows)
    with pytest.raises(InputError, match=cause):
        losses(constant, tmp_path / "loans.csv")


def test_bad_options_are_named(constant):
    for history, options, cause in [
        (MOODYS, {"model": "moments"}, "no joint law"),
        (MOODYS, {"model": "merton"}, "no model 'merton'"),
        (constant, {"model": "cycle"}, "already fitted"),
        (constant, {"start": "today"}, "long-run or last"),
        (constant, {"tranches": [3, 7]}, "fractions"),
        (constant, {"horizon": 2}, "no option 'horizon'"),
        (fit_frailty(MOODYS, interval="wald").model(), {}, "got DefaultModel"),
    ]:
        with pytest.raises(InputError, match=cause):
            losses(history, {"B": 1}, **options)


def test_the_command_prints_json_and_saves(tmp_path, capsys):
    MOODYS.to_frame().to_csv(history := tmp_path / "history.csv", index=False)
    (loans := tmp_path / "loans.csv").write_text("Rating,EAD,LGD (%),count\nB,100,40,500\nBa,300,40,500\n")
    command = ["losses", str(history), str(loans), "--paths", "20000", "--model", "constant", "--json"]
    for name in ("table.csv", "plot.png"):
        assert main([*command, "--tranches", "0.03", "-o", str(tmp_path / name)]) == 0
        found = json.loads(capsys.readouterr().out)
    assert found["capital"] == pytest.approx(found["var"] - found["expected_loss"])
    assert found["var_low"] < found["var"] < found["var_high"] and found["exposure"] == 400
    saved = pandas.read_csv(tmp_path / "table.csv", index_col="grade")
    assert saved.loc["Portfolio", "basel_capital"] == pytest.approx(found["basel_capital"])
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert main([*command, "-o", str(loans)]) == 2
