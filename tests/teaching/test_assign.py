"""Rosters, secrets, and what `assign` writes or refuses to."""

import json
import sys

import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

from credit_lib.errors import InputError
from credit_lib.teaching.assign import assign, find_masters
from credit_lib.teaching.grader import Grader, grader_path
from credit_lib.teaching.roster import course_secret, generator, read_roster

SECRET = b"a secret for the tests"


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("id\ns001\ns002\n", ["s001", "s002"]),
        ("\ufeffGroup;Student ID\r\nfirst group;007\r\n\r\nsecond group;max\r\n", ["007", "max"]),
        ("id,group\ns001,1\nnote,\ntotal,\n", ["s001", "note", "total"]),
    ],
)
def test_a_roster_loses_nobody(tmp_path, text, ids):
    (tmp_path / "roster.csv").write_bytes(text.encode())
    assert read_roster(tmp_path / "roster.csv") == ids


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("s001\ns002\n", "must name a column 'id'"),
        ("id\ns001\nS001\n", "row 3.*twice"),
        ("id\n../s001\n", "row 2.*cannot be an id"),
        ("id,group\n,a\n", "row 2.*a blank"),
        ("id\n", "no rows"),
    ],
)
def test_a_bad_roster(tmp_path, text, message):
    (tmp_path / "roster.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_roster(tmp_path / "roster.csv")


def test_a_secret_is_made_once_and_must_be_long(tmp_path):
    path = tmp_path / "secret.txt"
    assert course_secret(path) == course_secret(path) != course_secret(tmp_path / "other.txt")
    assert sys.platform == "win32" or path.stat().st_mode & 0o077 == 0
    path.write_text("credit101\n")
    with pytest.raises(InputError, match="could be guessed"):
        course_secret(path)


@given(st.binary(min_size=1), st.text("abc012", min_size=1))
def test_random_numbers_depend_on_secret_assignment_and_id(secret, student):
    keys = [(secret, "a", student), (secret + b"x", "a", student), (secret, "b", student)]
    first = [generator(*key).random() for key in [*keys, (secret, "a", student + "1")]]
    assert len(set(first)) == 4 and first[0] == generator(secret, "a", student.upper()).random()


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_late_student_changes_nobody_else(tiny_master, tmp_path):
    course = tmp_path / "course"
    assign(tiny_master(), course, ["s001", "s002"], SECRET, check=False)
    before = files(course / "handouts")
    grader = assign(tiny_master(), course, ["s003", "s002", "s001"], SECRET, check=False)
    assert before.items() < files(course / "handouts").items()
    assert grader == Grader.load(grader_path(course, "quiz"))
    assert (grader.points, grader.written) == ({"q1": 3}, {"q2": 4})
    assert pandas.read_csv(course / "private" / "quiz" / "truth.csv")["twice"].nunique() == 3
    assert not any(SECRET in content for content in files(course).values())


def test_nothing_is_lost_without_force(tiny_master, tmp_path):
    course, students = tmp_path / "course", ["s001", "s002"]
    assign(tiny_master(), course, students, SECRET, check=False)
    assign(tiny_master("Not your number", "A better hint"), course, students, SECRET, check=False)
    handout = course / "handouts" / "quiz" / "quiz-s002.ipynb"
    handout.write_text("someone's work")
    before = files(course)
    for roster, secret, message in [
        (students, SECRET, "someone's work"),
        (students, b"another secret", "data of s001, s002 would change"),
        (["s001"], SECRET, "no longer has s002"),
    ]:
        with pytest.raises(InputError, match=message):
            assign(tiny_master(), course, roster, secret, check=False)
    assert files(course) == before
    assign(tiny_master(), course, students, SECRET, check=False, force=True)
    assert json.loads(handout.read_text())["metadata"]["credit_lib"]["student"] == "s002"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("def draw(", "def make(", "exactly one cell"),
        ("10**8", "undefined", r"draw\(\) in quiz failed: NameError"),
        ("# HIDDEN\n", "", "must be marked # HIDDEN"),
        ("Double your number.", "x = 4  # SOLUTION", "students would see"),
        ("ok_format: false", "ok_format: true", "ok_format"),
        ("# END TESTS", "# END SOLUTION", "no usable master"),
        ("test_own", "test_two", "distinct names"),
        pytest.param("x + x", "x * x", "solution of quiz fails.*Not your number", marks=pytest.mark.book),
    ],
)
def test_a_faulty_master_is_refused(tiny_master, tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        assign(tiny_master(old, new), tmp_path / "course", ["s001"], SECRET)
    assert not (tmp_path / "course").exists()


def test_a_grader_of_another_format_or_damaged(tmp_path):
    for text, message in [('{"format": 2}', "has format 2"), ('{"format": 1, "na', "damaged")]:
        (tmp_path / "grader.json").write_text(text)
        with pytest.raises(InputError, match=message):
            Grader.load(tmp_path / "grader.json")


def test_assignments_go_by_the_start_of_their_name():
    assert [path.stem for path in find_masters(["hw5"])] == ["hw5_sectors"]
    with pytest.raises(InputError, match="no single assignment.*hw1_one_factor"):
        find_masters(["hw"])


def test_without_otter_the_message_names_the_extra(monkeypatch, command):
    monkeypatch.setitem(sys.modules, "otter", None)
    with pytest.raises(InputError, match=r"credit-lib\[teach\]"):
        command("assign")
