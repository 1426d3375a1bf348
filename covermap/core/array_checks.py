"""Checks of arguments that may be arrays. Each error quotes the first value at fault."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from covermap.core.arrays import Floats
from covermap.core.errors import InputError

Sign = Literal["positive", "non-negative", "any"]


def check_numbers(name: str, given: ArrayLike, sign: Sign) -> Floats:
    """The argument as an array of finite floats of the right sign."""
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must be a number or an array of them, not {given!r:.60}."
        ) from None
    good = np.isfinite(values)
    if sign != "any":
        good &= values > 0 if sign == "positive" else values >= 0
    require(name, values, good, "finite" if sign == "any" else f"finite and {sign}")
    return values


def require(name: str, values: ArrayLike, good: Any, wanted: str) -> None:
    """Raise `InputError` unless `good` is true everywhere.

    The message reads "`name` must be `wanted`", and quotes the first value that fails.
    """
    if not np.all(good):
        values, good = np.broadcast_arrays(values, good)
        raise InputError(f"{name} must be {wanted}, not {values[~good][0]:g}.")
