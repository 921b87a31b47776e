"""How often the 95% interval of ``moments`` misses, with independent years. For docs/accuracy.md."""

from functools import partial

import numpy as np
import pandas

from credit_lib import Cohorts, estimate, simulate
from credit_lib.inference.uncertainty import Uncertainty, use_independent_posterior
from credit_lib.numerics.runner import replicate

# PD, obligors, years, rho.
CELLS = [
    (0.01, 10**6, 25, 0.12),
    (0.01, 400, 10, 0.2),
    (0.05, 1000, 20, 0.4),
    (0.002, 400, 20, 0.2),
    (0.002, 400, 40, 0.36),
    (0.02, 5000, 20, 0.03),
]


def trial(cell: tuple[float, int, int, float], rng: np.random.Generator) -> list[float]:
    """Return the limits that `fit` gives, without the cost of its jackknife: from counts, then from rates."""
    pd, obligors, years, rho = cell
    counts, limits = simulate(pd, rho, obligors, years, seed=rng), []
    for panel in (counts, Cohorts(counts.periods, counts.classes, counts.rates)):
        errors = Uncertainty.unknown(1)
        use_independent_posterior(errors, estimate(panel, "moments"), panel, None, 0.95)
        limits += [errors.rho_low[0], errors.rho_high[0]]
    return limits


if __name__ == "__main__":
    rows = []
    for k, cell in enumerate(CELLS):
        rows.append([f"{cell[0]:.1%}", f"{cell[1]:,}", *map(str, cell[2:])])
        for low, high in np.array(replicate(partial(trial, cell), 1000, [1, k])).T.reshape(2, 2, -1):
            given = np.isfinite(high).sum()
            shares = (100 * misses.sum() / given for misses in (high < cell[3], low > cell[3]))
            rows[-1].append("{:.1f} / {:.1f} of {}".format(*shares, given))
    table = pandas.DataFrame(rows, columns=["PD", "Obligors", "Years", "`rho`", "Counts", "Rates"])
    print(table.to_markdown(index=False, disable_numparse=True))
