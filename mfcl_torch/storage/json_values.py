"""Values as JSON can hold them."""

import math
from collections.abc import Mapping
from typing import Any


def finite_or_none(value: Any) -> Any:
    """None in place of each infinity and NaN, at any depth."""
    if isinstance(value, Mapping):
        return {key: finite_or_none(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [finite_or_none(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
