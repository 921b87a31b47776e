"""Coverage of the 95% intervals in Gordy and Heitfield's design. Prints the table of docs/accuracy.md.

With --whole N, it also computes the whole calibrated interval, as `fit` does, on N panels of each cell.
"""

import argparse
from functools import partial

import numpy as np
import pandas

from credit_lib import fit, simulate
from credit_lib.numerics.runner import replicate
from credit_lib.papers.gordy_heitfield.design import THREE_GRADES
from credit_lib.studies.coverage import coverage


def whole_interval(pd: float, rho: float, obligors: int, rng: np.random.Generator) -> list[float]:
    panel = simulate(pd, rho, obligors, seed=rng)
    own, profile = (
        fit(panel, interval=kind, seed=int(rng.integers(2**31))).table.iloc[0]
        for kind in ("calibrated", "profile")
    )
    widths = [row["rho_high"] - row["rho_low"] for row in (own, profile)]
    return [own["rho_high"] < rho, own["rho_low"] > rho, widths[0] / widths[1]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--whole", type=int, default=0, metavar="N")
    panels, rows, whole = parser.parse_args().whole, {}, []
    for loading in (0.15, 0.30, 0.45, 0.60):
        for grade, pd, obligors in THREE_GRADES.itertuples():
            found = coverage(pd, loading**2, obligors, panels=2000, draws=4000, seed=len(rows))
            shares = {
                f"{kind}: {side}": f"{found[kind, side]:.1%}"
                for kind in ("profile", "calibrated")
                for side in ("truth above", "truth below")
            }
            rows[f"{loading:.2f}, {grade}"] = {"identified": f"{found['panels', 'identified']:.0f}", **shares}
            if panels:
                whole += replicate(partial(whole_interval, pd, loading**2, obligors), panels, [len(rows), 9])
    print(pandas.DataFrame(rows).T.rename_axis("Loading, grade").to_markdown())
    if panels:
        above, below, width = np.array([row for row in whole if np.isfinite(row[2])]).T
        print(f"\n{above.size} whole intervals: truth above {above.mean():.1%}, below {below.mean():.1%}")
        print(f"Their median width is {np.median(width):.2f} times the profile interval's")
