"""Checks of arguments that several estimators share."""

import math

from biozsim.errors import InputError


def require_positive(**values: float | None) -> None:
    """Refuse any given value that is not a positive number."""
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name}: expected a positive number, got {value}")
