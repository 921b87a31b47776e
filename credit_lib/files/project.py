"""Where the book's sources and data are, and how a file is replaced safely."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the book inside the package; a checkout has it alongside.
PROJECT = PACKAGE / "_project" if (PACKAGE / "_project").is_dir() else PACKAGE.parent
DATA = PROJECT / "data"


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a scratch path, and move it onto ``target`` only if the block finishes."""
    scratch = target.with_name(f".{target.stem}.{os.getpid()}.part{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
