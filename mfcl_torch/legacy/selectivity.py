"""Selectivity entries, from flags and .par values."""

from typing import Any

import numpy as np

from mfcl_converters import read_selblocks
from mfcl_converters.paths import in_any_case
from mfcl_converters.selblocks import read_curve_switches
from mfcl_torch.legacy import versions
from mfcl_torch.legacy.biology import Settings
from mfcl_torch.legacy.run import AS_IS, Run, Scale
from mfcl_torch.processes.spline import spline_basis
from mfcl_torch.spec.parameter import Parameter, Prior

_BOUNDS = np.array([-20.0, 7.0])
_SHARED_BY_GROUP = (26, 30, 48, 57, 61, 71, 72, 74)


def _fit_values_to_flags(run: Run) -> None:
    """Give new seasons and blocks the values of the last there was, and add any new nodes."""
    fish, values = run.flags.arrays["fish"], run.values["selectivity"]
    wanted = np.column_stack([fish[:, 74 - 1].clip(min=1), fish[:, 71 - 1].clip(min=0) + 1])
    if (wanted != run.curves).any():
        seasons, blocks = (np.arange(most) for most in wanted.max(axis=0))
        values = run.values["selectivity"] = np.stack([
            own[seasons.clip(max=had[0] - 1)][:, blocks.clip(max=had[1] - 1)]
            for own, had in zip(values, run.curves, strict=True)
        ])  # fmt: skip
        run.curves = wanted
    for fishery in np.flatnonzero((fish[:, 62 - 1] > 0) & (fish[:, 57 - 1] == 3)):
        old, new = fish[fishery, 61 - 1], fish[fishery, [61 - 1, 62 - 1]].sum()
        if not 2 <= old < new <= run.ages:
            run.flags.refuse("fish", 62, f"a spline takes 2 to {run.ages} nodes", fishery)
        nodes = values[fishery, ..., :old] @ spline_basis(old, np.linspace(0, 1, new))
        values[fishery, ..., :new] = nodes.clip(*_BOUNDS)
        fish[fishery, [61 - 1, 62 - 1]] = new, 0


def _members(run: Run) -> list[np.ndarray]:
    """The fisheries that share each curve; those that are not estimated keep their own."""
    flags = run.flags
    group = np.where(
        flags.by_stock("fish", 48), flags.groups(24), -1 - np.arange(run.frq.fisheries)
    )
    members = [np.flatnonzero(group[0] == number) for number in dict.fromkeys(group[0].tolist())]
    for own in members:
        for number in _SHARED_BY_GROUP:
            for fishery in own[flags.fish(number)[own] != flags.fish(number)[own[0]]]:
                why = f"it must equal that of fishery {own[0] + 1}, in its group"
                flags.refuse("fish", number, why, fishery)
        others = np.delete(group, own, axis=1)
        if (group[:, own] != group[:, own[:1]]).any() or np.isin(group[:, own], others).any():
            flags.refuse("fish", 24, "each stock must group the same fisheries", own[0])
    return members


def _seasons(run: Run, own: np.ndarray) -> list[list[int]] | None:
    """Each fishery's months, in the order of the model's year, are cut into equal runs."""
    count, first = max(run.flags.fish(74)[own[0]], 1), run.frq.recruitment_month or 1
    if count == 1:
        return None
    season_of: dict[int, int] = {}
    for fishery in own:
        used = np.unique(run.frq.column("month")[run.frq.column("fishery") == fishery + 1])
        if len(used) % count:
            run.flags.refuse(
                "fish", 74, f"that does not divide the {len(used)} months it fishes", fishery
            )
        for place, month in enumerate(
            sorted(used.tolist(), key=lambda month: (month - first) % 12)
        ):
            if season_of.setdefault(month, place * count // len(used)) != place * count // len(
                used
            ):
                run.flags.refuse("fish", 74, "its group's seasons fall in other months", fishery)
    return [[month for month in season_of if season_of[month] == season] for season in range(count)]


def _breaks(run: Run) -> list[tuple[int, ...]]:
    counts = run.flags.arrays["fish"][:, 71 - 1].clip(min=0)
    if not counts.any():
        return [()] * len(counts)
    path = in_any_case(run.frq.path.with_name("selblocks.dat"))
    if not path.is_file():
        run.flags.refuse("fish", 71, "it needs the file selblocks.dat", counts.argmax())
    return list(read_selblocks(path, counts).years)


def _switched_on(run: Run, name: str, axis: int, fishery: int) -> np.ndarray:
    """A fishery's row of a file with a 0 or 1 for each season (axis 0) or block of every one."""
    path = in_any_case(run.frq.path.with_name(name))
    if not path.is_file():
        run.flags.refuse(
            "fish", 16, f"with seasons or time blocks it needs the file {name}", fishery
        )
    return read_curve_switches(path, run.curves[:, axis])[fishery]


def _nondecreasing_curves(
    run: Run, fishery: int, seasons: list[list[int]] | None, breaks: tuple[int, ...]
) -> np.ndarray:
    """[season, block] where fish flag 16 at 1 applies."""
    chosen = np.zeros(run.curves[fishery], dtype=bool)
    if run.flags.fish(16)[fishery] != 1:
        return chosen
    if run.flags.fish(26)[fishery] == 3:
        chosen[0, 0] = True
    elif run.version < versions.CHOSEN_SHAPE_CURVES:
        own = run.frq.column("fishery") == fishery + 1
        year, month = min(
            zip(*(run.frq.column(key)[own] for key in ("year", "month")), strict=True)
        )
        season = [month in months for months in seasons].index(True) if seasons else 0
        chosen[season, np.searchsorted(breaks, year, "right")] = True
    else:
        in_season = _switched_on(run, "selseas_ff16.dat", 0, fishery)
        chosen = np.outer(in_season, _switched_on(run, "selblocks_ff16.dat", 1, fishery))
        if not chosen.any():
            why = "selseas_ff16.dat and selblocks_ff16.dat switch on none of its curves"
            run.flags.refuse("fish", 16, why, fishery)
    return chosen


def _compact(values: np.ndarray) -> Any:
    return values[0] if (values == values[0]).all() else values


class _Entry:
    def __init__(self, run: Run, own: np.ndarray) -> None:
        self.run, self.own, self.first = run, own, int(own[0])
        self.last_age = np.where(self.fish(3), self.fish(3), run.ages - 1)
        for fishery in own[(self.last_age > run.ages) | (self.last_age < self.fish(75) + 2)]:
            why = f"it must be above fish flag 75 + 1, and at most {run.ages}"
            run.flags.refuse("fish", 3, why, fishery)
        self.ridge = run.flags.parest(74) or self.flag(72)

    def fish(self, number: int) -> np.ndarray:
        return self.run.flags.fish(number)[self.own]

    def flag(self, number: int) -> int:
        return int(self.fish(number)[0])

    def choose(self, number: int, choices: dict[int, Any]) -> Any:
        return self.run.flags.choose("fish", number, choices, self.first)

    def parameter(
        self, columns: int | slice, scale: Scale = AS_IS, prior: Prior | None = None
    ) -> Parameter:
        run, (seasons, blocks) = self.run, self.run.curves[self.first]
        places = run.places("selectivity").reshape(
            run.stocks, -1, *run.values["selectivity"].shape[1:]
        )
        places = places[:, :, :seasons, :blocks, columns][:, self.own].swapaxes(0, 1)
        groups = run.flags.groups(24)[:, self.first].reshape(-1, *[1] * (places.ndim - 2))
        bounds = np.sort(scale[0](_BOUNDS))
        return run.parameter(
            "selectivity",
            places,
            self.flag(48),
            bounds,
            scale=scale,
            groups=groups,
            prior=prior,
            copies=True,
        )

    def coefficients(self, count: int) -> Settings:
        return {"coefficients": self.parameter(slice(count)), "size_weight": 1e-4 + self.ridge}

    def free(self) -> Settings:
        run, spacing = self.run, self.choose(26, {0: None, 1: "age", 2: "length"})
        if spacing and (run.flags.parest(226) or self.fish(75).any()):
            why = "with fish flag 26 it takes neither Richards growth nor fish flag 75"
            run.flags.refuse("fish", 57, why, self.first)
        found = self.coefficients(int(self.last_age[0] - self.flag(75)))
        found["none_from_last_age"] = _compact((self.fish(16) == 2) & (self.last_age < run.ages))
        if spacing:
            return found | {"form": "length_averaged", "spacing": spacing}
        flat = run.version >= versions.CURRENT
        run.note(
            "with fish flags 26 and 57 at 0, MULTIFAN-CL 2.2.7.6 ignores the coefficients "
            "and selects every age equally; "
            + (
                "so does this run"
                if flat
                else "this older run uses them, and may differ from its author's"
            )
        )
        return found | {"form": "free", "as_multifan": flat}

    def logistic(self) -> Settings:
        """Its two coefficients, in tenths, measure from the middle age in half-ranges."""
        run = self.run
        if (self.last_age != self.last_age[0]).any():
            run.flags.refuse("fish", 3, "a shared logistic curve needs one value", self.first)
        middle = (1 + self.last_age[0]) / 2
        half, shared = middle - 1, run.stocks > 1 and run.flags.age(193) > 0
        group = run.flags.groups(24)[:, self.first]
        twins = (group == group[:, None]).sum(axis=1) if self.flag(48) else np.ones(run.stocks)
        weight = (1e-4 + self.ridge) * len(self.own) * (10 / half) ** 2 * twins[:, None, None]
        age: Scale = (lambda c: middle - half * c / 10, lambda age: 10 * (middle - age) / half)
        gap: Scale = (lambda c: half * (1 + c / 10), lambda gap: 10 * (gap / half - 1))
        ages_to_95 = self.parameter(1, gap, Prior(mean=half, weight=weight))
        if self.flag(48) and (ages_to_95.value > 0).all():  # never step through an infinite slope
            ages_to_95.lower = np.minimum(1e-3 * half, ages_to_95.value.min())
        return {
            "form": "logistic",
            "age_50": self.parameter(0, age, Prior(mean=middle, weight=weight)),
            "ages_to_95": ages_to_95,
            "by": "shared_length" if shared else "age",
            "scale": "none" if shared else "last" if self.flag(30) else "mean",
        }

    def midpoint_normal(self) -> Settings:
        return {
            "form": "midpoint_normal",
            "scale": "none" if self.flag(30) else "mean",
            **self.coefficients(3),
        }

    def spline(self) -> Settings:
        run, nodes = self.run, self.flag(61)
        if not 2 <= nodes <= run.ages:
            run.flags.refuse("fish", 61, f"a spline takes 2 to {run.ages} nodes", self.first)
        found = {
            "nodes": nodes,
            "values": self.parameter(slice(nodes)),
            "size_weight": self.ridge,
            "low_node_weight": run.flags.parest(359) / 10_000,
        }
        by = self.choose(26, {0: "age", 1: "growth", 2: "growth", 3: "length"})
        if by == "age":
            run.depart(
                "with fish flag 26 at 0 the spline is used; "
                "MULTIFAN-CL 2.2.7.6 leaves it out of the fit"
            )
        if by != "length":
            shared = run.stocks > 1 and run.flags.age(193) and by == "growth"
            return found | {"form": "spline", "by": "shared_length" if shared else by}
        if len(run.frq.samples("weight")[0]) and not run.flags.parest(181):
            run.depart(
                "weight samples see selectivity at length as lengths do; "
                "MULTIFAN-CL treats them otherwise"
            )
        return found | {
            "form": "length_spline",
            "as_multifan": True,
            "nondecreasing_in_weight": run.frq.weight_bins > 1,
            "last_age": _compact(np.where(self.fish(16) == 1, 0, self.last_age)),
            "none_from_last_age": _compact((self.fish(16) == 2) & (self.last_age < run.ages)),
        }

    def shape_options(self) -> Settings:
        for fishery in self.own:
            self.run.flags.choose("fish", 16, dict.fromkeys(range(3)), int(fishery))
        second = np.where(self.fish(41), self.fish(41).clip(min=0) / 10, 0.01)
        third = np.where(self.fish(42), self.fish(42).clip(min=0) / 10, 0.01)
        options = {
            "first_age": self.fish(75) + 1,
            "last_age": self.last_age,
            "curvature_weight": second,
            "third_difference_weight": third,
            "nondecreasing_weight": (self.fish(16) == 1)
            * np.where(self.fish(56), self.fish(56), 1e6),
            "old_fish_weight": 100.0 * (self.fish(16) == 2) * (self.flag(57) > 0),
        }
        return {name: _compact(values) for name, values in options.items()}


def selectivity(run: Run, names: list[str]) -> list[Settings]:
    _fit_values_to_flags(run)
    flags, breaks, entries = run.flags, _breaks(run), []
    in_length = flags.fish(26) == 3
    if in_length.any() and not (in_length & (flags.fish(57) == 3)).all():
        flags.refuse(
            "fish", 26, "then every fishery needs that value, and a spline", in_length.argmax()
        )
    for own in _members(run):
        entry = _Entry(run, own)
        for fishery in (f for f in own if breaks[f] != breaks[own[0]]):
            flags.refuse("fish", 71, "its group's blocks start in other years", fishery)
        form = entry.choose(
            57, {0: entry.free, 1: entry.logistic, 2: entry.midpoint_normal, 3: entry.spline}
        )
        common: Settings = {
            "fisheries": [names[f] for f in own],
            "seasons": _seasons(run, own),
            "breaks": breaks[own[0]],
        }
        if (entry.fish(16) == 1).any() and run.curves[own[0]].prod() > 1:
            common["nondecreasing_in"] = [
                _nondecreasing_curves(run, fishery, common["seasons"], common["breaks"])
                for fishery in own
            ]
        entries.append(common | entry.shape_options() | form())
    return entries
