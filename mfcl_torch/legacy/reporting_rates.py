"""The reporting rates of tags, with their priors."""

import numpy as np

from mfcl_torch.legacy.biology import Settings
from mfcl_torch.legacy.run import Run
from mfcl_torch.spec.parameter import Parameter, Prior


def _one_prior_each(
    run: Run, rate: Parameter, group: np.ndarray, weight: np.ndarray, target: np.ndarray
) -> Parameter:
    """A group of rates has the prior of its first member that has one. The arrays are shaped like
    the rates, but "first" counts as MULTIFAN-CL does, with the stocks side by side."""
    order = np.arange(group.size).reshape(group.shape).swapaxes(0, 1).ravel()
    order = order[weight.flat[order] > 0]
    first = order[np.unique(group.flat[order], return_index=True)[1]]
    free = np.broadcast_to(rate.estimate, group.shape)
    fixed, first = first[~free.flat[first]], first[free.flat[first]]
    distance = rate.value.flat[fixed] - target.flat[fixed] / 100
    run.leftover += np.sum(weight.flat[fixed] * distance**2)
    if len(first):
        own = first[np.searchsorted(group.flat[first], group).clip(max=len(first) - 1)]
        counts = free & (group.flat[own] == group)
        rate.prior = Prior(mean=counts * target.flat[own] / 100, weight=counts * weight.flat[own])
    return rate


def _bounds(run: Run) -> tuple[float, float]:
    return 0.001, run.flags.parest(33) / 100 if run.flags.parest(33) > 0 else 1.01


def _by_fishery(run: Run, releases: int) -> Parameter:
    flags, shape = run.flags, (run.stocks, releases + 1, run.frq.fisheries)
    by_fishery = [run.places("fishery_parameters")[2], flags.groups(34)]
    by_fishery += [flags.by_stock("fish", number) for number in (33, 35, 36)]
    places, group, estimated, weight, target = (
        np.broadcast_to(values.reshape(run.stocks, 1, -1), shape) for values in by_fishery
    )
    rate = run.parameter("fishery_parameters", places, estimated, _bounds(run), groups=group)
    return _one_prior_each(run, rate, group, weight, target)


def _by_release(run: Run) -> Parameter:
    shape = (run.frq.tag_groups + 1, run.stocks, -1)
    places = run.places("reporting_rates").reshape(shape).swapaxes(0, 1)
    group, estimated, target, weight = (
        run.values[f"reporting_rate_{name}"].flat[places]
        for name in ("groups", "estimated", "targets", "penalties")
    )
    group = group.astype(int) if group.any() else places
    rate = run.parameter("reporting_rates", places, estimated, _bounds(run), groups=group)
    return _one_prior_each(run, rate, group, weight, target)


def reporting_rates(run: Run, releases: int) -> Settings:
    if not run.flags.age(198):
        return {"reporting_rate": _by_fishery(run, releases)}
    places = run.places("fishery_parameters")[2].reshape(run.stocks, -1)
    older = run.parameter("fishery_parameters", places)
    return {"reporting_rate": _by_release(run), "multifan_rate": older}


def leave_priors_over(run: Run) -> None:
    """With no tags, MULTIFAN-CL still adds the priors of the rates by fishery."""
    flags = run.flags
    if flags.age(198):
        return
    group, weight = flags.groups(34).ravel(), flags.by_stock("fish", 35).ravel()
    first = np.flatnonzero(weight)[np.unique(group[weight != 0], return_index=True)[1]]
    distance = run.values["fishery_parameters"][2] - flags.by_stock("fish", 36).ravel() / 100
    run.leftover += weight[first] @ distance[first] ** 2
