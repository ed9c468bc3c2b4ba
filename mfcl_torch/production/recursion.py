"""A recursion whose derivatives come from all its steps at once, not from a tape of its loop."""

from collections.abc import Callable

import torch
from torch import Tensor

Step = Callable[[Tensor, Tensor], Tensor]
"""From states [..., value] and their inputs [..., input] to the next states."""


def _carriers(step: Step, states: Tensor, inputs: Tensor) -> list[Tensor]:
    """For gaps of 1, 2, 4, ... steps: [step, to, from] how a change in a state carries that far."""
    copies = states.expand(states.shape[1], -1, -1).clone().requires_grad_()
    (slopes,) = torch.autograd.grad(step(copies, inputs).diagonal(dim1=0, dim2=2).sum(), copies)
    found, gap = [slopes.transpose(0, 1)], 1
    while len(found[-1]) > gap:
        found.append(found[-1][gap:] @ found[-1][:-gap])
        gap *= 2
    return found


def unroll(step: Step, first: Tensor, inputs: Tensor, order: int) -> Tensor:
    """[step + 1, value] the states from `first` on, with exact derivatives up to `order`.

    The loop runs without a tape. Each Newton step on "state less the step that leads to it" then
    moves nothing, but adds one order of derivatives.
    """
    with torch.inference_mode():
        found = [first]
        for given in inputs:
            found.append(step(found[-1], given))
    states = torch.stack([first.detach(), *found[1:]]).clone()
    carriers = _carriers(step, states[:-1], inputs) if order else []
    for _ in range(order):
        error = states - torch.cat([first[None], step(states[:-1], inputs)])
        for power, carrier in enumerate(carriers):
            carried = torch.einsum("tij,tj->ti", carrier, error[: len(carrier)])
            error = error + torch.nn.functional.pad(carried, (0, 0, 2**power, 0))
        states = states - error
    return states
