"""Value at risk and expected shortfall, against closed forms and repeated samples."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from credit_lib import InputError
from credit_lib.portfolio.risk import expected_shortfall, risk_table, value_at_risk


def test_a_small_sample_by_hand():
    losses = [0] * 90 + [1] * 8 + [5, 9]
    assert [value_at_risk(losses, level).value for level in (0.9, 0.95, 0.98, 0.99)] == [0, 1, 1, 5]
    assert expected_shortfall(losses, 0.95).value == pytest.approx((1 + 1 + 1 + 5 + 9) / 5)
    assert np.isnan([value_at_risk(losses, 0.95).se, expected_shortfall(losses, 0.95).se]).all()


def test_values_and_errors_for_the_exponential_law():
    n, tail = 5000, 0.05
    table = risk_table(pd.DataFrame(np.random.default_rng(1).exponential(size=(n, 100))), [1 - tail])
    truth = {"mean": (1, 1), "var": (-np.log(tail), 1 / tail - 1), "es": (1 - np.log(tail), 2 / tail - 1)}
    for name, (value, variance) in truth.items():
        se = np.sqrt(variance / n)
        assert table[name].mean() == pytest.approx(value, abs=0.4 * se)
        assert table[f"{name}_se"].mean() == pytest.approx(se, rel=0.05)
        assert table[name].std() == pytest.approx(se, rel=0.25)


@given(st.lists(st.integers(-20, 20), min_size=1, max_size=300), st.integers(1, 99))
def test_measures_agree_with_their_definitions(losses, percent):
    repeated = np.sort(np.repeat(losses, 100))  # Now every percentile falls between two draws.
    cut = percent * len(losses)
    assert value_at_risk(losses, percent / 100).value == repeated[cut - 1]
    assert expected_shortfall(losses, percent / 100).value == pytest.approx(repeated[cut:].mean())


def test_the_table_keeps_the_labels():
    columns = pd.MultiIndex.from_product([["a", "b"], [1, 12]], names=["case", "horizon"])
    table = risk_table(pd.DataFrame(np.arange(400.0).reshape(100, 4), columns=columns), [0.5])
    assert table.index.names == ["case", "horizon", "level"]
    assert table.loc[("b", 12, 0.5), "var"] == 199


@pytest.mark.parametrize(
    ("losses", "level", "message"),
    [
        ([], 0.9, "list of draws"),
        ([[1, 2]], 0.9, "list of draws"),
        ([np.nan], 0.9, "losses"),
        ([1], 99, "level"),
    ],
)
def test_bad_input_is_named(losses, level, message):
    with pytest.raises(InputError, match=message):
        risk_table(losses, [level])
