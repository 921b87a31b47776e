"""One score-driven factor model for macro series, rating transitions and losses given default.

The model is that of Creal, Schwaab, Koopman and Lucas. `read_panel` joins the data, `fit` estimates a
`Model`, and `credit_lib.portfolio.migration_losses` turns one into a loss distribution.
"""

from credit_lib.dynamics.score_driven.fitting import expanding_pds, fit
from credit_lib.dynamics.score_driven.model import Filtered, Model
from credit_lib.dynamics.score_driven.panel import Panel
from credit_lib.dynamics.score_driven.reading import read_panel
from credit_lib.dynamics.score_driven.result import Fit
from credit_lib.dynamics.score_driven.simulation import simulate_panel, simulate_pds

__all__ = [
    "Filtered",
    "Fit",
    "Model",
    "Panel",
    "expanding_pds",
    "fit",
    "read_panel",
    "simulate_panel",
    "simulate_pds",
]
