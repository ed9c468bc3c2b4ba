"""The model's parameters as the variables that MULTIFAN-CL minimises over.

Each parameter is a function of one variable, so derivatives carry over by the chain rule.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mfcl_torch.data.blocks import ParameterBlock
from mfcl_torch.dropin.variable_kinds import NOWHERE, Kind, kinds
from mfcl_torch.errors import caution
from mfcl_torch.legacy.run import Origin, Run
from mfcl_torch.model.layout import Layout

_QUARTER_TURN = np.pi / 2
_BARRIER = 1e-6  # the weight, times the range, of MULTIFAN-CL's log barrier at the bounds
_ON_BOUND = 1.3e-6  # the cosine at which it finds a variable whose estimate is on a bound
_STEP = 1e-6
_IDLE = "likelihood[leftover].idle"


class _Slot(NamedTuple):
    """A place in MULTIFAN-CL's order. The places of one group have the same slot."""

    kind: int
    group: int
    within: int


class _Variable(NamedTuple):
    slot: _Slot
    parameter: int
    label: str
    estimate: float
    lower: float
    upper: float
    slope: float = 1.0
    """Of the parameter, by the variable."""
    curvature: float = 0.0
    barrier_slope: float = 0.0
    """Of the penalty that keeps the variable from passing a bound."""
    barrier_curvature: float = 0.0


class _Catalogue:
    """Finds the kind and the slot of any place in a run's values."""

    def __init__(self, run: Run) -> None:
        self.run, self.kinds = run, [kind for kind in kinds(run) if kind.places.size]
        self._found: dict[tuple[str, int], tuple[_Slot, int]] = {}
        self.estimated: dict[_Slot, int] = {}
        for number, kind in enumerate(self.kinds):
            width, owners = kind.places[0].size, np.arange(len(kind.places)) + 1
            groups = kind.groups if kind.groups is not None and kind.groups.any() else owners
            estimated = np.broadcast_to(kind.idle, kind.places.shape)
            for flat in np.flatnonzero(kind.places != NOWHERE).tolist():
                slot = _Slot(number, int(groups[flat // width]), flat % width)
                self._found[kind.section, int(kind.places.flat[flat])] = slot, flat
                if estimated.flat[flat]:
                    self.estimated.setdefault(slot, flat)

    def first(self, section: str, places: list[int]) -> tuple[_Slot, int] | None:
        """The slot of the first of these places, and its flat place among its kind's."""
        found = [self._found.get((section, place)) for place in places]
        return min(filter(None, found), default=None)

    def label(self, slot: _Slot, flat: int) -> str:
        kind = self.kinds[slot.kind]
        index = np.unravel_index(flat, kind.places.shape)
        return kind.name.format(*(n + 1 for n in index), group=slot.group)

    def idle(self, slot: _Slot, parameter: int) -> _Variable:
        kind, flat = self.kinds[slot.kind], self.estimated[slot]
        value = self.run.values[kind.section].flat[kind.places.flat[flat]]
        label = self.label(slot, flat)
        return _Variable(slot, parameter, label, _estimate(kind, value), *kind.idle_bounds)


def _estimate(kind: Kind, value: float) -> float:
    return float(np.log(value) if kind.logged else value)


def _barrier(angle: float, span: float) -> tuple[float, float]:
    """The slope and curvature of -weight log cos²(angle). On a bound it is given no slope."""
    weight, cosine = _BARRIER / span, np.cos(angle)
    slope = np.pi * weight * np.tan(angle) * (cosine > _ON_BOUND)
    return slope, np.pi * _QUARTER_TURN * weight / max(cosine, _ON_BOUND) ** 2


def _chain(
    kind: Kind, origin: Origin, estimate: float, lower: float, upper: float
) -> tuple[float, float, float, float]:
    """The last four fields of a variable."""
    if kind.form == "log_sine":
        estimate, lower, upper = np.log([estimate, lower, upper])

    def parameter(x: np.ndarray) -> np.ndarray:
        if kind.form != "linear":
            x = lower + (upper - lower) * (np.sin(x * _QUARTER_TURN) + 1) / 2
        return origin.scale[0](np.exp(x) if kind.logged or kind.form == "log_sine" else x)

    x, barrier = estimate, (0.0, 0.0)
    if kind.form != "linear":
        angle = np.arcsin(np.clip(2 * (estimate - lower) / (upper - lower) - 1, -1, 1))
        x, barrier = angle / _QUARTER_TURN, _barrier(angle, upper - lower)
    # A step along the imaginary axis gives a first derivative with no rounding error.
    before, slope, after = parameter(x + _STEP * np.arange(-1, 2) + 1e-30j).imag / 1e-30
    curvature = (after - before) / (2 * _STEP)
    scale = kind.scale
    return slope / scale, curvature / scale**2, barrier[0] / scale, barrier[1] / scale**2


def _tied_places(block: ParameterBlock, origin: Origin) -> dict[int, list[int]]:
    """For each estimated parameter of the block, all the places that hold it."""
    position, estimated, places = np.broadcast_arrays(
        block.position, block.estimated, origin.places
    )
    tied: dict[int, list[int]] = {}
    for number, place in zip(position[estimated].tolist(), places[estimated].tolist(), strict=True):
        tied.setdefault(number, []).append(place)
    return tied


def _named(
    catalogue: _Catalogue, layout: Layout, origins: Mapping[str, Origin], x: np.ndarray
) -> list[_Variable]:
    variables = []
    for name in origins.keys() & layout.blocks.keys():
        origin = origins[name]
        for number, places in _tied_places(layout.blocks[name], origin).items():
            if (found := catalogue.first(origin.section, places)) is None:
                continue
            kind = catalogue.kinds[found[0].kind]
            with np.errstate(all="ignore"):
                ours = np.array([x[number], layout.lower[number], layout.upper[number]])
                estimate, *ends = (_estimate(kind, value) for value in origin.scale[1](ours))
            lower, upper = kind.bounds or sorted(ends)
            chain = _chain(kind, origin, estimate, lower, upper)
            label = catalogue.label(*found)
            variables.append(_Variable(found[0], number, label, estimate, lower, upper, *chain))
    if _IDLE in layout.blocks:
        block = layout.blocks[_IDLE]
        slots = sorted(catalogue.estimated.keys() - {variable.slot for variable in variables})
        if len(slots) == block.estimated.sum():
            variables += map(catalogue.idle, slots, block.position[block.estimated].tolist())
    return sorted(variables)


def _unnamed(layout: Layout, x: np.ndarray, named: list[_Variable]) -> list[_Variable]:
    numbers = sorted(set(range(layout.size)) - {variable.parameter for variable in named})
    labels = layout.labels() if numbers else []
    if numbers:
        caution(
            f"MULTIFAN-CL's names are not known for {len(numbers)} parameters, such as "
            f"{labels[numbers[0]]}; in the .rpt files and the Hessian they come last, unscaled, "
            "so the order is not MULTIFAN-CL's"
        )
    slot = _Slot(NOWHERE, 0, 0)
    return [_Variable(slot, n, labels[n], x[n], layout.lower[n], layout.upper[n]) for n in numbers]


@dataclass(frozen=True)
class Variables:
    """Each array is [variable], in MULTIFAN-CL's order."""

    labels: list[str]
    parameter: np.ndarray
    """Its place among the model's."""
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    gradient: np.ndarray
    slope: np.ndarray
    """Of the parameter, by the variable."""
    bending: np.ndarray
    """What the change of variable adds to the Hessian's diagonal."""

    @classmethod
    def of(
        cls,
        run: Run,
        layout: Layout,
        origins: Mapping[str, Origin],
        x: np.ndarray,
        gradient: np.ndarray,
    ) -> "Variables":
        found = _named(_Catalogue(run), layout, origins, x)
        found += _unnamed(layout, x, found)
        order = np.array([variable.parameter for variable in found], int)
        numbers = np.array([variable[3:] for variable in found]).reshape(len(found), 7)
        estimate, lower, upper, slope, curvature, barrier_slope, barrier_curvature = numbers.T
        return cls(
            [variable.label for variable in found],
            order,
            estimate,
            lower,
            upper,
            gradient[order] * slope + barrier_slope,
            slope,
            gradient[order] * curvature + barrier_curvature,
        )

    def __len__(self) -> int:
        return len(self.labels)

    def jacobian(self, by_parameter: np.ndarray) -> np.ndarray:
        """[..., variable] from derivatives [..., parameter]."""
        return by_parameter[..., self.parameter] * self.slope

    def hessian_rows(self, rows: np.ndarray, by_parameter: np.ndarray) -> np.ndarray:
        """From the model's Hessian in the rows `self.parameter[rows]`."""
        found = self.slope[rows, None] * self.jacobian(by_parameter)
        found[np.arange(len(rows)), rows] += self.bending[rows]
        return found
