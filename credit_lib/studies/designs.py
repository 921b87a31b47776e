"""The papers' experiment designs, as simulators for `credit_lib.monte_carlo`."""

from functools import partial
from typing import Any

import pandas
from numpy.typing import ArrayLike

from credit_lib.cohorts.data import Cohorts
from credit_lib.cohorts.simulate import Seed, simulate
from credit_lib.studies.monte_carlo import Simulator

THREE_GRADES = pandas.DataFrame({"pd": [0.0015, 0.01, 0.05], "obligors": [400, 250, 100]}, ["A", "B", "C"])


def three_grades(loading: float, years: int = 20) -> Simulator:
    """Return Gordy and Heitfield's (2002) Table 1: `THREE_GRADES` with one factor and one loading."""
    pd, obligors = (THREE_GRADES[name].to_numpy() for name in ("pd", "obligors"))
    return partial(simulate, pd, loading**2, obligors, years, classes=tuple(THREE_GRADES.index))


def simulate_pooled(
    pd: ArrayLike, rho: ArrayLike, obligors: ArrayLike, periods: int = 20, *, seed: Seed, **options: Any
) -> Cohorts:
    """Draw classes as `simulate` does, and add them up into one (Demey et al. 2004, Table C)."""
    groups = simulate(pd, rho, obligors, periods, seed=seed, **options)
    return groups.pooled({"1": groups.classes})
