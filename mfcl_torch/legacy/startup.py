"""The start-up sequences that parest flag 30 asks for, and flag 32 chooses.

MULTIFAN-CL runs 16 short fits, each of which overwrites some flags. What matters afterwards is the
flags that they leave. Three steps are enough here: the first holds the effort deviations and asks
little of the catches, the second frees them, and the last has the final flags.
"""

from mfcl_torch.legacy.flags import Flags
from mfcl_torch.legacy.run import Run

Step = dict[str, dict[int, int]]

_GROWTH_LEFT_ON = {0: (12, 13, 15), 2: (12, 13, 15), 6: (15,), 7: ()}
_COLLAPSED = -10.0  # a log selectivity


def startup_steps(flags: Flags) -> list[Step]:
    """The flags to set before each fit; none if no start-up is asked for."""
    if not flags.parest(30):
        return []
    growth = flags.choose("parest", 32, _GROWTH_LEFT_ON)
    standard = flags.parest(32) != 2 or not flags.parest(155)
    rescales = flags.parest(32) == 0 or ((flags.age(92) or flags.parest(32) == 2) and standard)
    scale = {32: 1} if rescales else {}
    first: Step = {
        "parest": {30: 0, 149: 10, 153: 10},
        "age": {30: 1, 31: 1, 41: 1, 77: 1, 144: 100, 37: 0, 46: 0, 51: 0, 123: 0, 143: 0, **scale},
        "fish": {1: 1, 48: 1},
    }
    second: Step = {
        "parest": {149: 1, 153: 1},
        "age": {34: 1, 35: 6, 144: 1000, **({113: 1} if standard else {})},
        "fish": {4: 2},
    }
    last: Step = {
        "parest": {1: 100, 20: 16, 23: 10, 146: 25, 149: 0, 153: 0, **dict.fromkeys(growth, 1)},
        "age": {36: 2, 50: 1, 144: 10_000},
    }
    return [first, second, last]


def take_step(flags: Flags, step: Step) -> None:
    """Make the flags those of the next fit."""
    flags.begin_phase()
    for kind, values in step.items():
        flags.set(kind, values)
    flags.fitted = True


def flatten_collapsed_splines(run: Run) -> None:
    """A start-up step fits so badly that it can drive a spline's nodes to where they select
    nothing, and so have no gradient to bring them back. The next step starts those curves anew."""
    estimated = (run.flags.arrays["fish"][:, [57 - 1, 48 - 1]] == [3, 1]).all(axis=1)
    nodes = run.values["selectivity"]  # [fishery, season, block, node]
    nodes[estimated[:, None, None] & (nodes.min(axis=-1) < _COLLAPSED)] = 0
