"""Recruitment, the initial population and the stock-recruit curve, from flags and .par values."""

import numpy as np

from mfcl_torch.legacy import versions
from mfcl_torch.legacy.biology import Settings, extra
from mfcl_torch.legacy.run import LOGGED, Run
from mfcl_torch.processes.spline import spline_basis


def _size_weight(run: Run) -> float:
    if run.flags.parest(149) < 0:
        run.flags.refuse("parest", 149, "a negative value is not supported")
    return run.flags.parest(149) / 10 or 1e-6


def _centring_weight(run: Run) -> float:
    return 100 * max(run.flags.parest(75), 0) if run.flags.parest(75) else 1000


def roughness_weights(run: Run) -> Settings:
    flags = run.flags
    if run.stocks == 1:
        flags.choose("age", 41, {1: None})
    whole_years = run.steps % run.frq.recruitments_per_year == 0
    return {
        "size_weight": _size_weight(run),
        "step_weight": flags.age(111) if flags.age(111) > 0 else 0.01,
        "curvature_weight": 0.01 if flags.age(76) >= 0 and whole_years else 0.0,
    }


def deviations(run: Run) -> Settings:
    flags, stocks, regions = run.flags, run.stocks, run.frq.regions
    flags.choose("age", 177, {1: None})
    if not 0 <= (fixed := flags.parest(400)) <= run.steps - 2:
        flags.refuse("parest", 400, f"the model has {run.steps} steps")
    kin = flags.by_stock("species", 1)
    kin = kin if kin.any() else np.arange(stocks)[:, None]
    places = run.places("relative_recruitment")[:, : run.steps - 1 - fixed]
    found: Settings = {
        "log_mean": run.parameter(
            "population_scale",
            run.places("population_scale"),
            flags.age(32),
            (8, 25),
            groups=kin[:, 0],
        ),
        "deviations": run.parameter(
            "relative_recruitment", places, flags.age(30), (-20, 20), scale=LOGGED, groups=kin
        ),
        "fixed_last_steps": fixed,
        "fixed_at": "arithmetic_mean" if flags.parest(398) else "geometric_mean",
        "trend_weight": (flags.parest(153) >= 0) * (flags.parest(153) / 10 or 0.01),
        "centring_weight": _centring_weight(run),
        "as_multifan": True,
        **roughness_weights(run),
    }
    group = flags.by_stock("region", 3)
    group = group if group.any() else np.arange(group.size).reshape(group.shape)
    share = run.places("region_parameters")[0].reshape(stocks, regions)
    if regions > 1 or flags.by_stock("region", 1).any():
        found["region_share"] = run.parameter(
            "region_parameters", share, flags.by_stock("region", 1), (1e-6, 1.5), groups=group
        )
    if regions > 1 and not flags.age(71):
        flags.forbid("age", (70,), "it needs age flag 71")
    if regions > 1 and flags.age(71):
        section, estimated = "regional_recruitment_deviations", flags.age(70) > 0
        places = run.places(section)[:-1].reshape(-1, stocks, regions).swapaxes(0, 1)
        if stocks > 1:
            flags.forbid("age", (178,), "it is not supported with several stocks")
        found |= {
            "region_deviations": run.parameter(
                section, places, estimated, (-3, 3), groups=group[:, None]
            ),
            "region_deviations_keep": "total" if flags.age(178) else "log_mean",
            "region_deviation_weight": estimated * (flags.age(110) / 10 or 0.1),
            "region_centring_weight": estimated * (100 if flags.age(178) else 1),
        }
    return found


def _mortality_multiplier(run: Run) -> float:
    flags = run.flags
    if run.version < versions.HUNDREDTHS:
        if flags.age(128):
            note = "age flag 128 is read in tenths, as before MULTIFAN-CL 2.2.7.5"
            run.note(note, flags.place("age", 128))
        return flags.age(128) / 10 or 1.0
    if 0 < flags.age(128) < 50:
        cause = (
            f"{flags.describe('age', 128)}, which is read in hundredths; "
            "if the run is from before 2.2.7.5, give --mfcl-version"
        )
        run.note(cause, flags.place("age", 128))
    return flags.age(128) / 100 or 1.0


def _fitted_mortality(run: Run) -> Settings:
    flags, section = run.flags, "equilibrium_survival"
    if run.stocks > 1 or not flags.parest(373) or not flags.parest(374):
        flags.refuse("age", 94, "with age flag 92 it needs one stock, and parest flags 373 and 374")
    nodes = flags.parest(374)
    added = flags.parest(376) * (flags.parest(376) > 1)  # MULTIFAN-CL never adds just one
    if not 2 <= nodes <= run.ages - added:
        flags.refuse("parest", 374, f"a spline takes 2 to {run.ages} nodes")
    values = run.values[section]
    if added:
        finer = values[..., :nodes] @ spline_basis(nodes, np.linspace(0, 1, nodes + added))
        nodes += added
        values[..., :nodes] = finer
        flags.set("parest", {374: nodes, 376: 0})
    shape = run.places(section).reshape(-1, run.frq.regions, run.ages)[..., :nodes]
    level = run.places("equilibrium_levels").ravel()
    estimated = flags.parest(393) != 0
    return {
        "form": "fitted_mortality",
        "steps": flags.age(95),
        "nodes": nodes,
        "shape": run.parameter(section, shape[None], estimated, (-3, 0.3)),
        "log_level": run.parameter("equilibrium_levels", level[None], estimated, (-3, 0.3)),
        "weight": flags.parest(375) or 10,
        "centring_weight": flags.parest(388),
        "old_node_weight": flags.parest(379) if estimated and nodes > 4 else 0,
    }


def initial_population(run: Run) -> Settings:
    flags, stocks = run.flags, run.stocks
    mortality = flags.choose("age", 94, {0: None, 1: "natural", 2: "total"})
    if stocks > 1 and not flags.age(92):
        for stock in range(stocks):
            flags.choose("age", 94, {2: None}, stock)
    if mortality != "total" or not flags.age(92):
        flags.forbid("parest", (374, 393), "it needs age flags 92 and 94 at 2")
    found: Settings = {
        "curvature_weight": flags.age(76) if flags.age(76) > 0 else 0.1,
        "as_multifan": True,
    }
    places = run.places("initial_population").reshape(stocks, run.frq.regions, -1)
    numbers = run.parameter(
        "initial_population", places, flags.age(31) and not mortality, (-20, 20), scale=LOGGED
    )
    if mortality is None:
        flags.forbid("parest", (155,), "it needs an initial equilibrium (age flag 94)")
        section = "initial_recruitment_difference"
        return found | {
            "form": "free",
            "deviations": numbers,
            "log_shortfall": run.parameter(section, run.places(section), flags.age(113), (-12, 12)),
            "size_weight": _size_weight(run),
            "centring_weight": _centring_weight(run),
        }
    run.idle += stocks * (flags.age(113) > 0)
    run.leftover += _size_weight(run) * np.sum(numbers.value**2)
    if not flags.parest(155):
        run.leftover += _centring_weight(run) * numbers.value.mean() ** 2
    seasons = run.frq.recruitments_per_year
    if (flags.age(95) or mortality == "total") and not seasons < flags.age(95) <= run.steps:
        flags.refuse("age", 95, f"it must be from {seasons + 1} to {run.steps}")
    if mortality == "total" and flags.age(92):
        return found | _fitted_mortality(run)
    multiplier = _mortality_multiplier(run) if mortality == "natural" else 1.0
    steps = flags.age(95) or None
    return found | {"mortality": mortality, "multiplier": multiplier, "steps": steps}


def stock_recruit(run: Run) -> Settings | None:
    flags = run.flags
    if not (weight := flags.age(145)):
        spawners = 1 if flags.by_stock("species", 2).any() else run.stocks
        run.idle += spawners * ((flags.age(146) > 0) + (flags.age(162) > 0))
        return None
    yearly = flags.age(182) > 0 and run.frq.recruitments_per_year > 1
    found: Settings = {
        "scale": extra(run, 21, flags.age(146), (1e-6, 1000)),
        "steepness": extra(run, 29, flags.age(162), (0.201, 0.999)),
        "lag": flags.age(147),
        "yearly": yearly,
        "weight": weight if weight > 0 else 10.0**weight,
        "bias_correction": flags.age(161) > 0,
        "as_multifan": yearly,
    }
    if flags.age(199) > 0:
        span = run.frq.recruitments_per_year if yearly else 1
        first, last = run.steps - flags.age(199), run.steps - flags.age(200) - 1
        if not 0 <= first <= last or last // span > (run.steps - flags.age(147) - 1) // span:
            cause = f"with age flags 200 and 147 it does not fit {run.steps} steps"
            flags.refuse("age", 199, cause)
        if run.version == versions.EARLY_WINDOW and not yearly and flags.age(147) == 1 and first:
            run.note(
                "as in its version of MULTIFAN-CL (2.2.7.0), the stock-recruit curve is fitted "
                "to a span that is one step earlier",
                flags.place("age", 199),
            )
            first, last = first - 1, last - 1
        found |= {"first_point": first // span + 1, "last_point": last // span + 1}
    return found
