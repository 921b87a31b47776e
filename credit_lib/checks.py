"""Checks of arguments, whose messages name the argument and what is wrong with it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from credit_lib.errors import InputError


def checked(
    name: str, value: ArrayLike, low: float = 0, high: float = 1, *, strict: bool = False
) -> NDArray[np.float64]:
    """Return ``value`` as floats, or raise `InputError` if any lies outside the range."""
    if isinstance(value, float | int) and low < value < high:  # A study checks its design in every draw.
        return np.array(value, float)
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number; got {value!r}") from None
    inside = (array > low) & (array < high) if strict else (array >= low) & (array <= high)
    if not inside.all():
        between = "strictly between" if strict else "between"
        raise InputError(f"{name} must lie {between} {low:g} and {high:g}; got {array[~inside].flat[0]:g}")
    return array


def whole(name: str, value: Any, least: int = 1) -> int:
    """Return ``value`` as an int, or raise `InputError` unless it is a whole number of at least ``least``."""
    number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    if not (number and least <= value < np.inf and value % 1 == 0):
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}")
    return int(value)
