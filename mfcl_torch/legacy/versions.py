"""Which version of MULTIFAN-CL a run was written for, where that changes what it means."""

import re

from mfcl_converters import Par
from mfcl_torch.errors import ModelError

Version = tuple[int, ...]

CURRENT: Version = (2, 2, 7, 6)

# Each is the first version with today's meaning; the comment has the meaning before it.
RELEASE_FLOOR: Version = (2, 0, 0, 1)  # each release had 1e-5 more tags of every age
OWN_MULTIPLIER_FLAG: Version = (2, 0, 1, 1)  # age flag 95 was also what age flag 128 is
MOVEMENT_ORDER: Version = (2, 0, 6, 0)  # each movement took the row of the one before it
SEASONAL_START: Version = (2, 0, 8, 2)  # a single region's initial equilibrium had no seasons
MATURITY_MARGIN: Version = (2, 0, 8, 2)  # maturity from length could reach 0 and 1
MIXING_FLOOR: Version = (2, 0, 8, 2)  # no tags were added after a mixing period
TRUE_WEIGHT_STRETCH: Version = (2, 1, 0, 0)  # weight bins assumed an exponent of 3
TRUE_SIGN: Version = (2, 1, 0, 0)  # a .par recorded minus the objective
SD_ALONG_CURVE: Version = (2, 2, 0, 0)  # the sd of length went with age
INDEX_CONSTANT: Version = (2, 2, 0, 0)  # an index had no log variance, and flag 66 another form
INDEX_SD: Version = (2, 2, 7, 0)  # fish flag 92 without flag 66 was a weight, in tenths
CHOSEN_SHAPE_CURVES: Version = (2, 2, 7, 1)  # fish flag 16 acted on a fishery's first curve alone
RICHARDS_CATCH: Version = (2, 2, 7, 3)  # caught fish always had von Bertalanffy lengths
HUNDREDTHS: Version = (2, 2, 7, 5)  # age flag 128 was in tenths
FASTER_MOVEMENT: Version = (2, 2, 7, 9)  # a movement coefficient was at most 3, not 4

EARLY_WINDOW: Version = (2, 2, 7, 0)  # in it, age flags 199 and 200 mark a span one step earlier

# By the first .par version of each kind, the programs that wrote it and differ in meaning. The
# likeliest comes first.
_WRITTEN_BY: dict[int, tuple[Version, ...]] = {
    0: ((1, 1, 5, 9),),
    1047: ((2, 0, 0, 3), (1, 1, 5, 9)),
    1051: ((2, 0, 5, 1),),
    1057: ((2, 0, 7, 2),),
    1060: ((2, 0, 8, 1), (2, 0, 8, 2)),
    1065: ((2, 1, 0, 0), (2, 0, 8, 7)),
    1066: ((2, 2, 7, 0), (2, 2, 5, 0)),
    1067: (CURRENT, (2, 2, 7, 2)),
}


def parse_version(text: str) -> Version:
    if not re.fullmatch(r"\d+(\.\d+){1,3}", text):
        raise ModelError(f"MULTIFAN-CL version {text!r}; expected one such as 2.2.7.6")
    return (*(int(part) for part in text.split(".")), 0, 0)[:4]


def spelt(version: Version) -> str:
    return ".".join(map(str, version))


def versions_of(par: Par) -> tuple[Version, ...]:
    """Those that may have written it."""
    if par.compilation_version:
        return (tuple(int(digit) for digit in str(par.compilation_version)),)
    return _WRITTEN_BY[max(first for first in _WRITTEN_BY if first <= par.version)]
