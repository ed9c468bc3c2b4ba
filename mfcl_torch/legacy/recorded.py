"""Our objective at a .par's values, against the one that it records."""

import copy
import warnings
from dataclasses import replace

import numpy as np
import torch

from mfcl_converters import InputError
from mfcl_torch.errors import ModelError
from mfcl_torch.legacy import versions
from mfcl_torch.legacy.run import Run
from mfcl_torch.legacy.translate import translate
from mfcl_torch.model import Model

_LARGEST_GAP = 0.05


def _as_read_by(run: Run, version: versions.Version) -> Run:
    """A copy, which a translation is free to change."""
    flags, values = copy.deepcopy(run.flags), copy.deepcopy(run.values)
    return replace(
        run, version=version, flags=flags, values=values, curves=run.curves.copy(), noted=set()
    )


@torch.no_grad()
def _objective(model: Model) -> float:
    return float(model.objective(torch.as_tensor(model.layout.start), 0))


class _Reading:
    """The .par, with its own flags, as one version meant it."""

    def __init__(self, run: Run, version: versions.Version) -> None:
        self.run = _as_read_by(run, version)
        translation = translate(self.run)
        self.objective = _objective(Model(translation.spec, translation.tables))
        self.recorded = _minimised(float(run.values["objective"]), self.objective, version)
        self.gap = np.nan_to_num(abs(self.objective - self.recorded), nan=np.inf)


def _minimised(recorded: float, objective: float, version: versions.Version) -> float:
    """Older versions record the other sign, but the drop-in never does."""
    if version >= versions.TRUE_SIGN:
        return recorded
    return recorded if abs(objective - recorded) < _LARGEST_GAP else -recorded


def _readings(run: Run) -> list[_Reading]:
    """By each version that can read it, up to the first that gives the recorded objective."""
    found: list[_Reading] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the run itself is translated later
        for version in (run.version, *run.other_versions):
            try:
                found.append(_Reading(run, version))
            except (InputError, ModelError):
                continue  # later flags may mend it, or else it is refused then
            if found[-1].gap <= _LARGEST_GAP:
                break
    return found


def _likely_cause(reading: _Reading) -> str:
    run, spelt = reading.run, versions.spelt(reading.run.version)
    if run.edited:
        return f"{', '.join(run.edited)} changed after it was written"
    if run.departures:
        return f"we depart from MULTIFAN-CL here: {run.departures[0]}"
    changed = "its values or the data files were changed after it was written"
    if run.version == versions.CURRENT:
        return changed
    return f"{changed}, or version {spelt} differs from 2.2.7.6 in a way that is not published"


def compare_with_record(run: Run) -> None:
    """Take the version that comes nearest the recorded objective, and warn if that is not near."""
    has_future = run.frq.data_flags[1:3].any()  # then the .par was made to fit a longer .frq
    if has_future or not run.values.get("objective", 0.0) or not (readings := _readings(run)):
        return
    best = min(readings, key=lambda reading: reading.gap)
    if best.gap <= _LARGEST_GAP:
        run.version, run.other_versions = best.run.version, ()
        return
    run.other_versions = tuple({run.version, *run.other_versions} - {best.run.version})
    run.version = best.run.version
    figures = f"the objective is {best.objective:.2f}, but it records {best.recorded:.2f}"
    run.note(f"with its own flags {figures}; probably {_likely_cause(best)}")
