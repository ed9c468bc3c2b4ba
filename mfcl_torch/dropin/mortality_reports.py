"""fishmort and fishmort2: the logarithm of each incident's fishing mortality at age."""

import numpy as np

from mfcl_torch.dropin.course import Course
from mfcl_torch.dropin.printing import table

_LEAST = 1e-100  # an age that is not selected has no logarithm


def mortality_reports(course: Course) -> dict[str, list[str]]:
    """The rows go by stock, region, period and fishery. In fishmort, a period in which none
    fishes has an empty line."""
    frq, region, period = course.frq, course.region, course.regional_period
    mortality = course.nonzero_level[..., None] * course.at_age().selectivity
    logs = np.log(mortality.clip(min=_LEAST))
    periods = (course.timeline.duration[: course.period.max() + 1] > 0).sum(axis=0)
    plain, numbered = list[str](), ["Region   Period   Incident   fish_mort(reg,pd,fi): ages"]
    for place, (stock, own) in enumerate(np.ndindex(frq.stocks, frq.regions), 1):
        for when in range(1, periods[own] + 1):
            rows = table(logs[(region == own) & (period == when), stock])
            plain += rows or [""]
            numbered += [f"{place}  {when}  {n}  {text}" for n, text in enumerate(rows, 1)]
    return {"fishmort": plain, "fishmort2": numbered}
