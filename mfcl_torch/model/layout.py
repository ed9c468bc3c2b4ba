"""Where each parameter of a Spec sits in the vector that is estimated."""

import numpy as np

from mfcl_torch.data import Data
from mfcl_torch.data.blocks import ParameterBlock, spread_parameter
from mfcl_torch.errors import within


class Layout:
    """The parameters that are estimated in `phase`, or in the end if that is None."""

    def __init__(self, data: Data, phase: int | None = None) -> None:
        self.blocks: dict[str, ParameterBlock] = {}
        for prefix, form in data.spec.forms().items():
            with within(prefix):
                form.axes(data)
            for field, _ in form.parameters():
                block = spread_parameter(prefix, form, field, data, phase)
                self.blocks[block.name] = block
        blocks = self.blocks.values()
        chosen = [block.estimated & block.leads for block in blocks]
        self.start, self.lower, self.upper = (
            np.concatenate(
                [getattr(block, key)[own] for block, own in zip(blocks, chosen, strict=True)]
            )
            for key in ("value", "lower", "upper")
        )
        self.fixed = np.concatenate([block.value[~block.estimated] for block in blocks])
        self.size = len(self.start)
        estimated, fixed = 0, self.size
        for block, own in zip(blocks, chosen, strict=True):
            among_estimated = (estimated + np.cumsum(own) - 1)[block.leader]
            among_fixed = (fixed + np.cumsum(~block.estimated) - 1).reshape(block.value.shape)
            block.position = np.where(block.estimated, among_estimated, among_fixed)
            estimated, fixed = estimated + own.sum(), fixed + (~block.estimated).sum()

    def elements(self) -> list[tuple[ParameterBlock, int]]:
        """For each estimated value, its parameter and its flat place there."""
        return [
            (block, flat)
            for block in self.blocks.values()
            for flat in np.flatnonzero(block.estimated & block.leads).tolist()
        ]

    def labels(self) -> list[str]:
        return [block.label(flat) for block, flat in self.elements()]

    def values(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """The parameters that have an estimated element, whole, at the estimates `x`."""
        full = np.concatenate([x, self.fixed])
        return {name: full[b.position] for name, b in self.blocks.items() if b.estimated.any()}
