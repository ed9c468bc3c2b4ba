"""The objective: a sum of named terms."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.data.tables import Tables
from mfcl_torch.dynamics import implicit
from mfcl_torch.dynamics.sweeps import NumbaSweeps, Sweeps, TorchSweeps
from mfcl_torch.dynamics.system import Rates, Schedule, Trajectory
from mfcl_torch.model.binding import Binder
from mfcl_torch.model.biology import Biologist
from mfcl_torch.model.defaults import completed
from mfcl_torch.model.fishing import Fishing
from mfcl_torch.model.layout import Layout
from mfcl_torch.model.memory import keep_freed_memory
from mfcl_torch.model.selection import Selection
from mfcl_torch.model.spec import Spec
from mfcl_torch.model.state import State
from mfcl_torch.processes.selectivity import Selectivity
from mfcl_torch.spec.form import Terms
from mfcl_torch.tensors import sum_squares, take, to_tensor


class Model:
    """A Spec bound to its data, as a function of the parameters that `phase` estimates."""

    def __init__(
        self,
        spec: Spec,
        tables: Tables,
        device: torch.device | None = None,
        phase: int | None = None,
    ) -> None:
        self.device = device = device or torch.device("cpu")
        self.kernels = device.type == "cpu"
        """Whether to use the compiled kernels, and other shortcuts that look at values. Without
        them the objective is one fixed program of torch operations."""
        if self.kernels:
            keep_freed_memory()
        self.spec = spec = completed(spec, tables)
        self.data = data = Data(spec, tables)
        self.phase, self.layout = phase, Layout(data, phase)
        self.binder = Binder(data, self.layout, device)
        self.forms = {
            p: form for p, form in spec.forms().items() if not isinstance(form, Selectivity)
        }
        self.bound = {prefix: self.binder.bind(prefix, form) for prefix, form in self.forms.items()}
        self.biologist = Biologist(data, device)
        self.selection = Selection(data, self.layout, self.binder, device)
        self.fishing = Fishing(data, device)

        self.slot = to_tensor(data.slots[1], device)  # [incident]
        self.unit_row = to_tensor(data.unit_row, device)  # [incident]
        has_age = np.arange(data.ages) < data.stock_ages[:, None, None]
        self._has_age = None if has_age.all() else to_tensor(1.0 * has_age, device)
        self.bin_points = {
            (size, edges): to_tensor(bins.edges() if edges else bins.middles(), device)
            for size, bins in (("lengths", spec.length_bins), ("weights", spec.weight_bins))
            for edges in (False, True)
            if bins is not None
        }

    @property
    def solver(self) -> type[Sweeps]:
        return NumbaSweeps if self.kernels else TorchSweeps

    def solve(self, schedule: Schedule, rates: Rates, order: int) -> Trajectory:
        return implicit.trajectory(schedule, rates, order, self.solver)

    def state(self, x: Tensor | np.ndarray, order: int = 0) -> State:
        """The model at the estimates `x`, with derivatives that are exact up to `order`."""
        return State(self, x if isinstance(x, Tensor) else to_tensor(x, self.device), order)

    def terms(self, state: State) -> Iterator[Terms]:
        for prefix, form in self.forms.items():
            for p in state.values[prefix]:
                yield form.penalties(p, state)
        yield from state.selection[1]
        yield from self.binder.priors(state.pieces)
        if self.spec.catch.method == "conditioned":
            ceiling = self.spec.catch.ceiling
            needed, allowed = state.trajectory.needed, ceiling.penalty_from * ceiling.limit
            needed = needed if self._has_age is None else needed * self._has_age
            if self.kernels:
                needed = take(needed, torch.nonzero(needed.detach().flatten() > allowed))
            excess = torch.relu(needed - allowed)
            yield {"mortality_ceiling": ceiling.weight * sum_squares(excess)}

    def objective(self, x: Tensor, order: int = 1) -> Tensor:
        """The negative log posterior."""
        terms = self.terms(self.state(x, order))
        return torch.stack(
            [t.sum() if t.ndim else t for found in terms for t in found.values()]
        ).sum()
