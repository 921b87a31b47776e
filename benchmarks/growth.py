"""How CPU time and memory grow when a job is ten times as large. Prints a table of docs/performance.md."""

import timing  # noqa: F401  It limits the threads.

# isort: split
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas

from credit_lib import bootstrap_panel, datasets, estimate, fit, losses, read, simulate
from credit_lib.dynamics import score_driven
from credit_lib.dynamics.hazard.fitting import fit_frailty
from credit_lib.portfolio.migration_losses import simulate_losses
from credit_lib.portfolio.pool import Pool, simulate_pool

Job = Callable[[], Any]
MOODYS = datasets.moodys_cohorts().select(["Ba", "B", "Caa-C"])
SCRATCH = tempfile.TemporaryDirectory()


def fits(method: str, years: int = 20, classes: int = 3) -> Job:
    """Cohort sizes vary, so that no two years share an integral."""
    sizes = np.random.default_rng(0).integers(200, 600, (years, classes))
    panel = simulate(0.02, 0.2, sizes, years, rho_between=0.1, seed=1)
    return partial(estimate, panel, method)


def frailty(rows: int) -> Job:
    rng, months = np.random.default_rng(1), np.arange(rows) % 324
    shocks, covariate = (
        np.convolve(rng.standard_normal(343), np.full(20, 0.12), "valid"),
        rng.standard_normal(rows),
    )
    defaults = rng.random(rows) < np.exp(-6 + 0.5 * covariate + shocks[months])
    return partial(
        fit_frailty,
        pandas.DataFrame({"month": months, "x": covariate, "defaults": defaults.astype(int)}),
        ["x"],
    )


def pool(paths: int) -> Job:
    return partial(
        simulate_pool, Pool({"Ba": 30, "B": 100}, 6), fit_frailty(MOODYS).model("stationary"), paths, seed=1
    )


def score_driven_losses(paths: int) -> Job:
    model = score_driven.fit(MOODYS, common_loading=True).model
    return partial(simulate_losses, model, {"Ba": 600, "B": 400}, [1, 36], paths, lgd=0.45, seed=1)


def portfolio(loans: int) -> Job:
    """Unequal loans under ``cycle``, which is fitted beforehand."""
    rng = np.random.default_rng(1)
    columns = {"exposure": rng.lognormal(0, 1.5, loans), "lgd": rng.uniform(0.2, 0.7, loans)}
    table = pandas.DataFrame({"grade": rng.choice(MOODYS.classes, loans), **columns})
    return partial(losses, fit(MOODYS, "cycle"), table)


def reading(columns: dict[str, np.ndarray]) -> Job:
    path = Path(SCRATCH.name) / "data.csv"
    pandas.DataFrame(columns).sample(frac=1, random_state=1).to_csv(path, index=False)
    return partial(read, path)


def rating_history(actions: int) -> Job:
    """Five actions for each firm, on any day of 25 years."""
    rng = np.random.default_rng(1)
    days = np.datetime64("2000-01-01") + rng.integers(1825, size=actions) + np.arange(actions) % 5 * 1825
    ratings = rng.choice(["A", "BBB", "BB", "B", "NR", "D"], actions, p=[0.2, 0.3, 0.2, 0.2, 0.07, 0.03])
    return reading({"id": np.arange(actions) // 5, "date": days, "rating": ratings})


def obligor_rows(rows: int) -> Job:
    rng = np.random.default_rng(1)
    firms, years = np.divmod(np.arange(rows), 20)
    flags = (rng.random(rows) < 0.02).astype(int)
    return reading(
        {"id": firms, "year": 2000 + years, "rating": rng.choice(["BB", "B"], rows), "default": flags}
    )


def measure(job: Job) -> tuple[float, float]:
    """Return the warm CPU seconds, and the peak of the megabytes that Python, NumPy and Numba allocate."""
    job()
    began, runs = time.process_time(), 0
    while time.process_time() - began < 1:
        job()
        runs += 1
    seconds = (time.process_time() - began) / runs
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


JOBS: list[tuple[str, str, int, Callable[[int], Job]]] = [
    ("`constant`", "years", 100, lambda n: fits("constant", years=n)),
    ("`ar1`", "years", 100, lambda n: fits("ar1", years=n)),
    ("`two-factor`", "years", 20, lambda n: fits("two-factor", years=n)),
    ("`constant`", "classes", 10, lambda n: fits("constant", classes=n)),
    ("`two-factor`", "classes", 10, lambda n: fits("two-factor", classes=n)),
    ("`cycle`", "years", 20, lambda n: fits("cycle", years=n)),
    ("`cycle`", "classes", 3, lambda n: fits("cycle", classes=n)),
    ("`losses`", "loans", 100_000, portfolio),
    ("Reading a rating history", "actions", 50_000, rating_history),
    ("Reading obligors", "rows", 100_000, obligor_rows),
    (
        "Panel bootstrap",
        "draws",
        5000,
        lambda n: partial(bootstrap_panel, datasets.moodys_rates(), n, seed=1),
    ),
    ("Frailty", "firm-months", 67_000, frailty),
    ("Pool", "paths", 100_000, pool),
    ("Score-driven losses", "paths", 50_000, score_driven_losses),
]

if __name__ == "__main__":
    rows = []
    for name, unit, size, make in JOBS:
        (seconds, memory), (more_seconds, more_memory) = measure(make(size)), measure(make(10 * size))
        rows.append(
            (
                name,
                f"{size:,} {unit}",
                f"{1e3 * seconds:,.1f}",
                f"{more_seconds / seconds:.1f}",
                f"{memory:.0f}",
                f"{more_memory / memory:.1f}",
            )
        )
    columns = ["Job", "Size", "CPU, ms", "At ten times, ×", "Memory, MB", "At ten times, ×"]
    print(pandas.DataFrame(rows, columns=columns).to_markdown(index=False, disable_numparse=True))
