"""What `fit` returns."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas

from credit_lib.cohorts.estimate import BOUNDARY, FAILED, OK, UNIDENTIFIED
from credit_lib.dynamics.score_driven.likelihood import Likelihood
from credit_lib.dynamics.score_driven.model import Filtered, Model
from credit_lib.dynamics.score_driven.panel import DEFAULT, Panel
from credit_lib.dynamics.score_driven.simulation import simulate_panel, simulate_pds
from credit_lib.dynamics.score_driven.specification import FIXED
from credit_lib.errors import InputError
from credit_lib.numerics.jit import Array
from credit_lib.printing import Report


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Report):
    """A score-driven model fitted by maximum likelihood.

    Attributes
    ----------
    factors
        The numbers of macro, frailty and LGD factors.
    status
        ``ok``, or the worst status of a parameter: ``boundary``, ``unidentified`` or ``failed``.
    parameters
        ``estimate``, ``se`` and ``status`` by name. Restricted parameters have the status ``fixed``. The
        standard errors come from the Fisher information; see also `robust_se`.
    loglik
        With the multinomial coefficients, as in `credit_lib.fit`. NaN if the fit failed.
    size
        The number of free parameters.
    forgetting
        What is left of an error in the factors after one period, on average. Below one the filter is stable.
    """

    factors: tuple[int, ...]
    status: str
    parameters: pandas.DataFrame
    loglik: float
    size: int
    forgetting: float
    notes: tuple[str, ...]
    panel: Panel
    _likelihood: Likelihood
    _theta: Array
    _regular: np.ndarray
    _cache: dict[str, Filtered] = field(default_factory=dict)
    _decimals = 3

    @property
    def aic(self) -> float:
        """``2 size - 2 loglik``."""
        return 2 * self.size - 2 * self.loglik

    @property
    def bic(self) -> float:
        """``size log(n) - 2 loglik``, where ``n`` is `Panel.observations`."""
        return self.size * math.log(self.panel.observations) - 2 * self.loglik

    @property
    def model(self) -> Model:
        """The estimates as a `Model`. A failed fit has none, and raises `InputError`.

        An unidentified parameter has one of the values that fit equally well.
        """
        if self.status == FAILED:
            raise InputError(f"the fit failed, so it has no estimates. {self.notes[-1]}")
        return self._likelihood.specification.model(self._theta)

    @property
    def filtered(self) -> Filtered:
        """The factors, transition probabilities, PDs and LGDs of each period, given the earlier ones."""
        if not self._cache:
            self._cache["filtered"] = self.model.filter(self.panel)
        return self._cache["filtered"]

    @property
    def next_pd(self) -> pandas.Series:
        """The PD by grade in the period after the last."""
        return (
            self.model.transition_matrix(self.filtered.next_factors)[DEFAULT]
            .rename("pd")
            .rename_axis("grade")
        )

    def simulate_pds(self, periods: int, paths: int = 10_000, *, seed: int) -> pandas.DataFrame:
        """Return `simulate_pds` from the end of the sample, with each grade at its latest size."""
        sizes = self.panel.at_risk.where(lambda n: n > 0).ffill().iloc[-1]
        return simulate_pds(self.model, sizes, periods, paths, start=self.filtered.next_factors, seed=seed)

    def simulate_panel(self, seed: int | np.random.Generator) -> Panel:
        """Draw a panel with the same firms at risk, gaps and share of observed LGDs, for a bootstrap."""
        panel = self.panel
        share = min(1.0, len(panel.lgd) / max(panel.counts[..., -1].sum(), 1))
        return simulate_panel(self.model, panel.at_risk, panel.macro.notna(), lgd_share=share, seed=seed)

    def robust_se(self) -> pandas.Series:
        """Return sandwich standard errors, which hold if the densities are wrong but the scores uncorrelated.

        The covariance is ``H^-1 (sum of g(t) g(t)') H^-1``. The Hessian H differences the exact gradient.
        """
        regular, theta, derivatives = self._regular, self._theta, self._likelihood.derivatives
        errors = np.zeros(theta.size)
        if regular.any():
            gradients, information, _ = derivatives(theta)
            steps = np.diag(1e-4 / np.sqrt(np.maximum(np.diag(information), 1)))[regular]
            rows = [
                (derivatives(theta + h).gradients - gradients).sum(axis=0)[regular] / h.sum() for h in steps
            ]
            hessian = (np.array(rows) + np.array(rows).T) / 2
            errors[regular] = np.linalg.norm(np.linalg.solve(hessian, gradients[:, regular].T), axis=1)
        specification = self._likelihood.specification
        table = pandas.Series(specification.selection @ errors, specification.names, name="robust_se")
        return table[self.parameters.index].where(self.parameters["status"] == OK)

    def _heading(self) -> str:
        figures = f"log-likelihood {self.loglik:.2f}; AIC {self.aic:.2f}; BIC {self.bic:.2f}"
        name = f"Score-driven model ({','.join(map(str, self.factors))})"
        return f"{name}: {self.status}; {self.size} parameters" + (
            f"; {figures}" if self.status != FAILED else ""
        )

    def _parts(self) -> tuple[str, list[pandas.DataFrame]]:
        return self._heading(), [self.parameters[self.parameters["status"] != FIXED].rename_axis(None)]


def worst(statuses: pandas.Series) -> str:
    """Return the status that most needs the reader's attention."""
    return next((status for status in (FAILED, UNIDENTIFIED, BOUNDARY) if (statuses == status).any()), OK)
