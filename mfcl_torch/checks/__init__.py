"""What a careful colleague would ask about a model and its data, before trusting a result."""

import torch

from mfcl_torch.checks import biology, oddities, records, samples, settings
from mfcl_torch.checks.finding import Finding
from mfcl_torch.data import Data
from mfcl_torch.data.tables import Tables
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.model import Model
from mfcl_torch.model.defaults import completed
from mfcl_torch.model.spec import Spec
from mfcl_torch.model.state import State


def of_design(data: Data) -> list[Finding]:
    """Those that matter even if the observations only stand in for simulated ones."""
    found = [*records.gaps(data)]
    if not data.spec.time.as_multifan:  # MULTIFAN-CL's files and flags have their own conventions
        found += [*records.dates(data), *settings.findings(data)]
    return found


def of_data(data: Data) -> list[Finding]:
    """Those that need no parameter's estimate. `data` has a Spec with every default spelt out."""
    found = [*of_design(data), *samples.proportions(data)]
    if not data.spec.time.as_multifan:
        found += [*records.values(data), *samples.findings(data), *oddities.of_data(data)]
    return found


@torch.no_grad()
def of_values(state: State) -> list[Finding]:
    """Those that depend on the parameters."""
    if state.data.spec.time.as_multifan:
        return []
    return [*biology.findings(state), *oddities.of_values(state)]


def is_refused(finding: Finding, spec: Spec) -> bool:
    return finding.grave and not spec.oddities.doubtful_settings_allowed


def announce(findings: list[Finding], spec: Spec) -> None:
    """Refuse the first that is grave, or else warn of each."""
    for finding in findings:
        if is_refused(finding, spec):
            raise ModelError(finding.message)
    for finding in findings:
        caution(finding.message)


def of_tables(spec: Spec, tables: Tables) -> list[Finding]:
    return of_data(Data(completed(spec, tables), tables))


def check_data(spec: Spec, tables: Tables) -> None:
    announce(of_tables(spec, tables), spec)


def of_model(model: Model) -> list[Finding]:
    """All of them, at its present values."""
    return of_data(model.data) + of_values(model.state(model.layout.start))


def check_model(model: Model) -> None:
    announce(of_model(model), model.spec)
