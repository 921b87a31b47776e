"""A simulated stand-in for the private Moody's panel of Creal, Schwaab, Koopman and Lucas.

The dynamics, the loadings and the beta precision are the slides' estimates for the (4,2,0) model. The
constants below fill in what the slides do not print. Nothing computed from it replicates a printed number.
"""

from functools import cache

import numpy as np
import pandas
from scipy.optimize import fsolve
from scipy.special import logit

from credit_lib.dynamics.score_driven import Model, Panel, simulate_panel
from credit_lib.dynamics.score_driven.model import transition_probabilities
from credit_lib.dynamics.score_driven.panel import LGD
from credit_lib.dynamics.score_driven.specification import flatten, parameter_names
from credit_lib.files.datasets import published
from credit_lib.numerics.jit import Array

MONTHS = pandas.period_range("1980-01", "2010-03", freq="M", name="period")
GRADES = ("IG", "BB", "B", "CCC")
ANCHORS = {"macro": ("IP", "UR", "credit spread", "S&P volatility"), "frailty": ("BB", "CCC")}
QUARTERLY = "RGDP"

# Chosen: the relative frequency of each move in a month, to IG, BB, B, CCC and D. Near moves are the common
# ones, and the default rate rises steeply as the grade falls. `model` scales them to the printed totals.
MOVES = ((0, 10, 1, 0.1, 0.05), (15, 0, 25, 1.5, 0.5), (1, 15, 0, 25, 2), (0.5, 2, 30, 0, 15))
MEAN_LGD = 0.55
# Chosen: the shift of every grade's signal on the two re-rating dates.
RERATINGS = {"1982-04": -1.5, "1999-10": 1.5}
# Chosen: the panel grows from this share of the slides' portfolio to all of it. That makes about 740,000
# firm-months, the sample size that the printed BIC values imply.
FIRST_SHARE = 0.75


def _printed(statistics: list[str], *panels: str) -> pandas.DataFrame:
    return _pivoted(tuple(statistics), panels).copy()


@cache
def _pivoted(statistics: tuple[str, ...], panels: tuple[str, ...]) -> pandas.DataFrame:
    values = published("creal").query("panel in @panels and statistic in @statistics")
    table = values.pivot(index="row", columns="column", values="value")
    return table.loc[values["row"].unique(), values["column"].unique()].rename_axis(index=None, columns=None)


def totals() -> pandas.Series:
    """Return the printed numbers of ``transitions``, ``defaults`` and ``LGDs``."""
    counts = _printed(["n"], "data").iloc[:, 0]
    names = {"rating transitions": "transitions", "defaults": "defaults", "LGD observations": "LGDs"}
    return counts[list(names)].rename(names).astype(int)


def portfolio() -> pandas.Series:
    """Return the slides' portfolio: firms by grade."""
    return _printed(["input"], "loss simulation").loc["portfolio firms", list(GRADES)].astype(int)


def at_risk() -> pandas.DataFrame:
    """Return the stand-in's firms by month and grade."""
    firms = np.outer(np.linspace(FIRST_SHARE, 1, len(MONTHS)), portfolio()).round().astype(int)
    return pandas.DataFrame(firms, MONTHS, list(GRADES))


def anchors(factors: tuple[int, int, int]) -> tuple[str, ...]:
    """Return the series and grades on which the slides fix a loading at one, for these numbers of factors."""
    return ANCHORS["macro"][: factors[0]] + ANCHORS["frailty"][: factors[1]]


def printed_restrictions() -> dict[str, float]:
    """Return the loadings that the slides' tables fix at zero or one, as `score_driven.fit` takes them."""
    cells = published("creal").query("statistic == 'fixed'")
    return {f"loading[{cell.row}, {cell.column}]": cell.value for cell in cells.itertuples()}


def _cutoffs(signal_sd: Array) -> Array:
    """Scale the moves and the defaults so that their expected numbers are the printed ones."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    firms, stay = at_risk().sum().to_numpy(), np.eye(len(GRADES), len(GRADES) + 1)

    def cutoffs(log_scales: Array) -> Array:
        chances = np.array(MOVES) * np.exp(log_scales)[[0, 0, 0, 0, 1]]
        return logit((chances + stay * (1 - chances.sum(axis=1, keepdims=True))).cumsum(axis=1)[:, :-1])

    printed = totals().to_numpy()[:2]

    def misses(log_scales: Array) -> Array:
        chances = transition_probabilities(cutoffs(log_scales), np.outer(nodes, signal_sd))
        expected = firms[:, None] * np.average(chances, axis=0, weights=weights)
        return np.log([(expected * (1 - stay)).sum(), expected[:, -1].sum()] / printed)

    return cutoffs(fsolve(misses, np.log([1e-3, 1e-3]))).round(3)


def model() -> Model:
    """Return the printed (4,2,0) model, completed by this module's choices."""
    dynamics = _printed(["estimate"], "dynamics").T
    table = _printed(["estimate", "fixed"], "Zm", "Zc", "Zr")
    loadings = table[dynamics.index]
    # The variances are lost from the slides' text but their errors are not, and se = variance sqrt(2 / n).
    errors = _printed(["se"], "Zm")["unlabelled last column"].rename(None)
    variances = (errors * np.sqrt(len(MONTHS) / np.where(errors.index == QUARTERLY, 3, 1) / 2)).round(3)
    # The scaled score has unit variance, so the factors are uncorrelated with variance A^2 / (1 - B^2).
    factor_variances = dynamics["A"] ** 2 / (1 - dynamics["B"] ** 2)
    signal_sd = np.sqrt(loadings.loc[list(GRADES)] ** 2 @ factor_variances).to_numpy()
    return Model(
        dynamics,
        loadings,
        variances,
        pandas.DataFrame(_cutoffs(signal_sd), list(GRADES), list(GRADES)),
        round(float(logit(MEAN_LGD)), 3),
        table.loc[LGD, "beta_r"],
        pandas.DataFrame(dict.fromkeys(GRADES, pandas.Series(RERATINGS))),
        calendar={QUARTERLY: (3, 3)},
    )


def parameters() -> pandas.Series:
    """Return the model's numbers under the names that a fit gives them."""
    truth = model()
    return pandas.Series(flatten(truth.arrays()), parameter_names(truth))


def panel(seed: int | np.random.Generator) -> Panel:
    """Draw the stand-in: six macro series, transitions and LGDs from January 1980 to March 2010."""
    return simulate_panel(model(), at_risk(), lgd_share=totals()["LGDs"] / totals()["defaults"], seed=seed)
