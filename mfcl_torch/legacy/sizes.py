"""The likelihoods of length and weight samples, from flags."""

import numpy as np

from mfcl_torch.data.tables import Tables
from mfcl_torch.legacy.biology import Settings
from mfcl_torch.legacy.run import Run

# For each size: the flags for its likelihood, divisor, compression, smallest sample and tail share.
_SIZE_FLAGS = {"lengths": (141, 49, 311, 312, 313), "weights": (139, 50, 301, 302, 303)}
_SELF_SCALING, _DIRICHLET, _WITH_RANDOM_EFFECTS = 10, 11, (9, 12)
# For each of a likelihood's parameters, its row of fishery parameters and the flag to estimate it.
_ESTIMATED = {
    ("lengths", _DIRICHLET): {"log_concentration": (22, 69), "size_power": (23, 89)},
    ("weights", _DIRICHLET): {"log_concentration": (24, 87), "size_power": (25, 88)},
    ("lengths", _SELF_SCALING): {"log_size": (14, 67), "size_power": (20, 85)},
    ("weights", _SELF_SCALING): {"log_size": (15, 76), "size_power": (21, 86)},
}
_GROUPS, _TRIM = {"lengths": 68, "weights": 77}, {"lengths": 320, "weights": 330}
# The flags for the older formula, the ceiling on the log size, and the largest size.
_SELF_SCALING_FLAGS = {"lengths": (138, 334, 336), "weights": (137, 335, 337)}
_SELF_SCALING_FORMULA = (2, 0, 7, 0)  # the first version with today's
_TABLES = "rests on tables of fitted coefficients in MULTIFAN-CL's source, which are not copied"
_OLDER_FORMS: dict[str, dict[int, Settings]] = {
    "lengths": {
        0: {"variance": "predicted", "floor": 0.001},
        1: {"variance": "observed_half", "floor": 0.01},
        2: {"variance": "observed", "floor": 0.1},
    },
    "weights": {0: {"variance": "predicted", "floor": 0.1}},
}


def _estimated_size(run: Run, samples: str, bounds: dict[str, tuple[float, float]]) -> Settings:
    """What the likelihoods that estimate the effective size share."""
    flags = run.flags
    form, _, compress, smallest, tail = _SIZE_FLAGS[samples]
    if run.stocks > 1:
        flags.refuse("parest", form, "it is not supported with several stocks")
    if flags.parest(compress):
        flags.forbid("parest", (tail,), "an estimated effective size goes with no pooled tails")
    places, group = run.places("fishery_parameters"), flags.groups(_GROUPS[samples])[0]
    found: Settings = {
        "samples": samples,
        "smallest_sample": max(flags.parest(smallest), 0) if flags.parest(compress) else 0,
        "drop_single_bins": bool(flags.parest(compress)),
        "fewest_bins": flags.parest(_TRIM[samples]) or None,
        "groups": group,
    }
    for name, (row, flag) in _ESTIMATED[samples, flags.parest(form)].items():
        made = run.parameter(
            "fishery_parameters", places[row - 1], flags.fish(flag), bounds[name], groups=group
        )
        found[name], made.groups = made, group
    return found


def _dirichlet_multinomial(run: Run, samples: str) -> Settings:
    largest = run.flags.parest(342)
    return {
        "form": "dirichlet_multinomial",
        "largest_sample": largest if largest > 0 else 1000,
        **_estimated_size(run, samples, {"log_concentration": (-7, 7), "size_power": (-7, 7)}),
    }


def _self_scaling_multinomial(run: Run, samples: str) -> Settings:
    flags, form = run.flags, _SIZE_FLAGS[samples][0]
    older, ceiling, largest = _SELF_SCALING_FLAGS[samples]
    if flags.parest(older) == 1:
        flags.refuse("parest", older, f"that formula {_TABLES}")
    if run.version < _SELF_SCALING_FORMULA:
        flags.refuse("parest", form, f"the formula of its version {_TABLES}")
    if flags.parest(_TRIM[samples]) <= 0:
        flags.refuse("parest", form, f"it needs parest flag {_TRIM[samples]}")
    bounds = {
        "log_size": (1.0, max(flags.parest(ceiling), 0) or 7.5),
        "size_power": (-0.05, max(flags.parest(317), 0) / 100 or 1.0),
    }
    return {
        "form": "self_scaling_multinomial",
        "largest_sample": flags.parest(largest) or 1000,
        "as_multifan": True,
        **_estimated_size(run, samples, bounds),
    }


def _sizes(run: Run, samples: str) -> Settings:
    flags = run.flags
    form, divisor, compress, smallest, tail = _SIZE_FLAGS[samples]
    if flags.parest(form) == _DIRICHLET:
        return _dirichlet_multinomial(run, samples)
    if flags.parest(form) == _SELF_SCALING:
        return _self_scaling_multinomial(run, samples)
    if flags.parest(form) in _WITH_RANDOM_EFFECTS:
        why = f"the self-scaling multinomial with random effects {_TABLES}; 10 leaves them out"
        flags.refuse("parest", form, why)
    forms = {
        number: {"form": "weighted_robust", **rest}
        for number, rest in _OLDER_FORMS[samples].items()
    }
    forms[3] = {"form": "robust_normal", "floor": flags.parest(193) / 100 or 1.0}
    found = flags.choose("parest", form, forms | {_SELF_SCALING: {}, _DIRICHLET: {}}) | {
        "samples": samples,
        "divisor": np.where(flags.fish(divisor), flags.fish(divisor), 10),
        "constant": not flags.parest(161),
    }
    if run.stocks > 1:
        flags.choose("parest", form, {3: None})
        found["pooling"] = "multifan_numbers" if flags.parest(350) else "equal"
    if flags.parest(compress):
        if flags.parest(form) != 3:
            flags.refuse("parest", compress, f"it needs parest flag {form} at 3")
        found |= {"tail_share": flags.parest(tail) / 100, "smallest_sample": flags.parest(smallest)}
    return found


def likelihood(run: Run, tables: Tables) -> list[Settings]:
    flags = run.flags
    terms = [_sizes(run, samples) for samples in _SIZE_FLAGS if samples in tables]
    for samples in _SIZE_FLAGS.keys() - tables.keys():  # MULTIFAN-CL still counts their parameters
        group = flags.groups(_GROUPS[samples])[0]
        form = flags.parest(_SIZE_FLAGS[samples][0])
        for _, flag in _ESTIMATED.get((samples, form), {}).values():
            run.idle += len(np.unique(group[flags.fish(flag) != 0]))
    return terms
