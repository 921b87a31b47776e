"""Every estimator by name. `credit_lib.fit`, the command line and the studies all look here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas

from credit_lib.checks import checked
from credit_lib.cohorts import moments, shape
from credit_lib.cohorts.cycle import cycle_estimate
from credit_lib.cohorts.data import Cohorts
from credit_lib.cohorts.estimate import Estimate
from credit_lib.cohorts.mle import maximum_likelihood
from credit_lib.cohorts.models.ar1 import Autocorrelated
from credit_lib.cohorts.models.beta_binomial import BetaBinomial
from credit_lib.cohorts.models.full import Full
from credit_lib.cohorts.models.logit_normal import LogitNormal
from credit_lib.cohorts.models.one_factor import Constant, Index, OneFactor
from credit_lib.cohorts.models.two_factor import TwoFactor, asymptotic_estimate
from credit_lib.cohorts.panel import panel_estimate
from credit_lib.errors import InputError
from credit_lib.numerics.jit import Array


@dataclass(frozen=True)
class Method:
    """An estimator ``run(cohorts, pd, **options)``, what it needs, and the options that it takes.

    A method that ``integrates`` over its parameters has its posterior's interval, and takes no other.
    """

    summary: str
    run: Callable[..., Estimate]
    needs_counts: bool = True
    options: tuple[str, ...] = ()
    integrates: bool = False


_together = partial(partial, maximum_likelihood, alone=False)
_alone = partial(partial, maximum_likelihood, alone=True)
_matching = partial(partial, moments.match_moments)

METHODS: dict[str, Method] = {
    "cycle": Method(
        "posterior: a persistent common factor, and one for each class",
        cycle_estimate,
        False,
        ("floor", "prior"),
        integrates=True,
    ),
    "constant": Method("binomial MLE: one factor, one correlation", _together(Constant)),
    "per-class": Method("binomial MLE, each class alone", _alone(Constant)),
    "one-factor": Method(
        "binomial MLE: one factor, a loading for each class", _together(OneFactor), options=("signed",)
    ),
    "linear": Method("binomial MLE: loadings follow a line in the threshold", _together(Index, degree=1)),
    "quadratic": Method(
        "binomial MLE: loadings follow a parabola in the threshold", _together(Index, degree=2)
    ),
    "full": Method("binomial MLE: a factor for each class, freely correlated", _together(Full)),
    "two-factor": Method("binomial MLE: a common factor, and one for each class", _together(TwoFactor)),
    "constant-two-factor": Method(
        "the same, with one correlation within all classes", _together(TwoFactor, equal=True)
    ),
    "ar1": Method("binomial MLE: one correlation, and an autocorrelated factor", _together(Autocorrelated)),
    "asymptotic": Method(
        "MLE for infinitely large classes, each alone; zeros censored",
        partial(asymptotic_estimate, alone=True),
        False,
        ("floor",),
    ),
    "asymptotic-two-factor": Method(
        "the same, with a common factor and one for each class",
        partial(asymptotic_estimate, alone=False),
        False,
        ("floor",),
    ),
    "panel": Method(
        "regression of the rates' probits on class and period", panel_estimate, False, ("floor", "weights")
    ),
    "moments": Method(
        "each class alone, from the variance of its rates", _matching(moments.corrected_variance), False
    ),
    "moments-asymptotic": Method(
        "the same, as if cohorts were infinitely large", _matching(moments.rate_variance), False
    ),
    "joint-default": Method(
        "each class alone, from its pairs of defaults", _matching(moments.distinct_pairs)
    ),
    "joint-default-biased": Method(
        "the same, counting a default as a pair with itself", _matching(moments.all_pairs), False
    ),
    "moments-adjusted": Method(
        "joint-default, adjusted for a short, autocorrelated history",
        moments.adjusted_estimate,
        False,
        ("lags",),
    ),
    "mode": Method("each class alone, from the mode of its rates", shape.mode_estimate, False),
    "beta-quantile": Method(
        "each class alone, from the tail of a beta law", shape.beta_quantile_estimate, False, ("quantile",)
    ),
    "beta-binomial": Method(
        "MLE with beta-distributed default rates, each class alone", _alone(BetaBinomial)
    ),
    "logit-normal": Method("MLE with logit-normal default rates, each class alone", _alone(LogitNormal)),
}


def by_class(cohorts: Cohorts, name: str, values: Any) -> Any:
    """Turn one value, a sequence of them, or a mapping from class to value into an array by class."""
    if isinstance(values, Mapping | pandas.Series):
        named = {str(label): value for label, value in values.items()}
        if missing := [label for label in cohorts.classes if label not in named]:
            raise InputError(f"{name} gives no value for {', '.join(missing)}")
        values = [named[label] for label in cohorts.classes]
    array = checked(name, values, -np.inf, np.inf)
    if array.ndim > 1 or array.size not in (1, len(cohorts.classes)):
        raise InputError(f"{name} has {array.size} values, but the data have {len(cohorts.classes)} classes")
    return np.full(len(cohorts.classes), array)


def known_pds(cohorts: Cohorts, pd: Any) -> Array | None:
    """Return the PDs `by_class`, or None if they are to be estimated."""
    return None if pd is None else checked("pd", by_class(cohorts, "pd", pd), strict=True)


def estimate(cohorts: Cohorts, method: str, pd: Any = None, **options: Any) -> Estimate:
    """Return point estimates only. This is the fast path for studies; `credit_lib.fit` adds the rest."""
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; choose from {', '.join(METHODS)}")
    chosen = METHODS[method]
    if unknown := [name for name in options if name not in chosen.options]:
        raise InputError(f"method {method!r} takes no option {unknown[0]!r}")
    if chosen.needs_counts and cohorts.obligors is None:
        usable = ", ".join(name for name, other in METHODS.items() if not other.needs_counts)
        raise InputError(
            f"method {method!r} needs obligors and defaults, but the data hold only rates; use {usable}"
        )
    return chosen.run(cohorts, known_pds(cohorts, pd), **options)
