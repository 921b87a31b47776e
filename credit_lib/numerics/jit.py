"""Numba decorators, and the array type that kernels exchange."""

import hashlib
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.runtime import rtsys
from numpy.typing import NDArray

Array = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add only: the other fast-math flags assume away NaN and infinity.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
_PACKAGE = Path(__file__).resolve().parents[1]


@cache
def _sources(file: Path) -> dict[Path, bytes]:
    """Return a module's text and, if it compiles anything, that of all it imports from this package."""
    text = file.read_bytes()
    found = {file: text}
    if re.search(rb"@(kernel|helper|summing)\b", text):
        for module in re.findall(r"^from credit_lib\.([\w.]+) import", text.decode(), re.MULTILINE):
            if (imported := _PACKAGE.joinpath(*module.split(".")).with_suffix(".py")).is_file():
                found |= _sources(imported)
    return found


def _load(store: Any, signature: Any, context: Any) -> Any:
    """Load stored machine code without setting up the compiler, which is a fifth of a command's time."""
    rtsys.initialize(context)
    with store._guard_against_spurious_io_errors():
        return store._load_overload(signature, context)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk.

    That code holds copies of the helpers and constants that it uses. Numba watches only the function's own
    file, so the cache is stamped with the imported files too.
    """
    compiled: Any = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        texts = _sources(Path(function.__code__.co_filename)).values()
        compiled._cache._cache_file._source_stamp = hashlib.sha256(b"".join(texts)).digest()
        compiled._cache.load_overload = partial(_load, compiled._cache)
    return compiled


def helper(function: Function, **options: Any) -> Function:
    """Compile a function that only kernels call. Its code is stored with theirs."""
    inlined: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**inlined | _OPTIONS | options)(function)
    return compiled


def summing(function: Function) -> Function:
    """Compile a `helper` that may add its terms in any order, so that its sums run on vector instructions."""
    return helper(function, fastmath={"contract", "reassoc"})
