"""The .par at the end of a phase."""

import numpy as np
import torch
from numpy.typing import ArrayLike

from mfcl_converters import Par
from mfcl_converters.sections import Block
from mfcl_converters.writing.source import Source
from mfcl_torch.dropin.solution import Solution, rounded
from mfcl_torch.legacy.writing.par import Sections, blocks_of, run_sections
from mfcl_torch.tensors import to_numpy


def _derived(solution: Solution) -> dict[str, np.ndarray]:
    """The sections that follow from the estimates."""
    run, state, found = solution.whole, solution.state, {}
    if solution.model.spec.movement is not None:
        matrices = state.rates.movement.transpose(1, 2)  # [season, age, stock, to, from]
        found["movement_matrices"] = to_numpy(matrices.flatten(2, 3))
    name = "orthogonal_recruitment" if run.flags.parest(155) else "standard_recruitment"
    if name in run.values:
        recruits = to_numpy(torch.cat([own.recruits for own in state.biology], 1))
        found[name] = np.log(recruits.T.clip(min=1e-100))
    polynomials = run.values.get("orthogonal_recruitment_coefficients")
    if polynomials is not None and "orthogonal_recruitment_levels" not in run.values:
        found["orthogonal_recruitment_levels"] = np.zeros(np.add(polynomials.shape, (0, 0, 1)))
    return found


def _summary(solution: Solution) -> Sections:
    point, fishing = solution.point, to_numpy(solution.state.fishing_mortality())
    at_age = fishing.sum(axis=(0, 1)) / solution.data.steps
    values: dict[str, ArrayLike] = {
        "objective": point.value,
        "parameter_count": len(point.x),
        "mean_length_penalty": 0.0,
        "max_gradient": point.max_gradient,
        "mean_fishing_mortality_per_incident": rounded(fishing.mean()),
        "mean_fishing_mortality_per_year": rounded(at_age.mean()),
        "mean_fishing_mortality_at_age": rounded(at_age),
    }
    if "tags" in solution.terms:
        values["tag_likelihood"] = solution.terms["tags"]
    if solution.flags.age(92):
        values["total_mortality_penalty"] = solution.terms["mortality_ceiling"]
    return {name: [Block.of(value)] for name, value in values.items()}


def fitted_sections(start: Par, solution: Solution) -> Sections:
    """The sections of `start`, with the run's flags and estimates in place of its own."""
    derived = {name: blocks_of(name, array) for name, array in _derived(solution).items()}
    found = run_sections(Source("par", start, start.path).blocks(), solution.whole)
    return found | derived | _summary(solution)
