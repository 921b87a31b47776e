"""The library's structure, and the examples in its docstrings."""

import doctest
import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from importlinter.cli import lint_imports

from credit_lib import METHODS
from credit_lib.cli import main
from credit_lib.files.project import PROJECT


def test_imports_run_one_way():
    assert lint_imports(str(PROJECT / "pyproject.toml"), no_cache=True) == 0


@pytest.mark.parametrize("module", ["fitting", "studies.monte_carlo"])
def test_docstring_examples(module):
    outcome = doctest.testmod(import_module(f"credit_lib.{module}"))
    assert outcome.attempted and not outcome.failed


def test_every_method_is_documented():
    page = (PROJECT / "docs" / "estimators.md").read_text("utf-8")
    assert [name for name in METHODS if f"`{name}`" not in page] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        *(
            f"docs/{name}.md"
            for name in ("using", "estimators", "losses", "studies", "extending", "frailty", "score-driven")
        ),
    ],
)
def test_the_examples_of_a_page_run(page, monkeypatch):
    monkeypatch.setattr("credit_lib.cohorts.methods.METHODS", dict(METHODS))
    blocks = re.findall(r"```python\n(.*?)```", (PROJECT / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})


@pytest.mark.book
def test_the_readme_goes_from_a_file_to_a_memo(tmp_path):
    blocks = re.findall(
        r"```bash\nsource .venv/bin/activate\n(.*?)```", (PROJECT / "README.md").read_text("utf-8"), re.DOTALL
    )
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(["bash", "-ec", blocks[0]], cwd=tmp_path, env=os.environ | path, check=True)
    assert "capital" in (tmp_path / "memo.html").read_text("utf-8")


def test_the_docs_name_only_benchmarks_that_exist():
    pages = [PROJECT / "README.md", *(PROJECT / "docs").glob("*.md")]
    named = {name for page in pages for name in re.findall(r"benchmarks/\w+\.py", page.read_text("utf-8"))}
    assert named and [name for name in named if not (PROJECT / name).exists()] == []


def test_the_design_file_of_the_manual_runs(tmp_path):
    (design,) = re.findall(r"```toml\n(.*?)```", (PROJECT / "docs/studies.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "design.toml").write_text(design.replace("replications = 1000", "replications = 2"))
    assert main(["study", str(tmp_path / "design.toml"), "--workers", "1"]) == 0
    rows = (tmp_path / "design-results/summary.csv").read_text().splitlines()[1:]
    assert len(rows) == 4 * 2 * 2  # Cells, estimators and classes.
