"""Hands each form its parameters as tensors, cut from the estimated vector in one gather."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import within
from mfcl_torch.model.layout import Layout
from mfcl_torch.model.priors import PENALTIES, constants_of
from mfcl_torch.spec.form import Form, Terms, Values
from mfcl_torch.tensors import to_tensor


def on_device(constant: Any, device: torch.device) -> Any:
    """Arrays, also within a list, as tensors; and whatever has a `to` method, moved."""
    if isinstance(constant, np.ndarray):
        return to_tensor(constant, device)
    if isinstance(constant, list):
        return [on_device(item, device) for item in constant]
    return constant.to(device) if hasattr(constant, "to") else constant


class Bound:
    """A form, with its constants and the places of its parameters, for each stock."""

    def __init__(
        self, form: Form, constants: list[dict[str, Any]], slots: list[dict[str, int]]
    ) -> None:
        self.form, self._constants, self._slots = form, constants, slots

    def values(self, pieces: list[Tensor]) -> list[Values]:
        found = [
            Values(**constants, **{name: pieces[slot] for name, slot in slots.items()})
            for constants, slots in zip(self._constants, self._slots, strict=True)
        ]
        copies = [Values(**{**vars(own), "stocks": None}) for own in found]
        for values in found:  # plain copies, since a cycle would keep each tape alive
            values.stocks = copies
        return found


class Binder:
    """Collects what every form needs from the vector. What is wholly fixed stays off the tape."""

    def __init__(self, data: Data, layout: Layout, device: torch.device) -> None:
        self._data, self._layout, self._device = data, layout, device
        self._fixed = to_tensor(layout.fixed, device)
        self._wanted: list[np.ndarray] = []
        self._index: Tensor | None = None
        self._priors = self._bind_priors()

    def bind(
        self, prefix: str, form: Form, positions: Mapping[str, np.ndarray] | None = None
    ) -> Bound:
        """`positions` replaces the parameters' own places, to evaluate a batch of forms as one."""
        blocks = {name: self._layout.blocks[f"{prefix}.{name}"] for name, _ in form.parameters()}
        positions = positions or {name: block.position for name, block in blocks.items()}
        with within(prefix):
            prepared = form.prepare(self._data)
        shared = {name: on_device(constant, self._device) for name, constant in prepared.items()}
        by_stock = form.leading_axes[:1] == ("stock",)
        constants, slots = [], []
        for stock in range(len(self._data.stocks) if by_stock else 1):
            own, own_slots = dict(shared), {}
            if by_stock:
                repeated = {name for name, block in blocks.items() if not block.leads[stock].any()}
                ages = int(self._data.stock_ages[stock])
                own |= {"stock": stock, "ages": ages, "repeated": repeated}
            for name, position in positions.items():
                position = np.asarray(position[stock] if by_stock else position)
                if (position < self._layout.size).any():
                    own_slots[name] = self._want(position)
                else:
                    fixed = self._layout.fixed[position - self._layout.size]
                    own[name] = to_tensor(fixed, self._device)
            constants.append(own)
            slots.append(own_slots)
        return Bound(form, constants, slots)

    def _want(self, position: np.ndarray) -> int:
        self._wanted.append(position)
        self._index = None
        return len(self._wanted) - 1

    def pieces(self, x: Tensor) -> list[Tensor]:
        if self._index is None:
            places = [np.zeros(0, dtype=int), *(position.ravel() for position in self._wanted)]
            self._index = to_tensor(np.concatenate(places), self._device)
        flat = torch.cat([x, self._fixed]).index_select(0, self._index)
        parts = flat.split([position.size for position in self._wanted]) if self._wanted else []
        return [
            part if position.ndim == 1 else part.view(position.shape)
            for part, position in zip(parts, self._wanted, strict=True)
        ]

    def _bind_priors(self) -> list[tuple[str, Callable[..., Tensor], int, list[Tensor]]]:
        """For each section and form of prior: its penalty, a slot, and the penalty's constants."""
        found: dict[tuple[str, str], list[tuple[np.ndarray, ...]]] = {}
        for name, block in self._layout.blocks.items():
            if (prior := block.settings.prior) is not None:
                section = name.partition(".")[0].partition("[")[0]
                found.setdefault((section, prior.form), []).append(constants_of(name, block, prior))
        bound = []
        for (section, form), parts in found.items():
            position, *constants = map(np.concatenate, zip(*parts, strict=True))
            tensors = [to_tensor(constant, self._device) for constant in constants]
            bound.append((f"{section}_priors", PENALTIES[form], self._want(position), tensors))
        return bound

    def priors(self, pieces: list[Tensor]) -> list[Terms]:
        return [
            {name: penalty(pieces[slot], *constants)}
            for name, penalty, slot, constants in self._priors
        ]
