"""The initial population, from flags and .par values."""

import numpy as np

from mfcl_torch.legacy import versions
from mfcl_torch.legacy.biology import Settings, takes_next_movement
from mfcl_torch.legacy.recruitment import centring_weight, size_weight
from mfcl_torch.legacy.run import LOGGED, Run
from mfcl_torch.processes.spline import spline_basis


def _mortality_multiplier(run: Run) -> float:
    flags = run.flags
    if run.version < versions.OWN_MULTIPLIER_FLAG:
        return flags.age(95) / 10 or 1.0
    if flags.age(128) and run.before(versions.HUNDREDTHS, "age flag 128"):
        note = "age flag 128 is read in tenths, as before MULTIFAN-CL 2.2.7.5"
        run.note(note, flags.place("age", 128))
        return flags.age(128) / 10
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
    found: Settings = {
        "curvature_weight": flags.age(76) if flags.age(76) > 0 else 0.1,
        "as_multifan": True,
        "next_movement": takes_next_movement(run),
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
            "size_weight": size_weight(run),
            "centring_weight": centring_weight(run),
        }
    run.idle += stocks * (flags.age(113) > 0)
    run.leftover += size_weight(run) * np.sum(numbers.value**2)
    if not flags.parest(155):
        run.leftover += centring_weight(run) * numbers.value.mean() ** 2
    seasons = run.frq.recruitments_per_year
    if (flags.age(95) or mortality == "total") and not seasons < flags.age(95) <= run.steps:
        flags.refuse("age", 95, f"it must be from {seasons + 1} to {run.steps}")
    if mortality == "total" and flags.age(92):
        return found | _fitted_mortality(run)
    multiplier = _mortality_multiplier(run) if mortality == "natural" else 1.0
    if run.frq.regions == 1 and run.before(versions.SEASONAL_START, "the initial equilibrium"):
        found |= {"by_season": False, "as_multifan": False}
    steps = flags.age(95) or None
    return found | {"mortality": mortality, "multiplier": multiplier, "steps": steps}
