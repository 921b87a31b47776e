"""A tiny master, so that the machinery can be tested quickly."""

import argparse

import pytest

from credit_lib.cli.teaching import add_commands

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
DRAW = """
own_work = ["double"]


def draw(rng):
    number = int(rng.integers(10**8, 10**9))
    return {"number": number}, {"twice": 2 * number}
"""
CELLS = [
    ("raw", "# ASSIGNMENT CONFIG\ntests:\n  ok_format: false\nexport_cell: false"),
    ("code", DRAW),
    ("raw", "# BEGIN QUESTION\nname: q1\npoints: [1, 2]"),
    ("markdown", "Double your number."),
    ("raw", "# BEGIN SOLUTION"),
    ("code", "def double(x):\n    return x + x  # SOLUTION"),
    ("code", "answer = double(number)  # SOLUTION"),
    ("raw", "# END SOLUTION"),
    ("raw", "# BEGIN TESTS"),
    ("code", "def test_two(double):\n    assert double(2) == 4, 'Twice 2 is 4.'"),
    (
        "code",
        "# HIDDEN\ndef test_own(answer, truth):\n    assert answer == truth['twice'], 'Not your number.'",
    ),
    ("raw", "# END TESTS"),
    ("raw", "# END QUESTION"),
    ("raw", "# BEGIN QUESTION\nname: q2\nmanual: true\npoints: 4"),
    ("markdown", "Say why."),
    ("raw", "# BEGIN SOLUTION"),
    ("markdown", "Because."),
    ("raw", "# END SOLUTION"),
    ("raw", "# END QUESTION"),
]


@pytest.fixture
def tiny_master(tmp_path):
    """Return a function that saves the master, with ``old`` replaced by ``new``."""
    pytest.importorskip("otter")
    from nbformat import v4, write

    def save(old="", new=""):
        cells = [getattr(v4, f"new_{kind}_cell")(source.replace(old, new)) for kind, source in CELLS]
        path = tmp_path / "masters" / "quiz.ipynb"
        path.parent.mkdir(exist_ok=True)
        write(v4.new_notebook(cells=cells, metadata={"kernelspec": KERNEL}), path)
        return path

    return save


@pytest.fixture
def command():
    """Return a function that runs a command line such as ``grade quiz in``."""
    parser = argparse.ArgumentParser()
    add_commands(parser.add_subparsers())

    def run(line):
        options = parser.parse_args(line.split())
        options.run(options)

    return run


@pytest.fixture(autouse=True)
def bytecode(tmp_path_factory, monkeypatch):
    """Let the many Python processes share compiled modules, even where the environment stores none."""
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path_factory.getbasetemp() / "bytecode"))
