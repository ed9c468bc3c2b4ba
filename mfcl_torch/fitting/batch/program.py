"""The objectives of several models, evaluated at once."""

import copy
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.dynamics.system import Rates, Trajectory
from mfcl_torch.fitting.batch.constants import Differences, ModelsDiffer
from mfcl_torch.hardware import in_chunks
from mfcl_torch.likelihoods import Likelihood
from mfcl_torch.model import Model
from mfcl_torch.model.objective import negative_log_posterior
from mfcl_torch.model.population import Population
from mfcl_torch.tensors import to_numpy, to_tensor


def _differ(things: Sequence[object]) -> bool:
    try:
        Differences(things)
    except ModelsDiffer:
        return True
    return False


def _without(model: Model, terms: list[str], like: Model) -> Model:
    """With all that tells of those terms left out, or else taken from one that it is `like`."""
    other = copy.copy(model)
    other.forms = {prefix: form for prefix, form in model.forms.items() if prefix not in terms}
    other.bound = {prefix: model.bound[prefix] for prefix in other.forms}
    other.spec, other.workload = model.spec.model_copy(update={"likelihood": []}), like.workload
    return other


class Program:
    """Raises `ModelsDiffer` unless they differ only in their data's and parameters' values, or in
    likelihoods. Those that differ in more than values, such as in the bins that hold fish, are
    worked out model by model, on populations that were solved together."""

    def __init__(self, models: Sequence[Model]) -> None:
        self.models, first, self._device = models, models[0], models[0].device
        for model in models:
            model.binder.pieces(to_tensor(model.layout.start, self._device))
            if model.forms.keys() != first.forms.keys():
                raise ModelsDiffer
        self._apart = [
            prefix
            for prefix, form in first.forms.items()
            if isinstance(form, Likelihood) and _differ([model.bound[prefix] for model in models])
        ]
        self._constants = Differences([_without(model, self._apart, first) for model in models])

    def _together(self, x: Tensor, constants: list[Tensor], order: int) -> list[Tensor]:
        """The objective but for the terms apart; then, for those, the parts of the population."""
        member = self._constants.rebuild(constants)
        member.kernels = False
        value = negative_log_posterior(state := member.state(x, order))
        if not self._apart:
            return [value]
        return [value, state.population.level, *state.rates, *vars(state.trajectory).values()]

    def _alone(self, member: int, x: Tensor, order: int, level: Tensor, *parts: Tensor) -> Tensor:
        """The terms apart."""
        model, count = self.models[member], len(Rates._fields)
        state = model.state(x, order)
        state.population = Population(Rates(*parts[:count]), Trajectory(*parts[count:]), level)
        named = (model.forms[own].penalties(state.values[own][0], state) for own in self._apart)
        return torch.stack([term.sum() for terms in named for term in terms.values()]).sum()

    def objectives(self, members: Sequence[int], x: Tensor, order: int) -> Tensor:
        """[member] at the estimates `x` [member, parameter]."""
        if len(members) == 1:
            return self.models[members[0]].objective(x[0], order)[None]
        constants = self._constants.stacked
        if list(members) != list(range(len(self.models))):
            chosen = to_tensor(members, self._device)
            constants = [tensor.index_select(0, chosen) for tensor in constants]
        values, *parts = torch.vmap(self._together, (0, 0, None))(x, constants, order)
        if not self._apart:
            return values
        each = zip(members, x, *parts, strict=True)
        return values + torch.stack([self._alone(n, own, order, *rest) for n, own, *rest in each])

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
