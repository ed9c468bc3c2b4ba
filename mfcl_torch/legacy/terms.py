"""The likelihood terms and the reporting choices, from flags."""

import numpy as np

from mfcl_torch.data.tables import Tables
from mfcl_torch.legacy import versions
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


def _index(run: Run, names: list[str]) -> Settings:
    flags = run.flags
    chosen = np.flatnonzero(flags.fish(92))
    group = flags.groups(99)[0, chosen]
    same = group == group[:, None]
    leader = chosen[same.argmax(axis=1)]
    own_sd = same @ (flags.fish(94)[chosen] != 0)
    weighted = flags.fish(66)[leader] != 0
    if run.version < versions.SD_ALONG_CURVE or (
        run.version < versions.INDEX_SD and not weighted.all()
    ):
        why = "its version of MULTIFAN-CL had another index likelihood, which is not supported"
        flags.refuse("fish", 92, why, chosen[0])
    return {
        "form": "index",
        "fisheries": [names[fishery] for fishery in chosen],
        "sd": flags.fish(92)[np.where(own_sd, chosen, leader)] / 100,
        "by_record": weighted,
        "groups": group,
    }


def likelihood(run: Run, tables: Tables, names: list[str]) -> list[Settings]:
    flags = run.flags
    terms = [_sizes(run, samples) for samples in _SIZE_FLAGS if samples in tables]
    for samples, (_, *estimates, _, _) in _DIRICHLET_FLAGS.items():
        if samples not in tables or flags.parest(_SIZE_FLAGS[samples][0]) != _DIRICHLET:
            flags.forbid("fish", estimates, f"no {samples} have a Dirichlet-multinomial")
    if "ages" in tables:
        terms.append({"form": "age_at_length", "as_multifan": True})
    if "indices" in tables:
        terms.append(_index(run, names))
    if not flags.age(92):
        hundredths = flags.fish(45) if flags.fish(45).any() else flags.age(144)
        terms.append({"form": "catch", "weight": hundredths / 100})
    if flags.fish(14).any():
        terms.append(
            {"form": "largest_fishing_mortality", "limit": flags.fish(14).clip(min=0) / 10}
        )
    target, first, weight, last = (
        flags.by_stock("age", number).ravel() for number in (82, 83, 84, 85)
    )
    if (target > 0).any():
        options = {
            "weight": weight * (target > 0),
            "first_age": first.clip(min=1),
            "last_age": last,
        }
        terms.append({"form": "mean_mortality", "target": target.clip(min=1) / 100, **options})
    return terms


def leftover(run: Run) -> list[Settings]:
    """Call this last, when the other parts have counted what they leave over."""
    idle = {"idle_count": run.idle, "idle": {}} if run.idle else {}
    return [{"form": "leftover", "constant": run.leftover, **idle}] if run.leftover or idle else []


def advice(run: Run, names: list[str]) -> Settings:
    flags = run.flags
    steps = flags.age(148) or run.frq.recruitments_per_year
    closed = [names[fishery] for fishery in np.flatnonzero(flags.fish(55))]
    return {
        "fishing_steps": steps,
        "fishing_steps_omitted": min(flags.age(155), steps - 1),
        "recent_years": flags.parest(59) or 4,
        "unfished_years": flags.parest(60) or 10,
        "closed_fisheries": closed if 0 < len(closed) < len(names) else None,
        "unfished_recruitment": "adjusted" if flags.age(171) else "as_fitted",
        "yield_multipliers": (flags.fish(70) / 100).tolist() if flags.fish(70).any() else None,
    }
