"""Settings and fixtures for all tests."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def outside():
    """Return a function from a name to a third party's data file, which the project may not hold.

    The files are looked for in the folder that CREDIT_LIB_OUTSIDE_DATA names. Without it the test skips.
    """

    def find(name):
        path = Path(os.environ.get("CREDIT_LIB_OUTSIDE_DATA", "no such folder")) / name
        if not path.is_file():
            pytest.skip(f"{name} is third-party data; set CREDIT_LIB_OUTSIDE_DATA to a folder that holds it")
        return path

    return find


# Notebooks among the tests are inputs, which nbval must not run.
collect_ignore_glob = ["*.ipynb"]
