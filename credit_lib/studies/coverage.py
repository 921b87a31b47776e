"""How often the profile and the calibrated interval miss the truth, in one class."""

from functools import partial

import numpy as np
import pandas
from scipy.special import ndtr, ndtri

from credit_lib.cohorts.methods import estimate
from credit_lib.cohorts.simulate import simulate
from credit_lib.errors import InputError
from credit_lib.studies.calibration import critical_values, null_roots, signed_root
from credit_lib.studies.monte_carlo import Simulator
from credit_lib.studies.runner import replicate

_NODES = (0.005, 0.1, 0.5, 0.9, 0.995)
_ESTIMATOR = partial(estimate, method="constant")


def _observe(simulator: Simulator, slope: float, rng: np.random.Generator) -> tuple[float, float]:
    root, thresholds = signed_root(_ESTIMATOR(simulator(seed=rng)), 0, slope)
    return root, np.nan if thresholds is None else thresholds[0]


def coverage(
    pd: float,
    rho: float,
    obligors: int,
    periods: int = 20,
    *,
    panels: int,
    draws: int,
    seed: int,
    level: float = 0.95,
) -> pandas.Series:
    """Return the shares of identified panels in which the truth lies above or below each interval.

    An interval misses exactly when its test rejects the true rho. The calibrated test's critical values
    depend on a panel only through its constrained threshold. So they are simulated, with ``draws`` each, at
    five thresholds that span those of the panels, and interpolated.
    """
    slope, tails = np.sqrt(rho / (1 - rho)), np.array([1 - level, 1, 1 + level]) / 2
    design = partial(simulate, rho=rho, obligors=obligors, periods=periods)
    observed = np.array(replicate(partial(_observe, partial(design, pd), slope), panels, [seed, 0]))
    roots, thresholds = observed[~np.isnan(observed[:, 0])].T
    if not roots.size:
        raise InputError("no simulated panel identifies the correlation")
    nodes = np.quantile(thresholds, _NODES)
    simulated = (
        null_roots(partial(design, ndtr(node)), _ESTIMATOR, 0, slope, draws, [seed, k])
        for k, node in enumerate(nodes, 1)
    )
    at_nodes = np.array([critical_values(values, tails) for values in simulated])
    limits = {
        "profile": ndtri(tails),
        "calibrated": [np.interp(thresholds, nodes, values) for values in at_nodes.T],
    }
    shares = {}
    for name, (low, middle, high) in limits.items():
        # Sparse panels often tie, and a tie is no rejection.
        shares[name, "truth above"] = (roots < low - 1e-6).mean()
        shares[name, "truth below"] = (roots > high + 1e-6).mean()
        shares[name, "estimate too low"] = (roots < middle - 1e-6).mean()
    return pandas.Series(shares | {("panels", "identified"): roots.size})
