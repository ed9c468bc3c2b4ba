"""Growth, weight, maturity, natural mortality and movement, from flags and .par values."""

from typing import Any

import numpy as np

from mfcl_converters import InputError
from mfcl_torch.legacy import versions
from mfcl_torch.legacy.run import Run
from mfcl_torch.spec.parameter import Parameter, Prior

Settings = dict[str, Any]


def extra(
    run: Run,
    number: int,
    estimate: Any = False,
    bounds: Any = (-np.inf, np.inf),
    prior: Prior | None = None,
) -> Parameter:
    """One of the numbered "seasonal growth parameters", by stock."""
    return run.parameter(
        "extra_parameters",
        run.places("extra_parameters")[:, number - 1],
        estimate,
        bounds,
        prior=prior,
    )


def _bounded(run: Run, section: str, row: int, flag: int) -> Parameter:
    """A value that has its bounds beside it."""
    bounds = run.values[section][:, row, 1:].T
    return run.parameter(section, run.places(section)[:, row, 0], run.flags.parest(flag), bounds)


def growth(run: Run) -> Settings:
    flags = run.flags
    old = run.before(versions.SD_ALONG_CURVE, "the sd of length")
    if old:
        run.note("as in its version of MULTIFAN-CL (before 2.2), the sd of length goes with age")
    if "mean_length_constraints" in run.values:
        raise InputError(run.source, None, "constraints on mean lengths are not supported")
    richards = flags.choose("parest", 226, {0: None, 1: False, 2: True})
    by_age = flags.choose("parest", 34, {0: old, 1: True}) and richards is None
    found: Settings = {
        "first_length": _bounded(run, "growth", 0, 12),
        "last_length": _bounded(run, "growth", 1, 13),
        "rate": _bounded(run, "growth", 2, 14),
        "sd": _bounded(run, "length_sd", 0, 15),
        "sd_slope": _bounded(run, "length_sd", 1, 16),
        "sd_by": "age" if by_age else "length",
        "binning": "midpoint",
        "as_multifan": True,
    }
    if richards is None:
        run.idle += run.stocks * (flags.parest(227) > 0)
    else:
        power = run.parameter("richards", run.places("richards"), flags.parest(227), (-5, 5))
        found |= {"form": "richards", "log_power": power, "negative_power": richards}
        if run.version < versions.RICHARDS_CATCH:
            run.note(
                "as in its version of MULTIFAN-CL (before 2.2.7.3), the fish that are caught have "
                "von Bertalanffy lengths, and only biomass follows the Richards curve",
                flags.place("parest", 226),
            )
            found["caught_as_von_bertalanffy"] = True
    if (last := flags.parest(173)) > 1:
        if last >= run.ages:
            flags.refuse("parest", 173, f"it must be below the {run.ages} age classes")
        weight, places = flags.parest(182) / 10 or 0.01, run.places("age_parameters")[:, 2]
        offsets = run.parameter(
            "age_parameters",
            places[:, : last - 1],
            flags.parest(184),
            (-50, 50),
            prior=Prior(weight=weight),
        )
        found |= {"offsets": offsets, "last_offset_age": last}
        run.leftover += weight * np.sum(run.values["age_parameters"][:, 2, last - 1] ** 2)
    if run.stocks > 1:
        flags.forbid("parest", (157, 163), "it is not supported with several stocks")
    if flags.parest(163):
        places = run.places("cohort_growth_deviations")[None]
        prior = Prior(weight=flags.parest(164) or 1)
        found["cohort_deviations"] = run.parameter(
            "cohort_growth_deviations", places, True, (-5, 5), prior=prior
        )
    if flags.parest(157):
        run.depart(
            "density-dependent growth is applied; MULTIFAN-CL leaves it out of most models",
            flags.place("parest", 157),
        )
        found["density_dependence"] = extra(run, 3, True, (-5, 5))
    run.leftover += 0.001 * np.sum(run.values["length_bias"] ** 2)
    return found


def weight(run: Run) -> Settings:
    exponent = extra(run, 28)
    if not (run.values["extra_parameters"][:, 26] > 0).all():
        raise InputError(run.source, None, "the length-weight coefficient must be above 0")
    return {
        "coefficient": extra(run, 27),
        "exponent": exponent,
        "as_multifan": bool((exponent.value != 3).any()),  # a cube's mean it takes exactly
        "cubic_bins": run.before(versions.TRUE_WEIGHT_STRETCH, "the fit to weights")
        if run.frq.weight_bins > 1
        else False,
    }


def maturity(run: Run) -> Settings:
    form = run.flags.choose("age", 188, {0: "at_age", 1: "at_length", 2: "at_length"})
    section = f"maturity_{form}"
    if not run.values[section].any():
        run.values[section][:] = 1.0
    found: Settings = {"form": form, "values": run.parameter(section, run.places(section))}
    if form == "at_length":
        found["averaged"] = run.flags.age(188) == 2
        found["margin"] = run.version >= versions.MATURITY_MARGIN
    return found


def natural_mortality(run: Run) -> Settings:
    flags, by_age = run.flags, run.places("age_parameters")
    form = flags.choose("age", 109, {0: "at_age", 2: "spline", 3: "lorenzen"})
    estimated = flags.by_stock("age", 33).ravel() > 0
    count = flags.parest(121)
    if form != "at_age":
        flags.forbid("age", (73,), "it needs age flag 109 at 0")
        allowed = range(3) if form == "lorenzen" else range(2, run.ages + 1)
        flags.choose("parest", 121, dict.fromkeys(allowed))
        run.idle += int(estimated.sum())
        if count and not run.values["age_parameters"][:, 4].any():
            run.values["age_parameters"][:, 4, :count] = np.log(run.values["natural_mortality"])[
                :, None
            ]
    if form == "spline":
        if run.stocks > 1:
            flags.refuse("age", 109, "it is not supported with several stocks")
        return {
            "form": form,
            "nodes": count,
            "log_rate": run.parameter("age_parameters", by_age[:, 4, :count], True, (-20, 2)),
            "last_age": run.ages - max(flags.parest(122), 1) + 1,
        }
    if form == "lorenzen":
        level = run.parameter("age_parameters", by_age[:, 4, 0], count > 0, (-20, 2))
        exponent = run.parameter("age_parameters", by_age[:, 4, 1], count > 1, (-20, 2))
        return {
            "form": form,
            "log_rate": level,
            "exponent": exponent,
            "as_multifan": bool(flags.parest(226)),
        }
    run.idle += run.stocks * count
    rate = run.parameter(
        "natural_mortality", run.places("natural_mortality"), estimated, (1e-6, 20)
    )
    last = run.ages - max(flags.age(81), 1) + 1
    if last < 2:
        flags.refuse("age", 81, f"it must be below the {run.ages} age classes")
    varies = flags.age(73) > 0
    if not varies and not run.values["age_parameters"][:, 1].any():
        return {"form": "constant", "rate": rate}
    if run.stocks > 1:
        flags.forbid("age", (73,), "it is not supported with several stocks")
    return {
        "form": form,
        "rate": rate,
        "deviations": run.parameter("age_parameters", by_age[:, 1, :last], varies, (-5, 5)),
        "last_age": last,
        "curvature_weight": varies * (flags.age(77) or 25),
        "slope_weight": varies * (flags.age(78) or 5),
        "size_weight": varies * (flags.age(79) or 10),
        "centring_weight": varies * (flags.age(80) or 10),
    }


def _rows_in_order(run: Run, rows: np.ndarray) -> np.ndarray:
    """Of a section with a row for each movement, so that the first row is the year's first."""
    return np.roll(rows, int(run.version < versions.MOVEMENT_ORDER), axis=0)


def takes_next_movement(run: Run) -> bool:
    """Whether the first fish and newly released tags move by the following movement's matrix."""
    old = run.flags.parest(357) > 0 or run.version < versions.MOVEMENT_ORDER
    return old and run.frq.regions > 1


def movement(run: Run) -> Settings | None:
    flags, frq = run.flags, run.frq
    if frq.regions == 1 or not frq.adjacency.any():
        flags.forbid("age", (68, 88, 90), "no regions of this model are linked")
        return None
    if flags.age(114):
        flags.forbid("age", (68, 88, 90), "movement is given as matrices (age flag 114)")
        if "movement_matrices" not in run.values:
            flags.refuse("age", 114, "it needs a .par that holds the movement matrices")
        given = _rows_in_order(
            run, run.values["movement_matrices"]
        )  # [season, age, stock x to, from]
        shares = np.moveaxis(given.reshape(*given.shape[:2], run.stocks, frq.regions, -1), 2, 0)
        return {"form": "given", "shares": shares}
    if (frq.adjacency != frq.adjacency[0]).any():
        raise InputError(frq.path, None, "every stock needs the same links between regions")
    links = np.argwhere(frq.adjacency[0]) + 1
    found: Settings = {"links": links.tolist(), "as_multifan": True}
    season = _rows_in_order(run, run.values["movement_map"])
    season = season if season.any() else np.arange(len(season))
    for name, section, estimates, uses, weighs, bounds in (
        ("rate", "movement_coefficient", 68, None, 27, (0, 3)),
        ("age_slope", "movement_age_slope", 88, 89, 28, (-4, 4)),
        ("age_curvature", "movement_nonlinearity", 90, 91, 29, (-4, 4)),
    ):
        if uses and not flags.age(uses):
            continue
        own = section if section in run.values else f"{section}s"
        places = _rows_in_order(run, run.places(own).reshape(len(season), run.stocks, -1))
        places = places.swapaxes(0, 1)
        prior, estimated = None, flags.age(estimates) > 0
        if flags.age(uses or estimates):
            mean = run.values[f"{section}_priors"].flat[places] * (flags.age(weighs) < 0)
            sharing = (season == season[:, None]) if estimated else np.eye(len(season))
            count = sharing.sum(axis=1)[:, None]  # it penalises every season, shared or not
            centre, strength = sharing @ mean / count, abs(flags.age(weighs)) / 10 or 5
            run.leftover += strength * np.sum((mean - centre) ** 2)
            prior = Prior(mean=centre, weight=strength * count)
        found[name] = run.parameter(
            own, places, estimated, bounds, groups=season[None, :, None], prior=prior
        )
    return found
