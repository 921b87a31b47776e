"""Capital for what the one-factor model fails to predict.

Kupiec (2009) describes this in his introduction. The formulas are our reconstruction from his equation 4.
"""

import numpy as np
import pandas
from scipy.special import ndtr, ndtri

from credit_lib.checks import checked
from credit_lib.cohorts.panel import PanelFit
from credit_lib.vasicek import basel_capital, rate_quantile


def model_risk_capital(fit: PanelFit, lgd: float = 0.45, level: float = 0.999) -> pandas.DataFrame:
    """Return capital by class, as a fraction of exposure.

    ``basel``
        The IRB charge at the fitted PD and a maturity of one year.
    ``credit``
        ``lgd (q - pd)``, with q the model's quantile ``Phi(a + z sqrt(v))`` and ``v = rho / (1 - rho)``.
    ``model_risk``
        What the quantile gains when the class's own normal error joins the factor:
        ``lgd (Phi(a + z sqrt(v + residual_sd^2)) - q)``.
    ``worst_miss``
        ``lgd`` times the most by which an observed rate exceeded the fitted one. It assumes no distribution.
    """
    table, lgd = fit.table, float(checked("lgd", lgd))
    quantile = rate_quantile(checked("level", level, strict=True), table["pd"], fit.rho)
    spread = np.sqrt(fit.rho / (1 - fit.rho) + table["residual_sd"] ** 2)
    columns = {
        "pd": table["pd"],
        "basel": basel_capital(table["pd"], lgd, maturity=1),
        "credit": lgd * (quantile - table["pd"]),
        "model_risk": lgd * (ndtr(table["a"] + ndtri(level) * spread) - quantile),
        "worst_miss": lgd * (ndtr(fit.probits) - fit.fitted).max(),
    }
    return pandas.DataFrame(columns)
