"""What every part of a Spec shares: no unknown keys, and arrays that read and write as lists."""

import difflib
from collections.abc import Iterable
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidationError,
    model_validator,
)

from mfcl_torch.errors import ModelError


def unknown(what: str, word: object, known: Iterable[str]) -> str:
    """Say that `word` is none of the `known` words, and name the nearest."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(str(word), choices, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}"
    return f"unknown {what} {word!r}; {hint}"


def spelt_as(word: str, known: Iterable[str]) -> str:
    """The word, or else the only `known` one that differs from it just in letter case."""
    alike = {name for name in known if name.casefold() == word.casefold()}
    return alike.pop() if len(alike) == 1 else word


def _array(kinds: str, dtype: type, expected: str) -> Any:
    def check(value: Any) -> np.ndarray:
        try:
            array = np.array(value)
        except ValueError:
            raise ValueError("the rows of this array differ in length") from None
        if array.size and (array.dtype.kind not in kinds or np.isnan(array).any()):
            raise ValueError(f"expected {expected}, or a list of them")
        return array.astype(dtype)

    return BeforeValidator(check)


_as_lists = PlainSerializer(lambda array: np.asarray(array).tolist())

Numbers = Annotated[Any, _array("fiu", float, "a number"), _as_lists]
Integers = Annotated[Any, _array("iu", int, "a whole number"), _as_lists]
Switches = Annotated[Any, _array("b", bool, "true or false"), _as_lists]


class Section(BaseModel):
    """A table of model.toml."""

    model_config = ConfigDict(
        extra="forbid", validate_default=True, use_attribute_docstrings=True, allow_inf_nan=False
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict) and cls.model_config.get("extra") == "forbid":
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(unknown("key", key, cls.model_fields))
        return given


_S = TypeVar("_S", bound=Section)


def explain(error: ValidationError) -> tuple[list[str | int], str]:
    """The keys that lead to the first fault, and the fault in words."""
    fault = error.errors()[0]
    keys = list(fault["loc"])
    place = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)[1:]
    cause = (
        "is required" if fault["type"] == "missing" else fault["msg"].removeprefix("Value error, ")
    )
    if not place:
        return keys, cause
    return keys, f"{place} {cause}" if fault["type"] == "missing" else f"{place}: {cause}"


def checked(section: type[_S], given: Any) -> _S:
    """An empty list counts as no settings, since that is how R sends them."""
    try:
        return section.model_validate({} if given is None or given == [] else given)
    except ValidationError as error:
        raise ModelError(explain(error)[1]) from None
