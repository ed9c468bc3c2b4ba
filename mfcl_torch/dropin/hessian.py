"""The Hessian and variance runs that parest flag 145 chooses.

Each passes its work to the next in a file. One that is absent, or was made at other values, is
worked out again, so the runs give the same result in any order.
"""

import zipfile
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np
import torch

from mfcl_converters import write_var
from mfcl_converters.atomic import atomic_path
from mfcl_converters.formats import table_of_rows
from mfcl_converters.writing.lines import line, write_lines
from mfcl_torch.dropin.arguments import Call
from mfcl_torch.dropin.dependents import dependents
from mfcl_torch.dropin.projection import draw
from mfcl_torch.dropin.reports import parameter_labels, parameter_reports
from mfcl_torch.dropin.solution import Solution, rounded
from mfcl_torch.errors import caution
from mfcl_torch.estimation.uncertainty import Uncertainty, uncertainty_at
from mfcl_torch.model.model import objective_of

TASKS: dict[int, tuple[str, ...]] = {
    -2: ("derivatives",),
    -1: ("hessian",),
    0: (),
    1: ("hessian",),
    2: ("derivatives",),
    3: ("hessian", "derivatives"),
    4: ("variances",),
    5: ("diagnosis",),
    7: ("nothing",),
    8: ("draws",),
    9: ("diagnosis",),
    11: ("hessian",),
}
_FORMAT_VERSION = 1
_Arrays = dict[str, np.ndarray]


class _Tasks:
    def __init__(self, call: Call, solution: Solution, note: Callable[[str], None]) -> None:
        self._call, self._solution, self._note = call, solution, note
        self.files: list[Path] = []
        point = solution.point
        self._stamp = np.array([_FORMAT_VERSION, point.value, *point.x])

    def _load(self, path: Path) -> _Arrays | None:
        try:
            with np.load(path, allow_pickle=False) as stored:
                found = dict(stored)
            if found["stamp"].shape == self._stamp.shape:
                return found if np.allclose(found["stamp"], self._stamp, 1e-11, 1e-11) else None
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            pass
        return None

    def _kept(self, suffix: str, compute: Callable[[], _Arrays], reuse: bool) -> _Arrays:
        path = self._call.named(suffix)
        if reuse and (found := self._load(path)) is not None:
            self._note(f"using {path}")
            return found
        found = compute() | {"stamp": self._stamp}
        with atomic_path(path) as temporary:
            np.savez(temporary, allow_pickle=False, **found)
        self.files.append(path)
        return found

    def hessian(self) -> np.ndarray:
        solution = self._solution
        if solution.flags.parest(223) or solution.flags.parest(145) == 11:
            self._note("the Hessian is computed whole, not in pieces (parest flags 223 and 224)")

        def compute() -> _Arrays:
            hessian = objective_of(solution.model).hessian(solution.point.x)
            return {"hessian": hessian, "parameters": np.array(parameter_labels(solution))}

        return self._kept(".hes.npz", compute, reuse=True)["hessian"]

    def derivatives(self, reuse: bool = False) -> _Arrays:
        """The run that computes them decides, by its parest flag 37, which there are."""
        if self._solution.flags.parest(229):
            self._note("the derivatives are computed whole, not in pieces (parest flag 229)")
        return self._kept(".dep.npz", lambda: dependents(self._solution), reuse)

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        model, x = self._solution.model, self._solution.point.x
        uncertainty = uncertainty_at(objective_of(model), x, self.hessian())
        if held := uncertainty.held.sum():
            self._note(f"{held} parameters are on a bound, and count as known")
        if not uncertainty.positive_definite:
            labels = parameter_labels(self._solution)
            names = ", ".join(labels[n] for n in uncertainty.unsound_parameters()[:5])
            caution(f"the Hessian is not positive definite: it does not determine {names}")
        return uncertainty

    def variances(self) -> None:
        call, found = self._call, self.derivatives(reuse=True)
        errors = self._uncertainty.errors(found["jacobian"])
        numbers = rounded(np.column_stack([found["values"][:, 0], errors, found["values"][:, 1:]]))
        rows = [
            (number, None, label, row[0], *(None if np.isnan(n) else n for n in row[1:]))
            for number, label, row in zip(found["numbers"], found["labels"], numbers, strict=True)
        ]
        files = [(str(call.frq), str(call.start), str(call.output))]
        tables = {
            "header": table_of_rows("var.header", files),
            "quantities": table_of_rows("var.quantities", rows),
        }
        self.files.append(write_var(tables, call.named(".var"), overwrite=True))

    def diagnosis(self) -> None:
        uncertainty = self._uncertainty
        unsound, variances = int((uncertainty.eigenvalues <= 0).sum()), uncertainty.errors() ** 2
        self._note(f"{unsound} eigenvalues of the Hessian are not positive")
        if self._solution.flags.parest(384) or self._solution.flags.parest(385):
            caution("no eigenvalue is made positive (parest flags 384 and 385)")
        texts = {
            Path("neigenvalues"): [f"{unsound} {len(variances)}"],
            self._call.named("_hess_inv_diag"): [
                f" {n} {line(rounded([value]))}" for n, value in enumerate(variances, 1)
            ],
        }
        self.files += [write_lines(text, path, overwrite=True) for path, text in texts.items()]
        self.files += parameter_reports(self._solution)

    def nothing(self) -> None:
        self._note("the derivatives for a projection are computed when its draws are made")

    def draws(self) -> None:
        with torch.no_grad():
            self.files += draw(self._solution)


def hessian_task(
    call: Call, solution: Solution, steps: tuple[str, ...], note: Callable[[str], None]
) -> list[Path]:
    """`steps` is a value of TASKS."""
    tasks = _Tasks(call, solution, note)
    for step in steps:
        getattr(tasks, step)()
    return tasks.files
