"""How often the 95% limits of method ``cycle`` miss the truth. Prints the table of docs/accuracy.md.

The panels are drawn here from the model's definition, and not by the library's simulator.
"""

import argparse
import sys
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas
from scipy.special import ndtr, ndtri

from credit_lib import Cohorts, fit
from credit_lib.numerics.runner import replicate

RHO = 0.12
THREE = (0.002, 0.01, 0.05)


class Cell(NamedTuple):
    pds: tuple[float, ...]
    obligors: int | None  # None is infinitely many.
    years: int
    autocorrelation: float
    between: float = RHO
    rates: bool = False
    rho: float = RHO

    def label(self) -> str:
        factors = ", two factors" * (self.between < self.rho)
        size = "infinite" if self.obligors is None else f"{self.obligors:,}"
        return f"{len(self.pds)} x {size}{', rates' * self.rates}{factors}" + f", rho {self.rho}" * (
            self.rho != RHO
        )


CELLS = [
    *(Cell(THREE, 1000, 25, autocorrelation) for autocorrelation in (0, 0.5, 0.75, 0.85)),
    Cell(THREE, 1000, 25, 0.75, between=0.08),
    Cell(THREE, 100, 15, 0.85),
    Cell(THREE, 100_000, 40, 0.5, between=0.08),
    Cell((0.01,), 100, 25, 0),
    Cell((0.01,), 400, 15, 0.6),
    Cell((0.01,), 100_000, 15, 0.85),
    Cell((0.01,), 100_000, 40, 0.85),
    Cell((0.0005,), None, 25, 0.75, rates=True),
    Cell(THREE, None, 25, 0.75, between=0.08, rates=True),
    Cell(THREE, 1000, 25, 0.5, rates=True),
    Cell((0.02,), 5000, 25, 0.5, between=0.02, rho=0.02),
    Cell((0.02,), 1000, 25, 0.75, between=0.3, rho=0.3),
]


def trial(cell: Cell, prior: str, rng: np.random.Generator) -> list[float]:
    b, c = np.sqrt(np.array([cell.between, cell.rho - cell.between]) / (1 - cell.rho))
    a, memory, x = (
        ndtri(cell.pds) / np.sqrt(1 - cell.rho),
        cell.autocorrelation,
        rng.standard_normal(cell.years),
    )
    for t in range(1, cell.years):
        x[t] = memory * x[t - 1] + np.sqrt(1 - memory**2) * x[t]
    rates = ndtr(a - b * x[:, None] - c * rng.standard_normal((cell.years, a.size)))
    if cell.obligors is None:
        panel = Cohorts(range(cell.years), tuple(map(str, cell.pds)), rates.round(4))  # As printed.
    else:
        panel = Cohorts.from_counts(rng.binomial(cell.obligors, rates), cell.obligors)
    if cell.rates:
        panel = Cohorts(panel.periods, panel.classes, panel.rates)
    fresh, g = b * b * (1 - memory**2) + c * c, a.size // 2
    truths = {
        "rho": cell.rho,
        "rho_next": fresh / (1 + fresh),
        "pd_next": ndtr((a[g] - b * memory * x[-1]) / np.sqrt(1 + fresh)),
    }
    row = fit(panel, "cycle", prior=prior).table.iloc[g]
    misses = [[truth > row[f"{name}_high"], truth < row[f"{name}_low"]] for name, truth in truths.items()]
    return [row["status"] == "failed", row["rho"], row["rho_high"], *np.ravel(misses)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panels", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--prior", default="default")
    parser.add_argument("--cells", type=int, nargs="+", default=range(len(CELLS)))
    options, rows = parser.parse_args(), []
    for k in options.cells:
        found = np.array(
            replicate(partial(trial, CELLS[k], options.prior), options.panels, [options.seed, k])
        )
        fitted = found[~np.isnan(found[:, 1])]
        shares = 100 * fitted[:, 3:].mean(axis=0).reshape(3, 2)
        rows.append(
            [CELLS[k].label(), CELLS[k].years, CELLS[k].autocorrelation, len(fitted), int(found[:, 0].sum())]
            + [f"{value:.3f}" for value in np.median(fitted[:, 1:3], axis=0)]
            + [f"{above:.1f} / {below:.1f}" for above, below in shares]
        )
        print(*rows[-1], file=sys.stderr, flush=True)
    columns = ["Classes x obligors", "Years", "Autocorrelation", "Fitted", "Failed", "Median", "Upper limit"]
    table = pandas.DataFrame(rows, columns=[*columns, "`rho`", "`rho_next`", "`pd_next`"])
    print(table.to_markdown(index=False, disable_numparse=True))
