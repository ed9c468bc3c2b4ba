"""A fit that came from legacy files, as a .par and its plot report."""

import warnings
from pathlib import Path

import torch

from mfcl_converters import InputWarning, read_par
from mfcl_converters.replacing import refuse_existing, replace_files
from mfcl_torch.assessment import Assessment
from mfcl_torch.dropin.arguments import Call
from mfcl_torch.dropin.fitted_par import fitted_sections
from mfcl_torch.dropin.projection import courses
from mfcl_torch.dropin.reports import write_plot
from mfcl_torch.dropin.solution import Solution
from mfcl_torch.dropin.tag_reports import TagReports
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.legacy import versions
from mfcl_torch.legacy.kept import PAR, RunFiles, whole_run
from mfcl_torch.legacy.phases import LegacyPhases
from mfcl_torch.legacy.projection import set_aside
from mfcl_torch.legacy.run import Run, read_run
from mfcl_torch.legacy.translate import Translation, translate
from mfcl_torch.legacy.writing.par import save_par
from mfcl_torch.model import Model
from mfcl_torch.results.estimate import as_given
from mfcl_torch.results.fit import Fit

_SAME = 1e-4  # between two objectives
_OTHER_MODEL = "the legacy files do not describe this fit's model"


def _files(fit: Fit, source: Assessment | None, how_to_give: str) -> RunFiles:
    if (files := (source or fit.assessment).legacy.files()) is not None:
        return files
    if source is not None:
        raise ModelError("a .par is made from a .frq with a .par or .ini, and this model has none")
    if not fit.assessment.spec.time.as_multifan:
        cause = "this fit came from a model.toml, so there are no flags to write in a .par"
        raise ModelError(f"{cause}; its results are its tables, and its report")
    raise ModelError(
        "this fit holds no legacy files: it is from an earlier release, or its model was converted "
        f"or edited. If it is a fit of legacy files, give them again: {how_to_give}"
    )


def _with_values(translation: Translation, fit: Fit) -> Translation:
    """Fixed values too, since an earlier phase may have estimated them."""
    ours = Model(translation.spec, translation.tables).layout
    theirs = Model(fit.assessment.spec, fit.assessment.tables).layout
    for label in sorted(set(ours.labels()) ^ set(theirs.labels())):
        raise ModelError(f"{_OTHER_MODEL}: only one of them estimates {label}")
    values = {name: block.value for name, block in theirs.blocks.items() if name in ours.blocks}
    for name in (name for name in values if values[name].shape != ours.blocks[name].value.shape):
        raise ModelError(f"{_OTHER_MODEL}: {name} has another shape")
    translation.store(values)
    return translate(translation.run)


def _solution(run: Run, estimates: Fit | None) -> Solution:
    """At the run's own values, or else at those of `estimates`."""
    history, calls, future = set_aside(run, [()])
    translation = LegacyPhases(history, calls).last()
    if estimates is not None:
        translation = _with_values(translation, estimates)
    found = as_given(Model(translation.spec, translation.tables))
    whole = whole_run(run, future, translation.run)
    return Solution(translation, whole, future, found.model, found.point)


def _check_objective(solution: Solution, fit: Fit) -> None:
    gap = solution.point.value - fit.objective
    unused = solution.terms.get("leftover", 0) - fit.summary["components"].get("leftover", 0)
    both = f"the objective is {solution.point.value:.6f}, and the fit's {fit.objective:.6f}"
    if abs(gap - unused) > _SAME:
        raise ModelError(f"{_OTHER_MODEL}: at its estimates {both}")
    if abs(gap) > _SAME:
        caution(
            f"for {PAR} {both}. The difference is a constant: the penalty on values that an "
            "early phase estimated and the model no longer uses, which the fit did not keep"
        )


def _write(solution: Solution, frq: Path, par: Path) -> list[Path]:
    """In the folder of `par`, which it replaces. Future records are projected without draws."""
    call = Call(Path(frq.name), Path(par.name), Path(par.name), False, ())
    tags = TagReports(solution) if solution.frq.tag_groups else None
    ((fished, without),) = courses(solution, 0)
    return [
        save_par(fitted_sections(read_par(par), solution), par),
        write_plot(call, solution, fished, without, tags, par.parent / call.report()),
    ]


def export_fit(
    fit: Fit, out: Path, source: Assessment | None, overwrite: bool, how_to_give: str
) -> list[Path]:
    """`source` is the legacy model that was fitted, for a fit that does not keep it. If it is
    needed and absent, the error ends with `how_to_give`."""
    files = _files(fit, source, how_to_give)
    for name in () if overwrite else (PAR, f"plot-{PAR}.rep"):
        refuse_existing(out / name)
    with files.unpacked() as (frq, par):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # given when the files were first read
            solution = _solution(read_run(frq, par, files.version), fit if source else None)
        with torch.no_grad():
            _check_objective(solution, fit)
            made = {path.name: path.read_bytes() for path in _write(solution, frq, par)}
        if versions.versions_of(read_par(par))[0] != solution.run.version:
            caution(f"{PAR} records no version; read it with --mfcl-version {files.version}")
    return replace_files(out, made, overwrite)
