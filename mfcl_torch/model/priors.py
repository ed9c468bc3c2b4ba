"""The penalty of each form of prior."""

from collections.abc import Callable

import numpy as np
from torch import Tensor

from mfcl_torch.data.blocks import ParameterBlock
from mfcl_torch.errors import ModelError
from mfcl_torch.spec.parameter import Prior


def _normal(x: Tensor, mean: Tensor, weight: Tensor) -> Tensor:
    distance = x - mean
    return weight @ (distance * distance)


def _lognormal(x: Tensor, log_median: Tensor, weight: Tensor) -> Tensor:
    return _normal(x.log(), log_median, weight)


def _beta(x: Tensor, a: Tensor, b: Tensor, low: Tensor, high: Tensor) -> Tensor:
    return (1 - a) @ (x - low).log() + (1 - b) @ (high - x).log()


PENALTIES: dict[str, Callable[..., Tensor]] = {
    "normal": _normal,
    "lognormal": _lognormal,
    "beta": _beta,
}


def constants_of(name: str, block: ParameterBlock, prior: Prior) -> tuple[np.ndarray, ...]:
    """The position of each value that has the prior, then the other arguments of its penalty."""
    weight = block.spread(prior.weights(), "the prior's spread")
    counted = block.leads & ~block.left_out & (weight > 0)
    least = np.where(block.estimated, block.lower, block.value)[counted]
    most = np.where(block.estimated, block.upper, block.value)[counted]
    mean = block.spread(prior.mean, "the prior's mean")[counted]
    if prior.form == "normal":
        return block.position[counted], mean, weight[counted]
    if prior.form == "lognormal":
        if (least <= 0).any():
            raise ModelError(f"{name}: a lognormal prior needs a value and lower bound above 0")
        return block.position[counted], np.log(mean), weight[counted]
    low, high = prior.ends()
    if (least <= low).any() or (most >= high).any():
        raise ModelError(
            f"{name}: its beta prior needs a value and bounds inside {low:g} to {high:g}"
        )
    constants = (*prior.shapes(), np.array(low), np.array(high))
    return block.position[counted], *(block.spread(c, "the prior")[counted] for c in constants)
