"""Evaluate or fit a batch."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from mfcl_torch import checks
from mfcl_torch.assessment import Assessment
from mfcl_torch.estimation.minimiser import Minimiser
from mfcl_torch.fitting.batch.lockstep import Lockstep, chunks_of, warn_if_split
from mfcl_torch.fitting.batch.program import programs
from mfcl_torch.fitting.descent import ObjectiveOf
from mfcl_torch.fitting.devices import choose_for_many
from mfcl_torch.fitting.phases import phases_of
from mfcl_torch.fitting.search import Search, goal_of
from mfcl_torch.hardware import computing
from mfcl_torch.model import Model
from mfcl_torch.model.model import objective_of
from mfcl_torch.results.build import build_fit
from mfcl_torch.results.fit import Fit


def evaluate_batch(
    assessments: Sequence[Assessment], *, device: str = "auto", threads: int | None = None
) -> pa.Table:
    """The `objective` and `max_gradient` of each model, at its present values."""
    found = np.zeros((2, len(assessments)))
    with computing(device, threads) as chosen:
        models = [Model(own.spec, own.tables, chosen) for own in assessments]
        for model in models:
            checks.check_model(model)
        batches = programs(models)
        warn_if_split(len(batches))
        for program, places in batches:
            x = np.array([model.layout.start for model in program.models])
            values, slopes = program.evaluate(range(len(places)), x, True)
            for place, own, value, slope in zip(places, x, values, slopes, strict=True):
                found[:, place] = value, objective_of(models[place]).max_gradient(own, slope)
    return pa.table({"objective": found[0], "max_gradient": found[1]})


def fit_batch(
    assessments: Sequence[Assessment],
    *,
    hessian: bool = True,
    tolerance: float = 1e-4,
    max_evaluations: int | None = None,
    growth_search: bool = True,
    device: str = "auto",
    threads: int | None = None,
) -> list[Fit]:
    """Fit each model as `fit` does, with the gradients of all as one tensor program. The models
    may differ in their parameters' values, bounds and priors, and in their data's values."""
    goal, fits, splits = goal_of(tolerance, max_evaluations), [], [0]
    for own in assessments:
        checks.check_data(own.spec, own.tables)
    with computing(device, threads):
        if not assessments:
            return []
        first = assessments[0]
        choice = choose_for_many(first, device, len(assessments), 1)

        def search(assessment: Assessment, served: ObjectiveOf) -> Fit:
            phases = phases_of(assessment, choice.gradient)
            found = Search(phases, goal, growth_search, objective_of=served).run()
            alone = Minimiser(objective_of(found.model)).evaluate(found.point.x)
            result = build_fit(replace(found, point=alone), hessian)
            result.summary |= choice.summary()
            result.assessment.legacy = assessment.legacy.fitted(phases.run)
            return result

        workload = Model(first.spec, first.tables, choice.gradient).workload
        for some in chunks_of(assessments, workload):
            lockstep = Lockstep()
            fits += lockstep.run([partial(search, own) for own in some])
            splits.append(lockstep.programs)
    warn_if_split(max(splits))
    return fits
