"""The type of an array, and a check of one that a user gives."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from biozsim.errors import InputError

Array = NDArray[Any]


def finite_row(name: str, values: ArrayLike) -> Array:
    """One number or a list of them, as a row that is not empty."""
    try:
        row = np.atleast_1d(np.asarray(values, float))
    except (TypeError, ValueError):
        row = np.zeros(0)
    if row.ndim != 1 or not len(row) or not np.isfinite(row).all():
        raise InputError(f"{name}: expected a finite number or a list of them, got {values!r}")
    return row
