"""The log-likelihood of a panel as a function of the free parameters."""

from dataclasses import dataclass

import numpy as np

from credit_lib.dynamics.score_driven.derivatives import Derivatives, differentiate, forgetting_rate
from credit_lib.dynamics.score_driven.recursion import Observations, Pass, run_filter
from credit_lib.dynamics.score_driven.search import Slopes
from credit_lib.dynamics.score_driven.specification import Specification
from credit_lib.numerics.jit import Array


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A specification and its data."""

    specification: Specification
    data: Observations

    def __call__(self, theta: Array) -> tuple[float, Slopes]:
        """Return the value, minus infinity where the filter diverges, and its derivatives on demand."""
        parameters = self.specification.parameters(theta)
        ordered = (parameters.cutoffs[:, 1:] >= parameters.cutoffs[:, :-1]).all()
        run = run_filter(parameters, self.data) if ordered else None

        def slopes() -> tuple[Array, Array]:
            gradients, information, _ = self.derivatives(theta, run)
            return gradients.sum(axis=0), information

        finished = run is not None and run.completed == len(run.loglik)
        return (float(run.loglik.sum()) if run and finished else -np.inf), slopes

    def forgetting(self, theta: Array) -> float:
        """Return the filter's `forgetting_rate`."""
        return forgetting_rate(self.derivatives(theta).jacobians)

    def derivatives(self, theta: Array, run: Pass | None = None) -> Derivatives:
        """Return the derivatives in the free parameters."""
        parameters, selection = self.specification.parameters(theta), self.specification.selection
        with np.errstate(over="ignore", invalid="ignore"):  # An explosive filter; the search stops at it.
            gradients, information, jacobians = differentiate(
                parameters, self.data, run or run_filter(parameters, self.data)
            )
            return Derivatives(gradients @ selection, selection.T @ information @ selection, jacobians)
