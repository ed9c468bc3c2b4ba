"""The options of the tag model that come from flags and versions alone."""

import numpy as np

from mfcl_torch.legacy import versions
from mfcl_torch.legacy.biology import Settings, takes_next_movement
from mfcl_torch.legacy.fishing import by_fishery
from mfcl_torch.legacy.run import AS_IS, Run, Scale
from mfcl_torch.spec.parameter import Parameter

_EXCESS_WEIGHT = 0.01
_UNPENALISED = (21, 72, 112)  # MULTIFAN-CL leaves these releases out of that penalty, in any run
_OFFSET = 50.0001  # the older parameter is the mean over the extra variance, less this
_OLDER: Scale = (lambda value: -np.log(value + _OFFSET), lambda log: np.exp(-log) - _OFFSET)
_OLD_RELEASE_FLOOR = 1e-5


def _overdispersion(run: Run) -> Parameter:
    flags = run.flags
    if not flags.parest(305):
        return by_fishery(run, 4, 43, 44, np.sort(_OLDER[0](np.array([-50, 50]))), scale=_OLDER)
    lower, upper = -5.0, 5.0
    if least := flags.parest(306) / 100:
        if least <= 1:
            flags.refuse("parest", 306, "it must be above 100")
        lower, upper = np.log(least - 1), np.log(50 * least - 1)
    if flags.parest(358):
        if flags.parest(358) / 100 <= np.exp(lower):
            flags.refuse("parest", 358, f"it must be above {100 * np.exp(lower):.4g}")
        upper = np.log(flags.parest(358) / 100)
    return by_fishery(run, 4, 43, 44, (lower, upper), scale=AS_IS)


def _distribution(run: Run) -> Settings:
    if run.flags.parest(249):
        return {"distribution": "conditioned"}
    chosen = run.flags.choose("parest", 111, {2: "poisson", 4: "negative_binomial"})
    if chosen != "poisson":
        return {"distribution": chosen, "log_overdispersion": _overdispersion(run)}
    if run.flags.by_stock("fish", 32).any():
        cause = "with fish flag 32, MULTIFAN-CL adds stray memory to its Poisson tag likelihood"
        run.depart(f"{cause}; here it is left out", run.flags.place("parest", 111))
    return {"distribution": chosen}


def _excess_weights(run: Run, releases: int) -> np.ndarray:
    """[release]"""
    given = run.flags.age(117)
    multiplier = max(given, 0) / 1e8 if given else 1.0
    return multiplier * _EXCESS_WEIGHT * ~np.isin(np.arange(releases) + 1, _UNPENALISED)


def _loss(run: Run, group: np.ndarray) -> Settings:
    """`group` is [release]. A .par older than tag loss has no rates."""
    given = run.values.get("tag_loss", np.zeros(run.frq.tag_groups))
    rates = given[group]
    if run.flags.parest(360) <= 0 or not rates.any():
        return {}
    if rates.min() < 0:
        run.flags.refuse("parest", 360, f"tag group {group[rates.argmin()] + 1} has a rate below 0")
    cause = (
        "as in MULTIFAN-CL, tag loss scales recaptures by exp(-2 rate), and spares pooled tags; "
        "to add it to mortality instead, replace multifan_loss with loss_rate in a model.toml"
    )
    run.note(cause, run.flags.place("parest", 360))
    if len(group) > len(given) or (rates != given).any():
        cause = "with several stocks, MULTIFAN-CL gives releases the tag loss of other releases"
        run.depart(f"{cause}; here each has its own", run.flags.place("parest", 360))
    return {"multifan_loss": rates}


def _older_ways(run: Run) -> Settings:
    found: Settings = {"multifan_release_matrix": 2 if takes_next_movement(run) else 1}
    if run.before(versions.RELEASE_FLOOR, "the fewest tags of an age at release"):
        found["multifan_release_floor"] = _OLD_RELEASE_FLOOR
    has_floor = run.flags.age(96) > 0 and run.flags.column("tag", 1).any()
    if has_floor and run.before(versions.MIXING_FLOOR, "the fewest tags after mixing"):
        found["multifan_mixing_floor"] = 0.0
    return found


def tag_options(run: Run, group: np.ndarray) -> Settings:
    """`group` [release] is its tag group."""
    flags, pooled = run.flags, run.flags.age(96) > 0
    if flags.parest(177) < 0:
        flags.refuse("parest", 177, "it must be at least 0")
    if pooled and run.stocks > 1:
        cause = (
            "with several stocks and a pool, MULTIFAN-CL ages all recaptures by the first stock's "
            "growth, and lets their pools fall out of step; here each stock keeps to its own"
        )
        run.depart(cause, flags.place("age", 96))
    periods, ignored = flags.arrays["tag"][group, :2].T
    found: Settings = {
        "weight": flags.parest(177) / 1000 or 1.0,
        "mixing_periods": periods,
        "raise_mixing_catch": (ignored == 0) | (not pooled),
        "excess_weight": _excess_weights(run, len(group)),
        "pool_after": flags.age(96) if pooled else None,
        "groups": flags.groups(32),
        "multifan_ceiling": None if pooled else flags.age(116) / 100 or 0.7,
        "as_multifan": True,
    }
    return found | _distribution(run) | _loss(run, group) | _older_ways(run)
