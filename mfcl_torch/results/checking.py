"""All that can be said of a model and its data without a fit."""

import warnings
from typing import Any

from mfcl_converters import InputWarning
from mfcl_torch import checks
from mfcl_torch.assessment import Assessment
from mfcl_torch.checks.coverage import coverage
from mfcl_torch.checks.finding import Finding
from mfcl_torch.errors import ModelError
from mfcl_torch.model import Model


def check(assessment: Assessment) -> dict[str, list[dict[str, Any]]]:
    """The `findings` about a model and its data, and the data's `coverage`, each a list of rows.

    A finding whose `severity` is "error" stops a fit. Input that cannot be read at all is refused
    here too.
    """
    if not isinstance(assessment, Assessment):
        raise ModelError("check takes an Assessment, which `load` returns")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", InputWarning)
        model = Model(assessment.spec, assessment.tables)
    found = [Finding("input", "", str(warning.message)) for warning in caught]
    found += checks.of_model(model)
    findings = [
        {
            "severity": "error" if checks.is_refused(finding, model.spec) else "warning",
            "kind": finding.kind,
            "message": finding.message,
        }
        for finding in dict.fromkeys(found)
    ]
    return {"findings": findings, "coverage": list(coverage(model.data))}
