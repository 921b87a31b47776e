"""The process in which one submission runs. `marking.mark` starts it, and reads what it reports.

Its input holds two lines of JSON: the notebook's code, and the tests. The second is read only once the
notebook has run. Each event goes to the report as a line of JSON, at once, so that a crash loses nothing.
"""

import faulthandler
import inspect
import json
import os
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any
from unittest.mock import MagicMock

_TEST_FILE = "<test>"
_MEMORY_BYTES = 4 << 30
_FILE_BYTES = 200 << 20


class Overtime(BaseException):
    """A cell or a test ran too long. ``except Exception`` in a student's code does not catch this."""


@contextmanager
def _limited(seconds: float) -> Iterator[None]:
    def ring(*_: Any) -> None:
        raise Overtime(f"it ran for more than {seconds:g} seconds")

    if sys.platform == "win32":  # There only the limit on the whole submission applies.
        yield
        return
    signal.signal(signal.SIGALRM, ring)
    signal.setitimer(signal.ITIMER_REAL, seconds, 1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def calls_library(value: Any, seen: frozenset[int] = frozenset()) -> bool:
    """Say whether a function belongs to `credit_lib` or refers to it, also through the notebook's helpers."""
    value = getattr(value, "pyfunc", getattr(value, "func", value))  # Look inside vectorize and partial.
    home = value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", ""))
    if home.split(".")[0] == "credit_lib":
        return callable(value) or isinstance(value, ModuleType)
    if not isinstance(value, FunctionType) or home != "__main__" or id(value) in seen:
        return False
    return any(
        name.split(".")[0] == "credit_lib" or calls_library(value.__globals__.get(name), seen | {id(value)})
        for name in _names(value.__code__)
    )


def failure(test: dict[str, Any], names: dict[str, Any], own_work: list[str]) -> str | None:
    """Run a test on the notebook's ``names``. Return why it failed, in words that a student may see."""
    defined: dict[str, Any] = {}
    exec(compile(test["source"], _TEST_FILE, "exec"), defined)
    function = next(value for value in defined.values() if isinstance(value, FunctionType))
    arguments = {name: names.get(name, ...) for name in inspect.signature(function).parameters}
    for name, value in arguments.items():
        if value is ... and name != "env":
            return f"{name} has no value. Was it left blank, or did its cell fail?"
        if name in own_work and calls_library(value):
            return f"{name} must be your own work, but it uses credit_lib."
    try:
        function(**arguments | ({"env": names} if "env" in arguments else {}))
    except Overtime:
        raise
    except BaseException as error:  # A student's function may even call exit().
        if (
            isinstance(error, AssertionError)
            and traceback.extract_tb(error.__traceback__)[-1][0] == _TEST_FILE
        ):
            return str(error) or "The answer is wrong."
        # The error's text may quote a hidden test's values.
        detail = "" if test["hidden"] else f": {error}"
        return f"Your code or its result raised {type(error).__name__}{detail}."
    return None


def main(report_path: str) -> None:
    """Run the notebook's cells, and then the tests."""
    import pandas
    from IPython.core.interactiveshell import InteractiveShell
    from traitlets.config import Config

    if sys.platform == "linux":
        import resource

        for limit, size in [(resource.RLIMIT_DATA, _MEMORY_BYTES), (resource.RLIMIT_FSIZE, _FILE_BYTES)]:
            with suppress(ValueError):  # A stricter limit is in force already.
                resource.setrlimit(limit, (size, size))
    orders = os.fdopen(os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    job = json.loads(orders.readline())
    faulthandler.dump_traceback_later(job["allowed"] + 10, exit=True)  # In case the grader itself is killed.

    def report(**event: Any) -> None:
        with open(report_path, "a") as file:
            print(json.dumps(event), file=file)

    # The handout's own checks would only repeat the tests, and trust the copy that the student holds.
    sys.modules["otter"] = MagicMock()
    shell: Any = InteractiveShell.instance(config=Config(HistoryManager={"enabled": False}))
    shell.enable_gui = shell.showtraceback = shell.ask_exit = lambda *_, **__: None
    shell.register_magic_function(lambda line: None, "line", "pip")  # Work must not change the environment.
    for number, source in enumerate(job["cells"]):
        try:
            with _limited(job["timeout"]):
                shell.run_cell(source).raise_error()
        except BaseException as error:
            report(
                cell=number, error=f"{type(error).__name__}: {error}"[:300], late=isinstance(error, Overtime)
            )

    exam, late = json.loads(orders.readline()), set()
    given: dict[str, Any] = {}
    exec(exam["given"], {"pandas": pandas}, given)
    names = shell.user_ns | {"given": given, "truth": exam["truth"]}
    for number, test in enumerate(exam["tests"]):
        why: str | None = "Not run, since the test before it ran out of time."
        if test["question"] not in late:
            try:
                with _limited(job["timeout"]):
                    why = failure(test, names, exam["own_work"])
            except Overtime as error:
                why = f"Stopped, since {error}."
                late.add(test["question"])
        report(test=number, error=why and why[:300], late=test["question"] in late)
    os._exit(0)  # Threads that the notebook left running must not hold up the marking.


if __name__ == "__main__":
    main(sys.argv[1])
