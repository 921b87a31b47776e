"""The scorecard's rules, on values worked out by hand."""

import numpy as np
import pandas
import pytest

from credit_lib.book.display import as_text
from credit_lib.book.scorecard import Scorecard
from credit_lib.book.settings import github_address, site_config
from credit_lib.book.verdicts import judge
from credit_lib.files.project import PROJECT


@pytest.mark.parametrize(
    ("rule", "printed", "rebuilt", "printed_se", "tolerance", "verdict"),
    [
        ("exact", "0.250", 0.2504, np.nan, 0.0005, "matches"),
        ("exact", "0.250", 0.2506, np.nan, 0.0005, "differs"),
        ("exact", "25", np.nan, np.nan, 0.5, "differs"),
        ("simulated", "0.25", 0.31, np.nan, 0.005 + 3 * 0.01 * 2, "matches"),
        ("simulated", "0.25", 0.32, np.nan, 0.065, "differs"),
        ("vintage", "0.25", 0.254, 0.04, 0.005, "matches"),
        ("vintage", "0.25", 0.28, 0.04, 0.04, "close"),
        ("vintage", "0.25", 0.28, np.nan, 0.01, "differs"),
        ("stand-in", "0.25", 0.25, np.nan, np.nan, "not comparable"),
    ],
)
def test_rules(rule, printed, rebuilt, printed_se, tolerance, verdict):
    row = {"printed": printed, "rebuilt": rebuilt, "printed_se": printed_se, "se": 0.01, "draws": 300}
    found = judge(pandas.DataFrame([row]), rule, their_draws=100).iloc[0]
    assert (found["tolerance"], found["verdict"]) == (pytest.approx(tolerance, nan_ok=True), verdict)
    assert bool(found["reason"]) == (verdict != "matches")


def test_a_cause_is_given_only_where_it_returns_the_printed_value():
    card, rows = Scorecard("kupiec"), ["obligors=100", "obligors=200"]
    card.score("Exhibit 6", pandas.DataFrame({"row": rows, "value": [1.0, 1.0]}), "exact")
    card.explain_by("Exhibit 6", pandas.DataFrame({"row": rows, "value": [100.0, 1.0]}), "exact", "a unit")
    assert card.select("Exhibit 6", row=rows).set_index("row")["reason"].to_dict() == {
        rows[0]: "a unit",
        rows[1]: "cause unknown",
    }
    with pytest.raises(AssertionError, match="does not show Exhibit 1"):
        card.summary()
    with pytest.raises(KeyError, match="pair off"):
        card.score("Exhibit 6", 1.0, "exact")


def test_users_text_stays_text():
    from markdown_it import MarkdownIt

    page = MarkdownIt().render(as_text("<script>x</script> *a* [b](c) $x$"))
    assert not any(part in page for part in ("<script", "<em", "<a ", "$x"))


@pytest.mark.parametrize(
    ("remote", "address"),
    [("git@github.com:owner/book.git", "https://github.com/owner/book"),
     ("https://user:secret@github.com/owner/book.git\n", "https://github.com/owner/book"),
     ("/srv/git/book.git", None), ("https://example.org/github.com/owner/book", None)],
)  # fmt: skip
def test_addresses_come_only_from_github_remotes(remote, address):
    assert github_address(remote) == address


def test_launch_buttons_need_an_address(monkeypatch, tmp_path):
    (tmp_path / "_config.yml").write_bytes((PROJECT / "_config.yml").read_bytes())
    monkeypatch.delenv("CREDIT_LIB_REPOSITORY", raising=False)
    assert "repository" not in site_config(tmp_path, False)
    monkeypatch.setenv("CREDIT_LIB_REPOSITORY", "https://github.com/owner/book")
    assert site_config(tmp_path, False)["repository"] == {
        "url": "https://github.com/owner/book",
        "branch": "main",
    }
