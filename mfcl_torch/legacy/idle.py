"""Flags that are set but cannot act, since a weight or a switch that they need is off."""

import re

import numpy as np

from mfcl_torch.legacy.flags import look_up
from mfcl_torch.legacy.run import Run

# MULTIFAN-CL still counts the parameters that such a flag would estimate.
# A fish flag has one for each group, by this other flag:
_GROUPED_BY = {33: 34, 51: 52, 53: 54, 69: 68, 81: 29, 87: 77, 88: 77, 89: 68, 93: 29}
_GROUPED_BY |= dict.fromkeys((67, 78, 82, 85, 90), 68) | dict.fromkeys((76, 80, 84, 86, 91), 77)
# and these have one for each value of a section:
_SECTIONS = {
    ("age", 68): "movement_coefficients",
    ("age", 88): "movement_age_slopes",
    ("age", 90): "movement_nonlinearity",
}
_WITH_VARIANCE = (4, 5, 6, 7, 8)  # the tag likelihoods for which fish flag 43 estimates one


def in_words(needs: str) -> str:
    words = re.sub(r"(\w+) (\d+)", r"\1 flag \2", needs).replace("=", " at ").replace(",", " or ")
    return re.sub("regions|stocks", r"several \g<0>", words)


def warn_of_idle_flags(run: Run) -> None:
    for kind, number in run.flags.idle():
        owner = int(np.argmax(run.flags.arrays[kind][:, number - 1] != 0))
        needs = in_words(look_up(kind, number).needs)
        cause = f"{run.flags.describe(kind, number, owner)}, but has no effect without {needs}"
        run.note(cause, run.flags.place(kind, number, owner))


def _groups(run: Run, estimates: int, groups: int) -> int:
    estimated = run.flags.arrays["fish"][:, estimates - 1] != 0
    return len(np.unique(run.flags.groups(groups).ravel()[estimated]))


def idle_parameters(run: Run) -> int:
    flags, count = run.flags, 0
    for kind, number in flags.idle():
        if kind == "fish" and number in _GROUPED_BY:
            count += _groups(run, number, _GROUPED_BY[number])
        elif (kind, number) == ("fish", 43) and flags.parest(111) in _WITH_VARIANCE:
            count += _groups(run, 43, 44)
        elif (kind, number) == ("fish", 46):
            count += 2 * _groups(run, 46, 44)
        elif (kind, number) in _SECTIONS:
            seasons, values = run.values["movement_map"], run.values[_SECTIONS[kind, number]]
            count += len(np.unique(seasons)) * values[0].size if seasons.any() else values.size
        elif (kind, number) == ("age", 70) and run.frq.regions > 1:
            count += run.values["regional_recruitment_deviations"][:-1].size
        elif (kind, number) == ("parest", 393):
            count += run.frq.model_regions
    return count
