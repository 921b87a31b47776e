"""Find the files that students handed in, whose they are, and what they hold."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from credit_lib.errors import InputError
from credit_lib.teaching.grader import METADATA_KEY, Grader

MAX_BYTES = 50_000_000


@dataclass
class Submission:
    """One file, or the lack of one. A ``status`` says that it cannot be run, and ``remarks`` say why."""

    student: str
    file: str
    status: str = ""
    remarks: list[str] = field(default_factory=list)
    code: list[str] = field(default_factory=list)
    writing: list[str] = field(default_factory=list)


def collect(folder: Path, grader: Grader) -> list[Submission]:
    """Return an entry for each file in a folder or below it, and for each student without a file."""
    if not folder.is_dir():
        raise InputError(f"there is no folder {folder}")
    paths = [
        path.relative_to(folder)
        for path in sorted(folder.rglob("*"))
        if not path.is_dir()
        and not any(part.startswith((".", "__")) for part in path.relative_to(folder).parts)
    ]
    if not paths:
        raise InputError(f"there are no files in {folder}")
    found = [_read(folder, path, grader) for path in paths]
    for student in grader.students:
        own = [submission for submission in found if submission.student == student]
        if not own:
            found.append(Submission(student, "", "missing", ["No file was handed in."]))
        for submission in own if len(own) > 1 else []:
            submission.remarks.append(f"This is one of {len(own)} files of this student.")
    order = {student: position for position, student in enumerate(grader.students)}
    return sorted(found, key=lambda entry: (order.get(entry.student, len(order)), bool(entry.status)))


def owner(path: str, grader: Grader) -> str:
    """Return the first id in a path. A course platform puts the sender's before the file's own name."""
    ids = {student.lower(): student for student in sorted(grader.students, key=len, reverse=True)}
    pattern = rf"(?<![a-z0-9])({'|'.join(map(re.escape, ids))})(?![a-z0-9])"
    match = re.search(pattern, path.lower().replace(grader.name.lower(), "/"))
    return ids[match[1]] if match else ""


def _read(folder: Path, path: Path, grader: Grader) -> Submission:
    submission = Submission(owner(path.as_posix(), grader), path.as_posix())
    try:
        cells, stamp = _notebook(folder / path)
    except InputError as error:
        submission.status, submission.remarks = "unreadable", [str(error)]
        return submission
    made_for = str(stamp.get("student", ""))
    if not submission.student and made_for in grader.students:
        submission.student = made_for
        submission.remarks.append("The file's name has no id, so the id inside the notebook was used.")
    if stamp.get("assignment", grader.name) != grader.name:
        submission.status = "unreadable"
        submission.remarks.append(f"This notebook belongs to another assignment than {grader.name}.")
        return submission
    if not submission.student:
        submission.status = "unidentified"
        submission.remarks.append("Neither the file's name nor the notebook has an id from the roster.")
        return submission
    submission.code = [source for kind, source in cells if kind == "code"]
    prose = {source.strip() for source in grader.prose}
    submission.writing = [
        source for kind, source in cells if kind != "code" and source.strip() not in prose | {""}
    ]
    everything = "\n".join(submission.code)
    if grader.students[submission.student]["given"] not in everything:
        others = [student for student, draw in grader.students.items() if draw["given"] in everything]
        submission.remarks.append(
            f"It holds the data of {others[0]}." if others else "Its data cell was changed."
        )
    return submission


def _notebook(path: Path) -> tuple[list[tuple[str, str]], dict[str, Any]]:
    """Return each cell's kind and text, and what `assign` wrote into the notebook."""
    if path.is_symlink() or not path.is_file():
        raise InputError("This is a link or a device, not a file.")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"The file is larger than {MAX_BYTES // 10**6} MB; clear the notebook's outputs.")
    try:
        notebook = json.loads(path.read_bytes())
        cells = [(cell["cell_type"], "".join(cell["source"])) for cell in notebook["cells"]]
        return cells, dict(notebook.get("metadata", {}).get(METADATA_KEY, {}))
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError("The file is not a Jupyter notebook; hand in the .ipynb file itself.") from None
