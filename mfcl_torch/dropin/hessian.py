"""The Hessian and variance runs that parest flag 145 chooses.

Each passes its work to the next in MULTIFAN-CL's files, which do not say where they were made. So
a file is tried against exact derivatives along one direction, and if it is absent or fails, it is
worked out again. The runs then give the same result in any order.
"""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np
import torch

from mfcl_converters import InputError, derivatives, write_var
from mfcl_converters.formats import table_of_rows
from mfcl_torch.dropin.arguments import Call
from mfcl_torch.dropin.covariance_reports import eigen_reports, quantity_correlations
from mfcl_torch.dropin.dependents import Dependents, VarRows, is_short, with_differences
from mfcl_torch.dropin.printing import write_all
from mfcl_torch.dropin.projection import draw
from mfcl_torch.dropin.solution import Solution, rounded
from mfcl_torch.errors import caution
from mfcl_torch.estimation.uncertainty import Uncertainty, on_bounds
from mfcl_torch.model.model import objective_of
from mfcl_torch.tensors import to_numpy, to_tensor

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
    11: ("stitching",),
}
_PLAN = Path("parall_hess")
_AGREEMENT = 3e-4  # it leaves room for MULTIFAN-CL's finite differences
_NEGLIGIBLE = 1e-8
_EIGENVALUE_FLOOR, _FLOOR_UNIT = 1e-3, 1e-9


def _agrees(
    matrix: np.ndarray, product: Callable[[np.ndarray], np.ndarray], size: np.ndarray
) -> bool:
    """Whether `product` is that of a vector and `matrix`, whose rows have about this `size`."""
    size = size.clip(min=_NEGLIGIBLE * size.max(initial=_NEGLIGIBLE))
    weights = np.random.default_rng(0).normal(size=len(matrix)) / size
    gap = abs(weights @ matrix - product(weights))
    return bool((gap <= _AGREEMENT * (abs(weights) @ abs(matrix)) + 1e-12).all())


class _Tasks:
    def __init__(self, call: Call, solution: Solution, note: Callable[[str], None]) -> None:
        self._call, self._solution, self._note = call, solution, note
        self._flags, self._path = solution.flags, call.named(".hes")
        self.files: list[Path] = []

    def _hessian_rows(self, rows: np.ndarray) -> np.ndarray:
        solution, variables = self._solution, self._solution.variables
        objective = objective_of(solution.model)
        found = objective.hessian_columns_at(solution.point.x, variables.parameter[rows])
        return variables.hessian_rows(rows, found)

    @torch.enable_grad()
    def _hessian_times(self, weights: np.ndarray) -> np.ndarray:
        model, variables = self._solution.model, self._solution.variables
        x = to_tensor(self._solution.point.x, model.device).requires_grad_()
        direction = np.zeros(len(variables))
        direction[variables.parameter] = weights * variables.slope
        (gradient,) = torch.autograd.grad(model.objective(x, 2), x, create_graph=True)
        (product,) = torch.autograd.grad(gradient, x, to_tensor(direction, model.device))
        return variables.jacobian(to_numpy(product)) + weights * variables.bending

    def _is_current(self, hessian: np.ndarray) -> bool:
        size = np.sqrt(abs(hessian.diagonal()))
        fits = len(hessian) == len(self._solution.variables)
        return fits and _agrees(hessian.T, self._hessian_times, size)

    def _whole_hessian(self) -> np.ndarray:
        found = self._hessian_rows(np.arange(len(self._solution.variables)))
        found = (found + found.T) / 2
        self.files.append(derivatives.write_hessian(found, self._path))
        return found

    def _note_stale(self, path: Path) -> None:
        if path.exists():
            self._note(f"{path} does not hold the derivatives at these values, and is replaced")

    @cached_property
    def _hessian(self) -> np.ndarray:
        try:
            if self._is_current(found := derivatives.read_hessian(self._path)):
                self._note(f"using {self._path}")
                return (found + found.T) / 2
        except InputError:
            pass
        self._note_stale(self._path)
        return self._whole_hessian()

    def hessian(self) -> None:
        flags, size = self._flags, len(self._solution.variables)
        first, last = flags.parest(223), flags.parest(224)
        if not first:
            self._whole_hessian()
            return
        if not 1 <= first <= last <= size:
            why = f"with parest flag 224, at {last}, it must give rows within 1 to {size}"
            flags.refuse("parest", 223, why)
        rows = self._hessian_rows(np.arange(first - 1, last))
        self.files.append(derivatives.write_hessian_piece(rows, first, self._path))
        self._note(f"rows {first} to {last} of the Hessian's {size}")

    def stitching(self) -> None:
        if not _PLAN.exists():
            self._note(f"there is no {_PLAN} to list the pieces, so the Hessian is computed whole")
            self._whole_hessian()
            return
        found = derivatives.stitch_hessian(_PLAN, self._path, len(self._solution.variables))
        self.files.append(derivatives.write_hessian(found, self._path))
        if not self._is_current(found):
            caution(f"the pieces of {self._path} were not all made at this .par and these flags")

    def _paths(self, fished: bool) -> tuple[Path, Path]:
        suffix, labels = (".dep", "deplabel.tmp") if fished else (".dp2", "deplabel_noeff.tmp")
        return self._call.named(suffix), Path(labels)

    def _differentiated(self, fished: bool, short: bool) -> VarRows:
        rows, (path, labels) = Dependents(self._solution, fished, short).rows(), self._paths(fished)
        self.files.append(derivatives.write_jacobian(rows.jacobian, path))
        self.files.append(derivatives.write_quantities(rows.labels, rows.values, labels))
        return rows

    def _stored(self, fished: bool) -> VarRows | None:
        path, labels_path = self._paths(fished)
        try:
            found = derivatives.read_jacobian(path)
            labels = derivatives.read_quantity_labels(labels_path)
        except InputError:
            return None
        own = Dependents(self._solution, fished, is_short(labels))
        if labels != own.labels or found.shape != (len(labels), len(self._solution.variables)):
            return None
        if not _agrees(found, own.weighted_slopes, abs(found).max(axis=1)):
            return None
        self._note(f"using {path}")
        return VarRows(labels, own.values, found)

    def _quantities(self) -> VarRows:
        """The run that computed them decided, by its parest flag 37, which there are."""
        if (fished := self._stored(True)) is None:
            self._note_stale(self._paths(True)[0])
            fished = self._differentiated(True, self._flags.parest(37) == 1)
        if not self._flags.fish(55).any():
            return fished
        short, without = is_short(fished.labels), self._stored(False)
        if without is None or is_short(without.labels) != short:
            self._note_stale(self._paths(False)[0])
            without = self._differentiated(False, short)
        return with_differences(fished, without)

    def derivatives(self) -> None:
        if self._flags.parest(229):
            self._note("the derivatives are computed whole, not in pieces (parest flag 229)")
        for fished in (True, False) if self._flags.fish(55).any() else (True,):
            self._differentiated(fished, self._flags.parest(37) == 1)

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        layout, point = self._solution.model.layout, self._solution.point
        variables = self._solution.variables
        held = on_bounds(point.x, point.gradient, layout.lower, layout.upper)[variables.parameter]
        uncertainty = Uncertainty(self._hessian, held)
        if held.any():
            self._note(f"{held.sum()} parameters are on a bound, and count as known")
        if not uncertainty.positive_definite:
            unsound = uncertainty.unsound_parameters()[:5]
            names = ", ".join(f"{n + 1} {variables.labels[n].strip()}" for n in unsound)
            caution(f"the Hessian is not positive definite: it does not determine {names}")
        return uncertainty

    def variances(self) -> None:
        call, found = self._call, self._quantities()
        errors = self._uncertainty.errors(found.jacobian)
        numbers = rounded(np.column_stack([found.values, errors, found.sides]))
        rows = [
            (number, None, label, row[0], *(None if np.isnan(n) else n for n in row[1:]))
            for number, label, row in zip(found.numbers, found.labels, numbers, strict=True)
        ]
        files = [(str(call.frq), str(call.start), str(call.output))]
        tables = {
            "header": table_of_rows("var.header", files),
            "quantities": table_of_rows("var.quantities", rows),
        }
        self.files.append(write_var(tables, call.named(".var"), overwrite=True))

    def diagnosis(self) -> None:
        flags, uncertainty = self._flags, self._uncertainty
        if not np.isfinite(self._hessian).all():
            raise InputError(self._call.start, None, "the Hessian is not finite at these values")
        values, vectors = np.linalg.eigh(self._hessian)
        floor = max(flags.parest(386), 0) * _FLOOR_UNIT or _EIGENVALUE_FLOOR
        self._note(f"{(values <= 0).sum()} eigenvalues of the Hessian are not positive")
        self._note(f"{(values < floor).sum()} are raised to {floor:g} for the `_pos_` files")
        if flags.parest(384):
            caution("the standard errors at each floor (parest flag 384) are not written")
        self.files += eigen_reports(self._call, values, vectors, floor)
        if self._paths(True)[0].exists():
            found = self._quantities()
            departures = found.jacobian @ uncertainty.root().T
            errors = uncertainty.errors(found.jacobian)
            text = quantity_correlations(found.labels, found.values, departures, errors)
            self.files += write_all({self._call.named(".cor"): text})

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
