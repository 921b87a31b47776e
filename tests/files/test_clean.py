"""The short cut for clean frames gives what the general reader gives, or leaves the frame to it."""

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from credit_lib import InputError, datasets, read, simulate
from credit_lib.files.reading.clean import clean_counts

NAMES = [
    "AAA",
    "A",
    "a",
    "A*",
    "BBB+",
    "IG",
    "BB",
    "B",
    "Caa-C",
    "SG",
    "D",
    "WR",
    "Total",
    "1",
    "2",
    "S1",
    "S10",
    "",
]


def outcome(frame):
    try:
        found = read(frame)
    except InputError as error:
        return str(error)
    arrays = [np.nan_to_num(values, nan=-1).tolist() for values in (found.rates, *found.counts())]
    return list(found.periods), found.classes, found.frequency, found.notes, arrays


@st.composite
def frames(draw):
    names = [NAMES[k] for k in sorted(draw(st.sets(st.integers(0, len(NAMES) - 1), min_size=1, max_size=3)))]
    first = draw(st.sampled_from([0, 1, 95, 1595, 1990, 1990, 1990, 2190]))
    years = range(first, first + draw(st.integers(1, 14)))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    frame = pandas.DataFrame([(year, name) for year in years for name in names], columns=["year", "grade"])
    frame["obligors"] = rng.integers(
        *draw(st.sampled_from([(0, 3), (1, 2), (50, 500), (50, 500)])), len(frame)
    )
    frame["defaults"] = rng.binomial(frame["obligors"], draw(st.sampled_from([0, 0.01, 0.6, 1])))
    spoilers = [
        lambda f: f,
        lambda f: f,
        lambda f: f,
        lambda f: f[1:],
        lambda f: f[::-1],
        lambda f: pandas.concat([f, f]),
        lambda f: f.assign(defaults=f["defaults"] + 1),
        lambda f: f.assign(defaults=f["defaults"] - 1),
        lambda f: f.assign(defaults=f["defaults"] / 2),
    ]
    return draw(st.sampled_from(spoilers))(frame).reset_index(drop=True)


@settings(max_examples=250, deadline=None, derandomize=True)
@given(frames())
def test_it_agrees_with_the_general_reader(frame):
    general = frame.set_axis(frame.index.tolist()).assign(obligors=frame["obligors"].astype(float))
    assert clean_counts(general) is None
    assert outcome(frame) == outcome(general)


@pytest.mark.parametrize("panel", [datasets.moodys_cohorts(), simulate([0.01, 0.05], 0.2, 300, seed=1)])
def test_it_takes_what_to_frame_writes(panel):
    found = clean_counts(panel.to_frame())
    assert (found.classes, found.periods) == (panel.classes, list(panel.periods))
    np.testing.assert_array_equal(found.counts(), panel.counts())
