"""Which version of MULTIFAN-CL a run was written for, where that changes what it means."""

import re

from mfcl_converters import Par
from mfcl_torch.errors import ModelError

Version = tuple[int, ...]

CURRENT: Version = (2, 2, 7, 6)
TRUE_WEIGHT_STRETCH: Version = (2, 1, 0, 0)  # before it, weight bins assumed an exponent of 3
SD_ALONG_CURVE: Version = (2, 2, 5, 0)  # before it, the sd of length went with age
EARLY_WINDOW: Version = (2, 2, 7, 0)  # in it, age flags 199 and 200 mark a span one step earlier
INDEX_SD: Version = (2, 2, 7, 2)  # before it, fish flag 92 without flag 66 was a weight
HUNDREDTHS: Version = (2, 2, 7, 5)  # before it, age flag 128 was in tenths

# The last program version to write each .par version that does not record its own.
_WRITTEN_BY: dict[int, Version] = {1065: (2, 2, 4, 9), 1066: (2, 2, 7, 0)}
_BEFORE_1065: Version = (2, 0, 8, 1)


def parse_version(text: str) -> Version:
    if not re.fullmatch(r"\d+(\.\d+){1,3}", text):
        raise ModelError(f"MULTIFAN-CL version {text!r}; expected one such as 2.2.7.6")
    return (*(int(part) for part in text.split(".")), 0, 0)[:4]


def version_of(par: Par) -> Version:
    if par.compilation_version:
        return tuple(int(digit) for digit in str(par.compilation_version))
    return _WRITTEN_BY.get(par.version, _BEFORE_1065)
