"""The catch method and the catchability effects, from flags and .par values."""

from typing import Any

import numpy as np

from mfcl_torch.legacy.biology import Settings
from mfcl_torch.legacy.run import AS_IS, LOGGED, Run, Scale
from mfcl_torch.spec.parameter import Parameter, Prior


def catch_method(run: Run) -> Settings:
    flags = run.flags
    if flags.choose("age", 92, {0: True, 2: False}):
        flags.forbid("fish", (92,), "an index needs the catch-conditioned method (age flag 92)")
        return {"method": "errors", "effort_groups": flags.groups(29)[0].tolist()}
    flags.forbid("age", (125,), "it needs the catch-errors method")
    if run.stocks > 1:
        run.departures += ("each stock has its own M, and a pooled catch is solved jointly",)
    ceiling = {
        "limit": flags.age(116) / 100 or 1.0,
        "penalty_from": flags.age(189) / 100 or 0.8,
        "weight": flags.parest(382) or 100,
    }
    groups = flags.groups(29)[0].tolist() if flags.parest(377) else None
    return {"method": "conditioned", "ceiling": ceiling, "effort_groups": groups}


def by_fishery(
    run: Run,
    row: int,
    estimates: int,
    groups: int,
    bounds: Any,
    chosen: Any = slice(None),
    scale: Scale = AS_IS,
    prior: Prior | None = None,
) -> Parameter:
    """[stock, fishery] a row of the "extra fishery parameters"."""
    places = run.places("fishery_parameters")[row - 1].reshape(run.stocks, -1)[:, chosen]
    estimate = run.flags.by_stock("fish", estimates)[:, chosen]
    group = run.flags.groups(groups)[:, chosen]
    return run.parameter(
        "fishery_parameters", places, estimate, bounds, groups=group, scale=scale, prior=prior
    )


def _seasonal(run: Run, names: list[str]) -> Settings:
    chosen = np.flatnonzero(run.flags.fish(27))
    group = run.flags.groups(28)[:, chosen]
    prior = Prior(weight=0.1 * (group[..., None] == group.ravel()).sum(axis=-1))
    return {
        "form": "seasonal",
        "fisheries": [names[fishery] for fishery in chosen],
        "amplitude": by_fishery(run, 1, 27, 28, (-4, 4), chosen, prior=prior),
        "timing": by_fishery(run, 2, 27, 28, (-3, 3), chosen),
    }


def _random_walk(run: Run) -> Settings | None:
    flags, frq, group = run.flags, run.frq, run.flags.groups(29)
    dates = frq.column("year") * 100 + frq.column("month") * 5 + frq.column("week")
    record_group = group[frq.column("stock") - 1, frq.column("fishery") - 1]
    sizes = {
        number: len(np.unique(dates[record_group == number])) - 1 for number in np.unique(group)
    }
    grouped = flags.by_stock("fish", 29).any()
    section = "grouped_catchability_deviations" if grouped else "catchability_deviations"
    if run.values.get(section, np.zeros(0)).size != sum(sizes.values()):
        if run.values.get(section, np.zeros(0)).any():
            flags.refuse("fish", 29, "the catchability deviations were estimated for other groups")
        run.values[section] = np.zeros(sum(sizes.values()))
    if not flags.fish(10).any() and not run.values[section].any():
        return None
    rows = dict(
        zip(sizes, np.split(run.places(section), np.cumsum(list(sizes.values()))), strict=False)
    )
    leaders = np.unique(group[0], return_index=True)[1]
    if ((group[..., None] == group[:, None]) != (group[0, :, None] == group[0])).any():
        flags.refuse("fish", 29, "each stock must group the same fisheries")
    places = np.array([np.concatenate([rows[own[leader]] for leader in leaders]) for own in group])
    estimated = np.repeat(flags.fish(10)[leaders], [sizes[group[0, leader]] for leader in leaders])
    return {
        "form": "random_walk",
        "steps": run.parameter(section, places, estimated, (-0.8, 0.8), groups=places),
        "groups": group[0],
        "months_between": flags.fish(23),
        "weight": np.where(flags.fish(15), flags.fish(15), 50),
        "as_multifan": True,
    }


def _effort_deviations(run: Run) -> Settings:
    flags, frq = run.flags, run.frq
    fishery = np.repeat(np.arange(frq.fisheries), frq.incidents[0])
    places = run.places("effort_deviations").reshape(run.stocks, -1)
    estimated = (flags.age(34) > 0) & (flags.fish(4)[fishery] > 1)
    used = (flags.age(34) > 0) & (flags.fish(4)[fishery] > 0)
    if run.values["effort_deviations"].flat[places[:, ~used]].any():
        flags.refuse("age", 34, "with fish flag 4 it turns off effort deviations that are not zero")
    order = np.lexsort([frq.column(name) for name in ("week", "month", "year", "fishery", "stock")])
    no_catch = np.isnan(frq.column("catch")[order]).reshape(places.shape)
    run.values["effort_deviations"].flat[places[no_catch & estimated]] = 0
    rank = np.arange(len(fishery)) - (frq.incidents[0].cumsum() - frq.incidents[0])[fishery]
    groups = flags.groups(79)[:, fishery] * len(fishery) + rank
    year = frq.column("year")[order][: len(fishery)]
    has_year = np.isin(fishery, fishery[year == flags.parest(243)])
    estimated = estimated & ~(has_year & (year < flags.parest(243)))
    bound = flags.age(35) or 1
    return {
        "form": "effort_deviations",
        "deviations": run.parameter(
            "effort_deviations", places, estimated & ~no_catch, (-bound, bound), groups=groups
        ),
        "weight": np.where(flags.fish(13), abs(flags.fish(13)), 10),
        "by_record": flags.fish(66) != 0,
        "by_effort": flags.fish(13) < 0,
    }


def _effort_power(run: Run) -> Settings:
    flags = run.flags
    found: Settings = {
        "form": "effort_power",
        "exponent": by_fishery(run, 7, 51, 52, np.exp([-2, 2]), scale=LOGGED[::-1]),
    }
    if flags.fish(52).any():
        run.depart(
            "a grouped effort effect uses the log of summed effort; MULTIFAN-CL sums the logs",
            flags.place("fish", 52),
        )
        found["groups"] = flags.fish(52)
    if flags.age(125) and (found["exponent"].value != 1).any():
        run.depart(
            "both Cobb-Douglas effects apply; MULTIFAN-CL drops the effort effect",
            flags.place("age", 156),
        )
    return found


def _biomass_power(run: Run) -> Settings:
    flags = run.flags
    if flags.age(94) != 2 or run.stocks > 1:
        flags.refuse("age", 125, "it needs one stock, and age flag 94 at 2")
    places = run.places("region_parameters")[None, 1 : flags.age(95)]
    return {
        "form": "biomass_power",
        "exponent": by_fishery(run, 8, 53, 54, (-3, 3)),
        "early_biomass": run.parameter("region_parameters", places, flags.age(126), (-5, 5)),
        "early_weight": flags.age(127) or 1000,
        "early_effect": not flags.age(156),
        "as_multifan": True,
    }


def catchability(run: Run, names: list[str]) -> list[Settings]:
    flags = run.flags
    if flags.age(92):
        return []
    places = run.places("catchability").reshape(run.stocks, -1)
    log_q = run.parameter(
        "catchability",
        places,
        flags.by_stock("fish", 1),
        (-25, 1),
        scale=LOGGED,
        groups=flags.groups(60),
    )
    effects = [
        {"form": "constant", "log_q": log_q},
        _effort_deviations(run),
        _random_walk(run),
        _seasonal(run, names) if flags.fish(27).any() else None,
        _effort_power(run) if flags.age(156) else None,
        _biomass_power(run) if flags.age(125) else None,
    ]
    return [effect for effect in effects if effect]
