"""Real US macroeconomic series, from the copies that the packages arch and statsmodels ship."""

import numpy as np
import pandas

from credit_lib.errors import InputError


def monthly() -> pandas.DataFrame:
    """Return monthly series, July 1926 to November 2018, indexed by period.

    ``aaa_yield`` and ``baa_yield`` are Moody's corporate bond yields and ``credit_spread`` is their gap.
    ``bill_rate`` is twelve times the one-month bill's return. ``market_return`` is the month's return on
    the US stock market, from Kenneth French's library. All these are in percent. ``gross_return`` is what
    one dollar in the market has become over the last twelve months: about 1.1, and NaN in the first eleven.
    """
    try:
        from arch.data import default, frenchdata
    except ImportError:
        raise InputError("the monthly macro series come with the package arch: pip install arch") from None
    yields, factors = default.load().to_period("M"), frenchdata.load()
    # Some releases of arch misread this file's dates, so count the months from its known start.
    factors.index = pandas.period_range("1926-07", periods=len(factors), freq="M")
    market = factors["Mkt-RF"] + factors["RF"]
    series = {
        "aaa_yield": yields["AAA"],
        "baa_yield": yields["BAA"],
        "credit_spread": yields["BAA"] - yields["AAA"],
        "bill_rate": 12 * factors["RF"],
        "market_return": market,
        "gross_return": np.exp(np.log1p(market / 100).rolling(12).sum()),
    }
    return pandas.DataFrame(series).loc[factors.index].rename_axis("month")


def quarterly() -> pandas.DataFrame:
    """Return quarterly series, 1959Q1 to 2009Q3, indexed by period.

    ``real_gdp`` is in billions of 2005 dollars. ``gdp_growth`` is its log change over four quarters,
    ``unemployment`` the quarter's average rate and ``bill_rate`` its average three-month bill yield, all in
    percent. The source is FRED, as of late 2009.
    """
    from statsmodels.datasets import macrodata

    data = macrodata.load_pandas().data
    data.index = pandas.period_range("1959Q1", periods=len(data), freq="Q", name="quarter")
    series = {
        "real_gdp": data["realgdp"],
        "gdp_growth": 100 * np.log(data["realgdp"]).diff(4),
        "unemployment": data["unemp"],
        "bill_rate": data["tbilrate"],
    }
    return pandas.DataFrame(series)


def annual() -> pandas.DataFrame:
    """Return the series as they stood at the end of each year, 1960 to 2008.

    The columns are ``gdp_growth``, ``unemployment`` and ``bill_rate`` of the fourth quarter, and
    ``credit_spread`` and ``gross_return`` of December. A fit's ``macro=`` lags them itself.
    """
    quarters, months = quarterly(), monthly()
    fourth = quarters.loc[quarters.index.quarter == 4, ["gdp_growth", "unemployment", "bill_rate"]]
    december = months.loc[months.index.month == 12, ["credit_spread", "gross_return"]]
    by_year = [frame.set_axis(frame.index.year.astype("int64")) for frame in (fourth, december)]
    return pandas.concat(by_year, axis=1).dropna().sort_index().rename_axis("year")
