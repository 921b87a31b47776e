"""The six assignments: the solution earns all, the blank nothing, and a mistake loses what it should."""

import json
import re
from functools import cache

import pytest

from credit_lib.teaching.assign import assign, find_masters
from credit_lib.teaching.marking import mark

pytestmark = pytest.mark.book
NAMES = [f"hw{number}" for number in range(1, 7)]


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    """Return a function from an assignment to its grader, and the handout of s001."""
    pytest.importorskip("otter")
    folder = tmp_path_factory.mktemp("course")

    @cache
    def made(name):
        grader = assign(find_masters([name])[0], folder, ["s001", "s002"], b"for the tests", check=False)
        return grader, folder / "handouts" / grader.name / f"{grader.name}-s001.ipynb"

    return made


def solved(grader, student):
    """Return the solution's code cells with a student's data, and without the truth."""
    data = "import pandas\n" + grader.students[student]["given"]
    return [data if grader.sample["given"] in cell else cell for cell in grader.solution]


def lost(grader, cells):
    outcome = mark(cells, grader, grader.students["s001"], timeout=600)
    assert outcome.status == "graded"
    return {
        name: points - outcome.scores[name]
        for name, points in grader.points.items()
        if outcome.scores[name] < points
    }


def code_of(handout):
    return [
        cell["source"] for cell in json.loads(handout.read_bytes())["cells"] if cell["cell_type"] == "code"
    ]


@pytest.mark.parametrize("name", NAMES)
def test_the_solution_earns_all_and_the_blank_nothing(course, name):
    grader, handout = course(name)
    assert (sum(grader.points.values()), list(grader.written.values())) == (20, [5])
    assert lost(grader, solved(grader, "s001")) == {}
    assert lost(grader, code_of(handout)) == grader.points


@pytest.mark.parametrize("name", NAMES)
def test_a_handout_gives_nothing_away(course, name):
    grader, handout = course(name)
    text = handout.read_text(encoding="utf-8")
    assert all(words in text for words in ("You will learn", "Rubric", "Points:", "simulated"))
    hidden = [re.match(r"def (\w+\()", test["source"])[1] for test in grader.tests if test["hidden"]]
    truths = re.findall(r"0\.\d{9}", json.dumps(grader.students["s001"]["truth"]))
    words = ["SOLUTION", "Model answer", "def draw(", "truth[", "hidden=True", "for the tests", "s002"]
    assert hidden and truths and [word for word in [*hidden, *truths, *words] if word in text] == []
    blocks = re.findall(r"# BEGIN SOLUTION.*?\n(.*?)# END SOLUTION", "\n".join(grader.solution), re.DOTALL)
    lines = [line.strip() for block in blocks for line in block.splitlines() if len(line.strip()) > 30]
    assert lines and [line for line in lines if line in "\n".join(code_of(handout))] == []


@pytest.mark.parametrize(
    ("name", "right", "wrong", "expected"),
    [
        # The loading for rho: both tests of the book in q3, and the book's rates in q5.
        ("hw1", 'book["loading"].to_numpy() ** 2', 'book["loading"].to_numpy()', {"q3": 4, "q5": 2}),
        # Zero years dropped from the data: the functions stay right, and all of q4 is wrong.
        ("hw2", "defaults, obligors = history[", "history = history.query('defaults > 0')\n@", {"q4": 5}),
        # Zero years dropped in the likelihood: its test of zeros, and the MLEs that meet zeros.
        (
            "hw2",
            "axis=1) + np.log(step))",
            "axis=1) + np.log(step), where=defaults > 0)",
            {"q2": 2, "q3": 2, "q4": 3},
        ),
        ("hw3", "rho_hat - summarise", "rho_hat + summarise", {"q3": 2}),
        ("hw4", "np.where(rates == 0, floor, rates)", "np.maximum(rates, floor)", {"q1": 2}),
        ("hw5", "np.sqrt(rho_within - rho_between)", "np.sqrt(rho_within)", {"q4": 4, "q5": 3}),
        ("hw6", "with_frailty.mean()", "-np.expm1(-60 * np.exp(alpha_hat))", {"q5": 2}),
    ],
)
def test_a_typical_mistake_loses_its_points(course, name, right, wrong, expected):
    grader, _ = course(name)
    cells = [cell.replace(right, wrong.replace("@", right)) for cell in solved(grader, "s001")]
    assert lost(grader, cells) == expected


def test_another_students_notebook_loses_what_depends_on_the_data(course):
    grader, _ = course("hw4")
    assert lost(grader, solved(grader, "s002")) == {"q3": 4, "q5": 4}


def test_the_checks_work_in_a_students_kernel(course):
    import nbformat
    from nbclient import NotebookClient

    grader, handout = course("hw1")
    notebook = nbformat.read(handout, 4)
    nbformat.validate(notebook)
    first = next(cell for cell in notebook.cells if cell.source.startswith("def conditional_pd"))
    first.source = next(cell for cell in grader.solution if cell.startswith("def conditional_pd"))
    NotebookClient(notebook, allow_errors=True, resources={"metadata": {"path": handout.parent}}).execute()
    checks = [
        cell.outputs[0].data["text/plain"] for cell in notebook.cells if cell.source.startswith("grader.")
    ]
    assert ["All test cases passed" in check for check in checks] == [True, False, False, False, False]
