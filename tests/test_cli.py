"""The command line, as users and their programs call it."""

import json
import subprocess
import sys

import numba
import numpy as np
import pandas
import pytest

from credit_lib.cli import main
from credit_lib.cli.shared import announce_compilation
from credit_lib.files.project import DATA

MOODYS = str(DATA / "moodys" / "cohorts_1970_2008.csv")


def test_json_has_the_promised_keys(capsys):
    assert main(["fit", MOODYS, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["method"], printed["loglik"]) == ("constant", pytest.approx(-413.1967, abs=1e-4))
    assert {"name", "pd", "rho", "rho_se", "rho_low", "rho_high", "status"} <= set(printed["classes"][0])
    assert [row["rho"] for row in printed["classes"][:2]] == [None, pytest.approx(0.10675, abs=1e-5)]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_simulate_fit_and_save(tmp_path, capsys, suffix):
    sample, saved = str(tmp_path / f"sample{suffix}"), tmp_path / f"table{suffix}"
    assert (
        main(
            [
                "simulate",
                "-o",
                sample,
                "--years",
                "400",
                "--rho",
                "0.3",
                "--pd",
                "0.02",
                "0.1",
                "--classes",
                "=1+1",
                "NA",
            ]
        )
        == 0
    )
    assert "Simulated data. The truth: pd = [0.02, 0.1], rho = [0.3]" in capsys.readouterr().err
    assert main(["fit", sample, "-o", str(saved), "--pd", "=1+1=0.02", "NA=0.1"]) == 0
    table = (pandas.read_csv if suffix == ".csv" else pandas.read_excel)(saved, keep_default_na=False)
    np.testing.assert_allclose(table["rho"], 0.3, atol=0.05)
    assert sorted(table["class"]) == ["'=1+1" if suffix == ".csv" else "=1+1", "NA"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["fit", "absent.csv"], "absent.csv"),
        (["fit", MOODYS, "--method", "mle"], "no method 'mle'"),
        (["fit", MOODYS, "--floor", "0.001"], "takes no option 'floor'"),
        (["fit", MOODYS, "--pd", "much"], "pd must be a number"),
        (["fit", MOODYS, "--seed", "-1"], "seed"),
        (["fit", MOODYS, "-o", MOODYS], "never overwritten"),
        (["fit", MOODYS, "-o", "table.pdf"], ".csv or .xlsx"),
        (["report", MOODYS, "-o", "nowhere/report.html"], "no folder nowhere"),
        (["report", MOODYS, "--lgd", "45"], "--lgd"),
        (["simulate", "--rho", "2"], "rho must lie between 0 and 1"),
        (["simulate", "--years", "0"], "at least 1"),
        (["simulate", "--classes", "a", "a", "b"], "different names"),
        (["build", "merton"], "no chapter 'merton'"),
        (["build", "primer", "-p", "colour", "red"], "parameter 'colour'"),
        (["build", "-p", "sp_file", "absent.csv"], "no file absent.csv"),
        (["study", "absent.toml"], "absent.toml"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(arguments, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 2
    printed = capsys.readouterr()
    assert cause in printed.err and printed.err.count("\n") == 1 and not printed.out
    assert not any(tmp_path.iterdir())


def test_the_library_loads_no_notebook_tooling():
    code = f"import sys, credit_lib; credit_lib.fit({MOODYS!r}); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "numba" in loaded
    assert not loaded & {"IPython", "papermill", "nbformat", "matplotlib", "statsmodels", "sphinx"}


def test_the_first_compilation_is_announced_once(capsys):
    with announce_compilation():
        assert numba.njit(lambda x: x + 1)(1) == numba.njit(lambda x: 2 * x)(1)
    assert capsys.readouterr().err.count("Compiling") == 1
