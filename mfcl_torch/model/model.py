"""A Spec bound to its data: all that is worked out once."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.data.tables import Tables
from mfcl_torch.errors import within
from mfcl_torch.estimation.derivatives import Objective, Workload
from mfcl_torch.hardware import is_gpu
from mfcl_torch.model.binding import Binder
from mfcl_torch.model.biology import GrowthMoments
from mfcl_torch.model.defaults import completed
from mfcl_torch.model.fishing import Fishing
from mfcl_torch.model.independence import owners_of
from mfcl_torch.model.layout import Layout
from mfcl_torch.model.memory import keep_freed_memory
from mfcl_torch.model.objective import named_terms, negative_log_posterior
from mfcl_torch.model.selection import Selection
from mfcl_torch.model.spec import Spec
from mfcl_torch.model.state import State
from mfcl_torch.processes.selectivity import Selectivity
from mfcl_torch.spec.form import Terms
from mfcl_torch.tensors import to_tensor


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
        self.kernels = not is_gpu(device)
        """Whether to use the CPU's fused operations, and other shortcuts that look at values.
        Without them the objective is one fixed program of torch operations and sweeps."""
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
        timeline, slots = data.timeline, data.slots[0]
        self.moments = GrowthMoments(data, timeline.step[slots], timeline.elapsed[slots], device)
        self.selection = Selection(data, self.layout, self.binder, device)
        self.fishing = Fishing(data, self.selection, device)
        cells = int(np.prod(self.fishing.schedule.shape))
        largest_array = max(cells, data.lengths.counts.size, data.weights.counts.size)
        self.workload = Workload(device, largest_array)

        self.slot = to_tensor(data.slots[1], device)  # [incident]
        self.unit_row = to_tensor(data.unit_row, device)  # [incident]
        self.in_tonnes = to_tensor(data.in_tonnes[data.incidents.fishery, None, None], device)
        has_age = np.arange(data.ages) < data.stock_ages[:, None, None]
        self.has_age = None if has_age.all() else to_tensor(1.0 * has_age, device)
        sizes = {"lengths": spec.length_bins, "weights": spec.weight_bins}
        binned = {size: bins for size, bins in sizes.items() if bins is not None}
        self.bin_points = {
            (size, edges): to_tensor(bins.edges() if edges else bins.middles(), device)
            for size, bins in binned.items()
            for edges in (False, True)
        }
        self.unequal_widths = {
            size: to_tensor(bins.widths() / bins.widths().mean(), device)
            for size, bins in binned.items()
            if bins.lower_edges
        }

    @cached_property
    def closure(self) -> tuple[np.ndarray, Fishing]:
        """The fisheries that the run without fishing closes, and the fishing that is left."""
        with within("advice: closed_fisheries"):
            closed = self.data.find_fisheries(self.spec.advice.closed_fisheries)
        return closed, Fishing(self.data, self.selection, self.device, closed)

    def state(self, x: Tensor | np.ndarray, order: int = 0) -> State:
        """The model at the estimates `x`, with derivatives that are exact up to `order`."""
        return State(self, x if isinstance(x, Tensor) else to_tensor(x, self.device), order)

    def terms(self, state: State) -> Iterator[Terms]:
        return named_terms(state)

    def objective(self, x: Tensor, order: int = 1) -> Tensor:
        return negative_log_posterior(self.state(x, order))


def objective_of(model: Model) -> Objective:
    """The model as the minimiser takes it."""
    layout, owner = model.layout, owners_of(model.layout, model.data)
    return Objective(model.objective, layout.lower, layout.upper, *model.workload, owner=owner)
