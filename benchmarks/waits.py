"""What a user waits for, on one core: the command, and with --chapters each chapter. Linux and macOS only."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas

from credit_lib.book.build import chapter_paths, find_source

ONE_CORE = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "CREDIT_LIB_WORKERS"], "1")
RUN_CHAPTER = (
    "import sys, pathlib, credit_lib.book.notebooks as n;"
    "n.execute(pathlib.Path(sys.argv[1]), {'quick': sys.argv[2] == 'quick'})"
)


def run(*arguments: object, **environment: str) -> tuple[float, float]:
    """Run Python. Return the seconds on the clock, and the megabytes of its largest process."""
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    child = subprocess.Popen(command, env=os.environ | ONE_CORE | environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def commands(folder: Path) -> None:
    sample = folder / "sample.csv"
    run("-m", "credit_lib", "simulate", "-o", sample)
    fit = "-m", "credit_lib", "fit", sample
    for method in ("cycle", "constant"):
        seconds = run(*fit, "--method", method, NUMBA_CACHE_DIR=str(folder / method))[0]
        print(f"The first fit by {method}: {seconds:.0f} s")
    run(*fit)
    pairs = [(run(*fit)[0], run("-c", "import pandas")[0]) for _ in range(9)]
    seconds, ratio = (
        statistics.median(values) for values in zip(*((a, a / b) for a, b in pairs), strict=True)
    )
    print(f"Later fits: {seconds:.1f} s, {ratio:.1f} times as long as importing pandas")


def chapters(names: list[str]) -> None:
    rows = []
    for path in chapter_paths(find_source(), names):
        full, memory = run("-c", RUN_CHAPTER, path, "full")
        rows.append((f"`{path.stem}`", full, run("-c", RUN_CHAPTER, path, "quick")[0], memory))
    table = pandas.DataFrame(rows, columns=["Chapter", "Full, s", "Quick, s", "Memory, MB"])
    print(table.to_markdown(index=False, floatfmt=".0f"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--chapters", nargs="*", metavar="NAME", help="default: all; `make quick` compiles first"
    )
    if (names := parser.parse_args().chapters) is not None:
        chapters(names)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            commands(Path(scratch))
