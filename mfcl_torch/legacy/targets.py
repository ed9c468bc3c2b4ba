"""The penalties that hold biomass near a target, from flags."""

import numpy as np

from mfcl_converters import InputError
from mfcl_converters.regional_scaling import read_regional_scaling
from mfcl_torch.legacy.biology import Settings
from mfcl_torch.legacy.data import timeline_of
from mfcl_torch.legacy.run import Run

_START_STEPS, _END_STEPS = 5, 7  # that parest flag 346 at 1 compares, unless others are given


class _Spans:
    """Flags count steps back from the end, and a model.toml names them."""

    def __init__(self, run: Run) -> None:
        self._run, self._labels = run, timeline_of(run).step_labels()

    def between(self, start: int, end: int, flag: tuple[str, int]) -> Settings:
        """The last step is 1; `flag` takes the blame if these are no span."""
        if not 1 <= end <= start <= len(self._labels):
            why = f"steps {start} to {end} from the end are no span of the {len(self._labels)}"
            self._run.flags.refuse(*flag, why)
        return {"first": self._labels[-start], "last": self._labels[-end]}

    def of_target(self, usual_start: int) -> Settings:
        flags = self._run.flags
        return self.between(flags.age(173) or usual_start, flags.age(174) or 1, ("age", 173))


def _regional_scaling(run: Run, spans: _Spans, names: list[str]) -> Settings:
    flags, path = run.flags, run.companion(".reg_scaling")
    for number in (78, 81):
        if flags.parest(number) != 1:
            flags.refuse(
                "parest", number, "the regional-scaling penalty is known only with it at 1"
            )
    indexed = np.flatnonzero(flags.fish(92))
    regions = run.frq.fishery_regions[indexed]
    if run.frq.regions == 1 or sorted(regions) != list(range(1, run.frq.regions + 1)):
        flags.refuse("parest", 77, "it needs several regions, each with one index (fish flag 92)")
    if not path.is_file():
        flags.refuse("parest", 77, f"it needs the file {path.name}")
    start, end = flags.parest(79) or run.steps, flags.parest(80) + 1
    span, rows = spans.between(start, end, ("parest", 79)), read_regional_scaling(path, run.frq)
    if len(rows) < (steps := start - end + 1):
        cause = f"it has {len(rows)} rows, but parest flags 79 and 80 span {steps} steps"
        raise InputError(path, None, cause)
    if len(rows) > steps:
        cause = f"only the first {steps} of its {len(rows)} rows are read, as in MULTIFAN-CL"
        run.note(f"{cause}; they stand for {span['first']} to {span['last']}", (path, None))
    return span | {
        "form": "regional_scaling",
        "fisheries": [names[fishery] for fishery in indexed[regions.argsort()]],
        "abundance": rows[:steps],
        "weight": flags.parest(77),
    }


def _profiled(run: Run, spans: _Spans) -> Settings:
    flags = run.flags
    as_ratio = flags.choose("parest", 346, {1: True, 2: False})
    found = {"weight": flags.parest(348), "target": flags.parest(347)}
    if not as_ratio:
        return found | spans.of_target(run.steps)
    ratio = {"target": flags.parest(347) / 1000, "relative_to": "start"}
    return found | ratio | {"start_steps": _START_STEPS} | spans.of_target(_END_STEPS)


def _biomass_targets(run: Run, spans: _Spans) -> list[Settings]:
    flags, found = run.flags, []
    if flags.parest(346) and flags.parest(347):
        found.append(_profiled(run, spans) | {"spawning": flags.age(172) != 0})
    if flags.age(175) > 0:
        cause = "MULTIFAN-CL 2.2.7.6 compares biomass with a run that it has not yet made"
        run.depart(
            f"the depletion target uses the run without fishing; {cause}", flags.place("age", 175)
        )
        found.append(
            spans.of_target(1)
            | {"target": flags.age(175) / 1000, "relative_to": "unfished"}
            | {"weight": 2 * flags.age(176), "spawning": flags.age(172) != 0}  # it is added twice
        )
    if flags.age(97) > 0:
        steps = max(flags.age(99), 1)
        found.append(
            spans.between(steps, 1, ("age", 99))
            | {"target": flags.age(97) / 100, "relative_to": "start", "start_steps": steps}
            | {"weight": flags.age(98) if flags.age(98) > 0 else 1000}
        )
    if run.stocks > 1 and any(own.get("spawning") for own in found):
        cause = "MULTIFAN-CL counts every stock, each with the first one's maturity"
        run.depart(
            f"the target is of each spawning stock's own mature fish; {cause}",
            flags.place("age", 172),
        )
    return [{"form": "biomass_target", **own} for own in found]


def likelihood(run: Run, names: list[str]) -> list[Settings]:
    spans = _Spans(run)
    scaling = [_regional_scaling(run, spans, names)] if run.flags.parest(77) > 0 else []
    return scaling + _biomass_targets(run, spans)
