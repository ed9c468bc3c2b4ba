"""The likelihoods of length and weight samples, from flags."""

import numpy as np

from mfcl_torch.data.tables import Tables
from mfcl_torch.legacy.biology import Settings
from mfcl_torch.legacy.run import Run

# For each size: the flags for its likelihood, divisor, compression, smallest sample and tail share.
_SIZE_FLAGS = {"lengths": (141, 49, 311, 312, 313), "weights": (139, 50, 301, 302, 303)}
_DIRICHLET = 11
# Its first row of fishery parameters; the fish flags that estimate its two parameters and group
# them; and the parest flag that trims tails.
_DIRICHLET_FLAGS = {"lengths": (22, 69, 89, 68, 320), "weights": (24, 87, 88, 77, 330)}
_OLDER_FORMS: dict[str, dict[int, Settings]] = {
    "lengths": {
        0: {"variance": "predicted", "floor": 0.001},
        1: {"variance": "observed_half", "floor": 0.01},
        2: {"variance": "observed", "floor": 0.1},
    },
    "weights": {0: {"variance": "predicted", "floor": 0.1}},
}


def _dirichlet_multinomial(run: Run, samples: str) -> Settings:
    flags = run.flags
    _, _, compress, smallest, _ = _SIZE_FLAGS[samples]
    row, estimates, powers, groups, trim = _DIRICHLET_FLAGS[samples]
    if run.stocks > 1:
        flags.refuse("parest", _SIZE_FLAGS[samples][0], "it is not supported with several stocks")
    if flags.parest(compress):
        flags.forbid("parest", _SIZE_FLAGS[samples][-1:], "a Dirichlet-multinomial pools no tails")
    places, group = run.places("fishery_parameters"), flags.groups(groups)[0]
    found: Settings = {
        "form": "dirichlet_multinomial",
        "samples": samples,
        "largest_sample": flags.parest(342) if flags.parest(342) > 0 else 1000,
        "smallest_sample": max(flags.parest(smallest), 0) if flags.parest(compress) else 0,
        "drop_single_bins": bool(flags.parest(compress)),
        "fewest_bins": flags.parest(trim) or None,
        "groups": group,
    }
    for name, own, flag in (("log_concentration", row - 1, estimates), ("size_power", row, powers)):
        made = run.parameter(
            "fishery_parameters", places[own], flags.fish(flag), (-7, 7), groups=group
        )
        found[name], made.groups = made, group
    return found


def _sizes(run: Run, samples: str) -> Settings:
    flags = run.flags
    form, divisor, compress, smallest, tail = _SIZE_FLAGS[samples]
    if flags.parest(form) == _DIRICHLET:
        return _dirichlet_multinomial(run, samples)
    forms = {
        number: {"form": "weighted_robust", **rest}
        for number, rest in _OLDER_FORMS[samples].items()
    }
    forms[3] = {"form": "robust_normal", "floor": flags.parest(193) / 100 or 1.0}
    found = flags.choose("parest", form, forms | {_DIRICHLET: {}}) | {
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
    for samples, (_, *estimates, _, _) in _DIRICHLET_FLAGS.items():
        if samples not in tables or flags.parest(_SIZE_FLAGS[samples][0]) != _DIRICHLET:
            flags.forbid("fish", estimates, f"no {samples} have a Dirichlet-multinomial")
    return terms
