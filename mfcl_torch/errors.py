"""The error and the warning about a model as it is described."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from mfcl_converters import InputError, InputWarning

_MOST_LISTED = 6


class ModelError(InputError):
    """A fault in the model's description that belongs to no one line of a file."""

    def __init__(self, cause: str) -> None:
        super().__init__(None, None, cause)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return ModelError, (self.cause,)


def caution(cause: str) -> None:
    """Warn of something that belongs to no one line of a file."""
    warnings.warn(cause, InputWarning, stacklevel=3)


@contextmanager
def within(part: str) -> Iterator[None]:
    """Name the part of the model in any ModelError raised inside."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{part}: {error.cause}") from None


def listed(numbers: Iterable[int]) -> str:
    """Rising whole numbers in few words, such as `2001, 2004-2007`."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    words = [str(first) if first == last else f"{first}-{last}" for first, last in runs]
    return ", ".join(words[:_MOST_LISTED]) + (" and more" if words[_MOST_LISTED:] else "")
