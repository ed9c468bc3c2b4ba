"""The likelihood terms and the reporting choices, from flags."""

import numpy as np

from mfcl_torch.data.tables import Tables
from mfcl_torch.legacy import sizes, versions
from mfcl_torch.legacy.biology import Settings
from mfcl_torch.legacy.run import Run


def _index(run: Run, names: list[str]) -> Settings:
    flags = run.flags
    chosen = np.flatnonzero(flags.fish(92))
    group = flags.groups(99)[0, chosen]
    same = group == group[:, None]
    leader = chosen[same.argmax(axis=1)]
    own_sd = same @ (flags.fish(94)[chosen] != 0)
    weighted = flags.fish(66)[leader] != 0
    if run.version < versions.INDEX_CONSTANT:
        why = "its formula in versions before 2.2 is not published; give a later --mfcl-version"
        for fishery in leader[weighted]:
            flags.refuse("fish", 66, why, fishery)
    setting = flags.fish(92)[np.where(own_sd, chosen, leader)]
    is_weight = ~weighted & (not weighted.all() and run.before(versions.INDEX_SD, "fish flag 92"))
    if is_weight.any():
        note = "fish flag 92 is read as a weight in tenths, as before MULTIFAN-CL 2.2.7.0"
        run.note(note, flags.place("fish", 92, chosen[0]))
    return {
        "form": "index",
        "fisheries": [names[fishery] for fishery in chosen],
        "sd": np.where(is_weight, (2 * setting / 10) ** -0.5, setting / 100),
        "constant": run.version >= versions.INDEX_CONSTANT,
        "by_record": weighted,
        "groups": group,
    }


def likelihood(run: Run, tables: Tables, names: list[str]) -> list[Settings]:
    flags = run.flags
    terms = sizes.likelihood(run, tables)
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
