"""Chapters on readers' own files."""

import hashlib
import re

import pytest

from credit_lib import simulate
from credit_lib.book import notebooks
from credit_lib.book.pages import scorecard_rows
from credit_lib.cli import main
from credit_lib.files.project import PROJECT

pytestmark = pytest.mark.book
NAMES = ["<script>alert(1)</script>", "$x$ *y* $\\nosuch$", "=1+1"]


def report(tmp_path, frame):
    frame.to_csv(tmp_path / "own.csv", index=False)
    assert (
        main(["report", str(tmp_path / "own.csv"), "-o", str(tmp_path / "report.html"), "--seed", "3"]) == 0
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["own.csv", "report.html"]
    return (tmp_path / "report.html").read_text("utf-8")


def test_a_report_is_one_page_in_which_names_stay_text(tmp_path):
    page = report(
        tmp_path, simulate([0.001, 0.05, 0.1], 0.2, 100, range(2001, 2009), classes=NAMES, seed=1).to_frame()
    )
    assert "<script" not in page and "<em>y" not in page and "&lt;script&gt;alert(1)" in page
    assert all(address.startswith("data:") for address in re.findall(r'(?:src|href)="([^"]*)', page))
    for part in (
        hashlib.sha256((tmp_path / "own.csv").read_bytes()).hexdigest(),
        "Seed: 3",
        "numpy",
        "calibrated",
        "history is short",
        "Basel IRB",
    ):
        assert part in page
    assert str(tmp_path) not in page and "Exercises" not in page


def test_a_report_on_rates(tmp_path):
    frame = simulate([0.02, 0.1], 0.2, 100, range(2001, 2021), classes=["BB", "B"], seed=1).to_frame()
    page = report(tmp_path, frame.eval("rate = defaults / obligors")[["year", "grade", "rate"]])
    assert "no cohort sizes" in page and "Ljung-Box" in page


def test_a_report_on_data_without_defaults(tmp_path):
    assert "identify no correlation" in report(
        tmp_path, simulate(0, 0.2, 100, range(2001, 2006), seed=1).to_frame()
    )


def test_demey_on_real_industries(outside):
    given = {"quick": True, "sector_file": str(outside("moodys_industry_rates_1970_2008.csv"))}
    executed = notebooks.execute(PROJECT / "chapters/demey.ipynb", given)
    assert "media_publishing" in str(executed.cells)
    assert ["demey", "Table E", "real", "exhibit-table-e"] in next(notebooks.records(executed, "exhibits"))


def test_gordy_heitfield_on_real_sp_counts(outside):
    given = {"quick": True, "sp_file": str(outside("spdata.raw.df.RData"))}
    rows = scorecard_rows({"": notebooks.execute(PROJECT / "chapters/gordy_heitfield.ipynb", given)})
    row = rows.query("exhibit == 'Table 5a' and column == 'Constant' and statistic == 'estimate'").iloc[0]
    assert (float(row["rebuilt"]), row["verdict"]) == (pytest.approx(0.251, abs=5e-4), "close")
