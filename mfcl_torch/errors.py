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


def as_lack_of_memory(error: BaseException) -> ModelError | None:
    """What to tell the user, if that is what this error means. PyTorch has no class for it."""
    signs = ("allocate memory", "out of memory", "bad_alloc", "not enough memory", "failed to map")
    if not isinstance(error, MemoryError) and (
        isinstance(error, InputError) or not any(sign in str(error).lower() for sign in signs)
    ):
        return None
    return ModelError(
        "memory ran out; ask for fewer simulations, years, workers or threads, leave out the "
        "Hessian, or give the model fewer steps, ages, regions or size bins"
    )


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
