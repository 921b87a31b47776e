"""The commands ``assign`` and ``grade``."""

import argparse
import importlib.util
import sys
from itertools import count
from pathlib import Path
from typing import Any

from credit_lib.errors import InputError

_WARNING = (
    "Grading runs students' code with your rights. The book's page on teaching shows how to isolate it."
)


def add_commands(subparsers: Any) -> None:
    """Add the two commands."""
    assign = subparsers.add_parser(
        "assign",
        help="make students' notebooks and their graders",
        description="Make a notebook for each student, with data of their own. Without a roster, make one "
        "for practice.",
    )
    assign.add_argument("names", nargs="*", metavar="NAME", help="assignments, such as hw1 (default: all)")
    assign.add_argument("--roster", type=Path, metavar="FILE", help="a CSV or xlsx file with a column id")
    assign.add_argument(
        "--secret-file",
        type=Path,
        metavar="FILE",
        help="the course secret; made for you if there is no such file",
    )
    assign.add_argument("--masters", type=Path, metavar="DIR", help="a folder of your own master notebooks")
    assign.add_argument("--force", action="store_true", help="replace handouts and data that would change")
    assign.set_defaults(run=_assign)

    grade = subparsers.add_parser(
        "grade", help="mark a folder of submissions", description=f"Mark a folder of submissions. {_WARNING}"
    )
    grade.add_argument("name", metavar="NAME", help="the assignment, such as hw1")
    grade.add_argument("submissions", type=Path, metavar="FOLDER", help="the notebooks that were handed in")
    grade.add_argument(
        "-o", "--out", type=Path, metavar="DIR", help="a new folder (default: in COURSE/marks)"
    )
    grade.add_argument(
        "--timeout", type=float, default=60, metavar="SECONDS", help="for one cell or test (default: 60)"
    )
    grade.add_argument("--workers", type=int, metavar="N", help="submissions at once (default: one a core)")
    grade.set_defaults(run=_grade)
    for parser in assign, grade:
        parser.add_argument(
            "--course", type=Path, default=Path("course"), help="the course's folder (default: course)"
        )


def _require(module: str, package: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise InputError(f"this command needs {package}: pip install 'credit-lib[teach]'")


def _assign(options: argparse.Namespace) -> None:
    _require("otter", "otter-grader")
    from credit_lib.files.reading.column import counted
    from credit_lib.teaching.assign import MASTERS, assign, find_masters
    from credit_lib.teaching.roster import course_secret, read_roster

    if (options.roster is None) != (options.secret_file is None):
        raise InputError("--roster and --secret-file go together; leave both out for a practice copy")
    masters = find_masters(options.names, options.masters or MASTERS)
    students, secret = ["practice"], b""
    if options.roster:
        students, is_new = read_roster(options.roster), not options.secret_file.exists()
        if options.secret_file.resolve().is_relative_to((options.course / "handouts").resolve()):
            raise InputError("the secret cannot lie among the handouts, which go to students")
        secret = course_secret(options.secret_file)
        if is_new:
            print(f"Made a new course secret in {options.secret_file}. Keep it, and keep it private.")
    print(f"Masters: {masters[0].parent}", flush=True)
    for path in masters:
        grader = assign(path, options.course, students, secret, force=options.force)
        points = (
            f"{sum(grader.points.values()):g} points by tests and {sum(grader.written.values()):g} written"
        )
        folder = options.course / "handouts" / grader.name
        print(f"{grader.name}: {points}; {counted(len(students), 'notebook')} in {folder}", flush=True)
    if options.roster:
        print(f"Give each student only their own notebook, and nothing from {options.course / 'private'}.")


def _grade(options: argparse.Namespace) -> None:
    _require("IPython", "IPython")
    from credit_lib.teaching.grade import find_grader, grade

    grader = find_grader(options.name, options.course)
    names = (grader.name + f"-{run}" * (run > 1) for run in count(1))
    out = options.out or next(
        path for name in names if not (path := options.course / "marks" / name).exists()
    )
    marks = grade(grader, options.submissions, out, timeout=options.timeout, workers=options.workers)
    print(marks[["student", "status", "automatic", "out_of", "remarks"]].fillna("").to_string(index=False))
    print(f"\nWrote marks.csv, written.txt and feedback/ in {out}.")
    print(_WARNING, file=sys.stderr)
