"""The bundled macro series, against well-known facts and an independent copy."""

import numpy as np
import pandas
import pytest

from credit_lib.files import macro


def test_months_are_dated_by_the_crash_of_october_1987():
    after_the_war = macro.monthly().loc["1946-01":]
    assert str(after_the_war["market_return"].idxmin()) == "1987-10"
    assert str(after_the_war["credit_spread"].idxmax()) == "2008-12"


def test_gross_return_compounds_the_last_twelve_months():
    months = macro.monthly()
    expected = np.prod(1 + months.loc["2008-01":"2008-12", "market_return"].to_numpy() / 100)
    assert months.loc["2008-12", "gross_return"] == pytest.approx(expected)
    assert macro.annual().loc[2008, "gross_return"] == pytest.approx(expected)


def test_years_are_complete_and_unemployment_peaks_in_1982():
    years = macro.annual()
    assert years.index.tolist() == list(range(1960, 2009))
    assert years["unemployment"].idxmax() == 1982


def test_series_agree_with_a_later_copy_of_fred(outside):
    fred = pandas.read_csv(outside("us_macro_monthly.csv"))
    fred.index = pandas.PeriodIndex(fred["month"], freq="M")
    averaged = fred["unrate"].groupby(fred.index.asfreq("Q")).mean()
    # Rounding and revisions leave a few hundredths; a slip of one quarter would leave a quarter point.
    assert (macro.quarterly()["unemployment"] - averaged).abs().mean() < 0.05
    assert (macro.monthly()["aaa_yield"] - fred["aaa"]).abs().max() < 0.05
