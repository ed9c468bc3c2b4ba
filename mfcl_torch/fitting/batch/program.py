"""The objectives of several models, evaluated at once."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.fitting.batch.constants import Differences, ModelsDiffer
from mfcl_torch.hardware import in_chunks
from mfcl_torch.model import Model
from mfcl_torch.tensors import to_numpy, to_tensor


class Program:
    """Raises `ModelsDiffer` unless they differ only in their data's and parameters' values."""

    def __init__(self, models: Sequence[Model]) -> None:
        self.models, self._device = models, models[0].device
        for model in models:
            model.binder.pieces(to_tensor(model.layout.start, self._device))
        self._constants = Differences(models)

    def _objective(self, x: Tensor, constants: list[Tensor], order: int) -> Tensor:
        member = self._constants.rebuild(constants)
        member.kernels = False
        return member.objective(x, order)

    def objectives(self, members: Sequence[int], x: Tensor, order: int) -> Tensor:
        """[member] at the estimates `x` [member, parameter]."""
        if len(members) == 1:
            return self.models[members[0]].objective(x[0], order)[None]
        constants = self._constants.stacked
        if list(members) != list(range(len(self.models))):
            chosen = to_tensor(members, self._device)
            constants = [tensor.index_select(0, chosen) for tensor in constants]
        return torch.vmap(self._objective, (0, 0, None))(x, constants, order)

    def evaluate(
        self, members: Sequence[int], x: np.ndarray, gradient: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The objectives, and the gradients or else zeros."""

        def chunk(some: slice) -> tuple[np.ndarray, np.ndarray]:
            return self._at_once(members[some], x[some], gradient)

        values, slopes = zip(*in_chunks(chunk, len(x), *self.models[0].workload), strict=True)
        return np.concatenate(values), np.concatenate(slopes)

    def _at_once(
        self, members: Sequence[int], x: np.ndarray, gradient: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        point = to_tensor(x, self._device).requires_grad_(gradient)
        with torch.set_grad_enabled(gradient):
            values = self.objectives(members, point, int(gradient))
            if not values.requires_grad:
                return to_numpy(values), np.zeros_like(x)
            (slopes,) = torch.autograd.grad(values.sum(), point, materialize_grads=True)
        return to_numpy(values), to_numpy(slopes)

    def agrees(self) -> bool:
        """Whether, near its start, each model has the objective that it has alone. A plugin may
        keep a constant where the batch cannot find it, or do what `vmap` cannot."""
        random, members = np.random.default_rng(0), range(len(self.models))
        layouts = [model.layout for model in self.models]
        x = np.array([own.start + 0.01 * random.standard_normal(own.size) for own in layouts])
        x = x.clip([own.lower for own in layouts], [own.upper for own in layouts])
        alone = [self.evaluate([member], x[[member]], False)[0][0] for member in members]
        try:
            together = self.evaluate(members, x, True)[0]
        except RuntimeError:
            return False
        return np.allclose(together, alone, rtol=1e-11, atol=1e-9, equal_nan=True)


def _alike(first: Model, second: Model) -> bool:
    try:
        Program([first, second])
    except ModelsDiffer:
        return False
    return True


def programs(models: Sequence[Model]) -> list[tuple[Program, list[int]]]:
    """The fewest programs that cover the models, each with the places of its own."""
    groups: list[list[int]] = []
    for place, model in enumerate(models):
        group = next((own for own in groups if _alike(models[own[0]], model)), None)
        if group is None:
            groups.append([place])
        else:
            group.append(place)
    found = []
    for group in groups:
        program = Program([models[place] for place in group])
        if len(group) == 1 or program.agrees():
            found.append((program, group))
        else:
            found += [(Program([models[place]]), [place]) for place in group]
    return found
