"""Numba decorators, and the array type that kernels exchange."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add only: the other fast-math flags assume away NaN and infinity.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk."""
    return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)  # type: ignore[call-overload]


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. Its code is stored with theirs."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)  # type: ignore[call-overload]
