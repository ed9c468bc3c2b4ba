"""Fresh recruitment that keeps to the model's stock-recruit curve."""

import numpy as np

from mfcl_torch.errors import ModelError
from mfcl_torch.model import Model
from mfcl_torch.tensors import to_numpy

_SETTLED, _MOST_ROUNDS = 1e-9, 200  # of log recruits; the rounds beyond one for each step


def about_the_curve(model: Model, x: np.ndarray, name: str, noise: np.ndarray) -> np.ndarray:
    """`x`, with the deviations `name` such that each step's recruits are the curve's at the
    spawning biomass that they follow, times exp(`noise`), which is laid out as `x` is."""
    layout, labels = model.layout, model.data.timeline.step_labels()
    block, curves = layout.blocks[name], model.state(layout.start).curves
    level = layout.blocks.get(f"recruitment.{model.spec.recruitment.level_parameter}")
    free_steps = [labels.index(label) for label in list(block.axes.values())[-1] if label in labels]
    if level is None or block.value.shape[1:] != (len(free_steps),):
        return x
    x = x.copy()
    for _ in range(len(labels) + _MOST_ROUNDS):
        state, change = model.state(x), 0.0
        for stock, curve in curves.items():
            wanted = np.full(len(labels), np.nan)
            median = curve.log_median(state.spawning_biomass[:, stock])
            wanted[curve.form.lag :][curve.p.fitted_steps] = to_numpy(median)
            if not (own := block.estimated[stock]).any():
                continue
            log_recruits = to_numpy(state.recruits[:, stock].sum(1).log())
            places = block.position[stock, own]
            gap = np.nan_to_num((wanted - log_recruits)[free_steps][own] + noise[places])
            shift = gap.mean() * level.estimated[stock]  # the level takes it, if it is estimated
            if shift:
                x[level.position[stock]] += shift
            centre = x[places].mean() if own.all() else 0.0  # as their penalty would have it
            x[places] += gap - gap.mean() - centre
            change = max(change, np.ptp(gap), abs(shift))
        if change < _SETTLED:
            return x
    raise ModelError("recruitment does not settle about the stock-recruit curve, so is not redrawn")


def with_the_same_curve(model: Model, x: np.ndarray) -> np.ndarray:
    """`x`, with the curve's parameters moved to make up for what `x` does to its anchors."""
    layout, x = model.layout, x.copy()
    before, after = (model.state(own).curves for own in (layout.start, x))
    for stock, curve in before.items():
        values = curve.form.reanchored(curve.p, curve.anchors, after[stock].anchors)
        for name, value in values.items():
            if (block := layout.blocks[f"stock_recruit.{name}"]).estimated[stock].all():
                x[block.position[stock]] = to_numpy(value)
    return x
