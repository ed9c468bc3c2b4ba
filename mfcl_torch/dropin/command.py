"""Do what one call of mfclo64 does."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch

from mfcl_converters import read_frq, read_ini, read_par
from mfcl_torch.dropin.arguments import Call
from mfcl_torch.dropin.fitted_par import fitted_sections
from mfcl_torch.dropin.hessian import TASKS, hessian_task
from mfcl_torch.dropin.parameter_reports import parameter_reports
from mfcl_torch.dropin.phase import run_phase
from mfcl_torch.dropin.projection import simulation_count
from mfcl_torch.dropin.reports import write_reports
from mfcl_torch.fitting.search import Progress
from mfcl_torch.legacy import versions
from mfcl_torch.legacy.run import read_run
from mfcl_torch.legacy.writing.first_par import first_sections
from mfcl_torch.legacy.writing.par import save_par


def make_par(call: Call, mfcl_version: str | None) -> Path:
    frq = read_frq(call.frq)
    version = versions.parse_version(mfcl_version) if mfcl_version else versions.CURRENT
    return save_par(first_sections(frq, read_ini(call.start, frq), version), call.output)


def execute(
    call: Call, mfcl_version: str | None, device: torch.device, progress: Callable[[Progress], None]
) -> dict[str, Any]:
    """The result has the `files` that were written, and `notes` on what was done."""
    if call.makepar:
        return {"notes": [], "files": [make_par(call, mfcl_version)]}
    run = read_run(call.frq, call.start, mfcl_version)
    for setting in call.settings:
        run.flags.apply(setting)
    task = run.flags.choose("parest", 145, TASKS)
    outcome = run_phase(run, device, progress)
    simulation_count(outcome.solution)
    solution, notes, files = outcome.solution, [outcome.describe()], []
    if solution.flags.parest(145) <= 0:
        with torch.no_grad():
            files.append(save_par(fitted_sections(read_par(call.start), solution), call.output))
            files += write_reports(call, solution)
    files += parameter_reports(solution)
    files += hessian_task(call, solution, task, notes.append)
    return {
        "objective": solution.point.value,
        "parameters": len(solution.point.x),
        "max_gradient": solution.point.max_gradient,
        "converged": outcome.converged,
        "evaluations": outcome.evaluations,
        "notes": notes,
        "files": files,
    }
