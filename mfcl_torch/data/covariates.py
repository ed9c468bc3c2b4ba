"""A covariate's rows, as a value for each step and region."""

import numpy as np

from mfcl_torch.data.incidents import find_rows
from mfcl_torch.data.tables import Rows
from mfcl_torch.data.timeline import WEEKS, Timeline, weeks_since_year_zero
from mfcl_torch.errors import ModelError
from mfcl_torch.spec.base import spelt_as, unknown


def by_step(rows: Rows, name: str, timeline: Timeline, regions: list[str], end: int) -> np.ndarray:
    """[step, region] the mean of its rows in each step before `end`, or NaN if there are none."""
    steps = np.arange(end)
    names, which = rows.words("name")
    if (name := spelt_as(name, map(str, names))) not in names:
        known = [str(word) for word in names] or ["(the covariates table is empty)"]
        raise ModelError(unknown("covariate", name, known))
    own = which == names.index(name)
    year, month, value = (rows[column][own] for column in ("year", "month", "value"))
    region = find_rows(rows, "region", regions)[own]
    dated = weeks_since_year_zero(year, np.nan_to_num(month).astype(int), np.array(WEEKS // 12))
    in_step = np.where(
        np.isnan(month)[:, None],
        year[:, None] == timeline.year_of(steps),
        timeline.step_of(dated)[:, None] == steps,
    )
    in_region = (region[:, None] < 0) | (region[:, None] == np.arange(len(regions)))
    count = in_step.T.astype(float) @ in_region
    return (in_step.T * value) @ in_region / np.where(count > 0, count, np.nan)
