"""The models that a fit passes through: a legacy run's, or those of the parameters' `phase`."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import torch

from mfcl_torch.assessment import Assessment, fingerprint_of
from mfcl_torch.errors import caution
from mfcl_torch.legacy.phases import LegacyPhases
from mfcl_torch.legacy.run import Run
from mfcl_torch.model import Model

Keep = Callable[[Mapping[str, np.ndarray]], None]
"""Takes a phase's estimates, from which the next one starts."""


@dataclass(frozen=True)
class Phases:
    count: int
    models: Iterator[tuple[Model, Keep]]
    fingerprint: str = ""
    """Tells the checkpoint of this fit from another's."""
    run: Run | None = None
    """A legacy run, which takes each phase's estimates."""


def legacy_models(
    phases: LegacyPhases, run: Run, device: torch.device
) -> Iterator[tuple[Model, Keep]]:
    """`run` takes the flags and the estimates of each in turn."""
    for translation in phases.translations(run):
        yield Model(translation.spec, translation.tables, device), translation.store


def _numbered_models(
    assessment: Assessment, numbers: list[int], device: torch.device
) -> Iterator[tuple[Model, Keep]]:
    spec, values = assessment.spec, dict[str, np.ndarray]()
    for number in numbers:
        model = Model(spec, assessment.tables, device, None if number == numbers[-1] else number)
        yield model, values.update
        spec = model.spec.with_values(values)


def phases_of(assessment: Assessment, device: torch.device) -> Phases:
    fingerprint, legacy = fingerprint_of(assessment), assessment.legacy
    if legacy.phases is not None and legacy.fingerprint == fingerprint:
        run = legacy.phases.fresh_run()
        described = hashlib.sha256((fingerprint + legacy.phases.describe()).encode()).hexdigest()
        return Phases(len(legacy.phases), legacy_models(legacy.phases, run, device), described, run)
    if legacy.has_several_phases:
        caution("the model was edited, so it is fitted without its legacy phases")
    estimated = (found for _, found in assessment.spec.parameters() if found.estimate.any())
    numbers = sorted({found.phase for found in estimated}) or [1]
    return Phases(len(numbers), _numbered_models(assessment, numbers, device), fingerprint)
