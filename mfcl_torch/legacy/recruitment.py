"""Recruitment and the stock-recruit curve, from flags and .par values."""

import numpy as np

from mfcl_torch.legacy import versions
from mfcl_torch.legacy.biology import Settings, extra
from mfcl_torch.legacy.data import first_free_step
from mfcl_torch.legacy.run import LOGGED, Run
from mfcl_torch.spec.parameter import Prior

_STEEPNESS_RANGE = (0.2, 1.0)


def size_weight(run: Run) -> float:
    if run.flags.parest(149) < 0:
        run.flags.refuse("parest", 149, "a negative value is not supported")
    return run.flags.parest(149) / 10 or 1e-6


def centring_weight(run: Run) -> float:
    return 100 * max(run.flags.parest(75), 0) if run.flags.parest(75) else 1000


def roughness_weights(run: Run) -> Settings:
    flags = run.flags
    if run.stocks == 1:
        flags.choose("age", 41, {1: None})
    whole_years = run.steps % run.frq.recruitments_per_year == 0
    return {
        "size_weight": size_weight(run),
        "step_weight": flags.age(111) if flags.age(111) > 0 else 0.01,
        "curvature_weight": 0.01 if flags.age(76) >= 0 and whole_years else 0.0,
    }


def recruitment_places(run: Run) -> np.ndarray:
    """[stock, step from the second]; a .par before 1051 also has a value for the first."""
    return run.places("relative_recruitment")[:, 1 - run.steps :]


def deviations(run: Run) -> Settings:
    flags, stocks, regions = run.flags, run.stocks, run.frq.regions
    flags.choose("age", 177, {1: None})
    if not 0 <= (fixed := flags.parest(400)) <= run.steps - 2:
        flags.refuse("parest", 400, f"the model has {run.steps} steps")
    kin = flags.by_stock("species", 1)
    kin = kin if kin.any() else np.arange(stocks)[:, None]
    places = recruitment_places(run)[:, : run.steps - 1 - fixed]
    free = np.arange(run.steps) >= first_free_step(run)
    found: Settings = {
        "log_mean": run.parameter(
            "population_scale",
            run.places("population_scale"),
            flags.age(32),
            (8, 25),
            groups=kin[:, 0],
        ),
        "deviations": run.parameter(
            "relative_recruitment",
            places,
            flags.age(30) * free[1 : run.steps - fixed],
            (-20, 20),
            scale=LOGGED,
            groups=kin,
        ),
        "fixed_last_steps": fixed,
        "fixed_at": "arithmetic_mean" if flags.parest(398) else "geometric_mean",
        "trend_weight": (flags.parest(153) >= 0) * (flags.parest(153) / 10 or 0.01),
        "centring_weight": centring_weight(run),
        "autocorrelated": flags.choose("age", 129, {0: False, 1: True}),
        "as_multifan": True,
        **roughness_weights(run),
    }
    every = run.places("relative_recruitment")
    if every.shape[1] == run.steps:
        found["spare_deviation"] = run.parameter(
            "relative_recruitment",
            every[:, 0],
            flags.age(30),
            (-20, 20),
            scale=LOGGED,
            groups=kin[:, 0],
        )
    group = flags.by_stock("region", 3)
    group = group if group.any() else np.arange(group.size).reshape(group.shape)
    share = run.places("region_parameters")[0].reshape(stocks, regions)
    if regions > 1 or flags.by_stock("region", 1).any():
        found["region_share"] = run.parameter(
            "region_parameters", share, flags.by_stock("region", 1), (1e-6, 1.5), groups=group
        )
    if regions > 1 and flags.age(71):
        section, estimated = "regional_recruitment_deviations", flags.age(70) > 0
        places = run.places(section)[:-1].reshape(-1, stocks, regions).swapaxes(0, 1)
        if stocks > 1:
            flags.forbid("age", (178,), "it is not supported with several stocks")
        found |= {
            "region_deviations": run.parameter(
                section, places, estimated * free[:-1, None], (-3, 3), groups=group[:, None]
            ),
            "region_deviations_keep": "total" if flags.age(178) else "log_mean",
            "region_deviation_weight": estimated * (flags.age(110) / 10 or 0.1),
            "region_centring_weight": estimated * (100 if flags.age(178) else 1),
        }
    return found


def _steepness_prior(run: Run, spawns: np.ndarray) -> Prior | None:
    flags = run.flags
    if flags.age(153) <= 0:
        return None
    a, b, (low, high) = flags.age(153) / 10, flags.age(154) / 10, _STEEPNESS_RANGE
    if min(a, b) < 1:
        flags.refuse("age", 153 if a < 1 else 154, "a beta prior needs both flags at 10 or more")
    grid = np.linspace(0, 1, 101)  # MULTIFAN-CL sums the density on it, in place of the integral
    area = np.sum(grid ** (a - 1) * (1 - grid) ** (b - 1))
    run.leftover += spawns.sum() * (np.log(area) + (a + b - 1) * np.log(high - low))
    mean = low + (high - low) * a / (a + b)
    variance = (mean - low) * (high - mean) / (a + b + 1)
    return Prior(form="beta", mean=mean, weight=spawns * 0.5 / variance, between=[low, high])


def stock_recruit(run: Run) -> Settings | None:
    flags = run.flags
    female = flags.by_stock("species", 2).ravel() != 0
    spawns = female if female.any() else ~female
    spawners = int(spawns.sum())
    run.idle += run.stocks * ((flags.age(153) > 0) + (flags.age(134) > 0))
    if not (weight := flags.age(145)):
        run.idle += spawners * ((flags.age(146) > 0) + (flags.age(162) > 0))
        run.idle += run.stocks * (flags.age(136) > 0)
        return None
    yearly = flags.age(182) > 0 and run.frq.recruitments_per_year > 1
    found: Settings = {
        "scale": extra(run, 21, flags.age(146), (1e-6, 1000)),
        "steepness": extra(run, 29, flags.age(162), (0.201, 0.999), _steepness_prior(run, spawns)),
        "lag": flags.age(147),
        "yearly": yearly,
        "weight": weight if weight > 0 else 10.0**weight,
        "bias_correction": flags.age(161) > 0,
        "as_multifan": yearly,
    }
    span = run.frq.recruitments_per_year if yearly else 1
    if flags.age(199) > 0:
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
    if not flags.age(135):
        run.idle += run.stocks * (flags.age(136) > 0)
        return found
    flags.forbid("age", (129,), "it does not go with age flag 135")
    places = run.places("species_parameters")[1]
    found["autocorrelation"] = run.parameter(
        "species_parameters", places, flags.age(136), (-0.975, 0.975)
    )
    run.idle += (run.stocks - spawners) * (flags.age(136) > 0)
    every = -(-(run.steps - flags.age(147)) // span)
    points = found.get("last_point", every) - found.get("first_point", 1) + 1
    run.leftover += spawners * points * np.log(0.5 / found["weight"]) / 2
    return found
