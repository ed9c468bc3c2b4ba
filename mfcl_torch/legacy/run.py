"""A legacy run in memory: its .frq, its flags, and the values of a .par."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mfcl_converters import Frq, InputError, Par, read_frq, read_ini, read_par
from mfcl_converters.errors import warn
from mfcl_converters.ini import NEWEST_VERSION
from mfcl_converters.paths import in_any_case
from mfcl_torch.errors import ModelError
from mfcl_torch.legacy import versions
from mfcl_torch.legacy.flags import Flags, Place, edited_flags, flag_arrays
from mfcl_torch.legacy.makepar import starting_flags, starting_values
from mfcl_torch.spec.parameter import Parameter, Prior

Scale = tuple[Callable[[np.ndarray], np.ndarray], Callable[[np.ndarray], np.ndarray]]
"""From a .par's numbers to the model's, and back."""
AS_IS: Scale = (np.array, np.array)
LOGGED: Scale = (np.log, np.exp)

_RAGGED = ("effort_deviations", "catchability_deviations", "grouped_catchability_deviations")
_ROUNDING = 1e-5  # of a range: how far past a bound a value may be without remark


@dataclass(frozen=True)
class Origin:
    """Where in the run a parameter's values are kept."""

    section: str
    places: np.ndarray  # flat places; leading axes beyond the parameter's own all get its values
    scale: Scale


@dataclass
class Run:
    frq: Frq
    source: Path
    version: versions.Version
    flags: Flags
    values: dict[str, np.ndarray]
    """By section, as the .par has them, but for `selectivity`: [fishery, season, block, age]."""
    curves: np.ndarray
    """[fishery, 2] the seasons and blocks that `selectivity` has values for."""
    other_versions: tuple[versions.Version, ...] = ()
    """Those that could also have written a .par that does not record its own."""
    edited: list[str] = field(default_factory=list)
    """The flags that were changed in the .par after it was written."""
    departures: tuple[str, ...] = ()
    """Why its objective may not be MULTIFAN-CL's."""
    leftover: float = 0.0
    idle: int = 0
    origins: list[tuple[Parameter, Origin]] = field(default_factory=list)
    """Of the parameters that the translation in hand has made."""
    noted: set[str] = field(default_factory=set)

    @property
    def stocks(self) -> int:
        return self.frq.stocks

    @property
    def ages(self) -> int:
        return int(self.values["age_classes"][0])

    @property
    def steps(self) -> int:
        return self.frq.periods

    def note(self, cause: str, place: Place | None = None) -> None:
        """Warn, once in all the phases."""
        if cause not in self.noted:
            self.noted.add(cause)
            warn(*(place or (self.source, None)), cause)

    def depart(self, cause: str, place: Place | None = None) -> None:
        """Warn that the objective is not MULTIFAN-CL's, on purpose."""
        self.departures += (cause,)
        self.note(cause, place)

    def before(self, version: versions.Version, meaning: str) -> bool:
        """Whether it is of an earlier version. If the files leave that open, say so."""
        earlier = self.version < version
        if any((other < version) != earlier for other in self.other_versions):
            self.note(
                f"it does not show which MULTIFAN-CL wrote it, and {meaning} changed in "
                f"{versions.spelt(version)}; it is read as {versions.spelt(self.version)}, "
                "unless you give --mfcl-version"
            )
        return earlier

    def companion(self, suffix: str) -> Path:
        """The file beside the .frq with its stem and this suffix."""
        return in_any_case(self.frq.path.with_suffix(suffix))

    def places(self, section: str) -> np.ndarray:
        """An array shaped like a section, to index as one would its values."""
        return np.arange(self.values[section].size).reshape(self.values[section].shape)

    def parameter(
        self,
        section: str,
        places: np.ndarray,
        estimate: Any = False,
        bounds: Any = (-np.inf, np.inf),
        *,
        scale: Scale = AS_IS,
        groups: np.ndarray | None = None,
        prior: Prior | None = None,
        copies: bool = False,
    ) -> Parameter:
        """With `copies`, the first axis of `places` lists places that all hold the parameter."""
        with np.errstate(all="ignore"):
            value = scale[0](self.values[section].flat[places[0] if copies else places])
        if not np.isfinite(value).all():
            raise InputError(self.source, None, f"the section {section} must hold values above 0")
        estimate = np.asarray(estimate) != 0
        settings: dict[str, Any] = {
            "estimate": estimate if estimate.any() else False,
            "prior": prior,
        }
        if estimate.any():
            free = np.broadcast_to(estimate, value.shape)
            lower, upper = (np.broadcast_to(bound, value.shape) for bound in bounds)
            if groups is not None and len(np.unique(groups)) < groups.size:
                ties = self._ties(section, groups, free)
                first, group = np.unique(ties, return_index=True, return_inverse=True)[1:]
                value = np.where(free, value.ravel()[first[group]].reshape(value.shape), value)
                settings["groups"] = ties
            inside = np.where(free, value.clip(lower, upper), value)
            if (abs(inside - value) > _ROUNDING * (upper - lower)).any():
                self.note(f"values of {section} lie outside their bounds, and start on them")
            value = inside
            settings["lower"], settings["upper"] = bounds
        made = Parameter(value=value, **settings)
        self.origins.append((made, Origin(section, places, scale)))
        return made

    def _ties(self, section: str, groups: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Group numbers for every element; along any axis that `groups` lacks, elements differ."""
        own = np.arange(free.size // groups.size)
        shape = [n if g == 1 else 1 for n, g in zip(free.shape, groups.shape, strict=True)]
        own = own.reshape(shape)
        return groups * own.size + own

    def store(self, origin: Origin, value: np.ndarray) -> None:
        spread = np.broadcast_to(origin.scale[1](value), origin.places.shape)
        self.values[origin.section].flat[origin.places] = spread


def _from_par(frq: Frq, par: Par, version: versions.Version) -> Run:
    ragged = {"catch_multipliers", "missing_catch_deviations", "reporting_rate_deviations"}
    values = {
        name: np.concatenate(par.rows(name)) if name in _RAGGED else par.array(name)
        for name in par.sections
        if name not in ragged and not name.endswith("flags")
    }
    fishery, season, block = (par.index("selectivity") - 1).T
    curves = np.zeros((par.fisheries, 2), dtype=int)
    np.maximum.at(curves, fishery, np.column_stack([season, block]) + 1)
    rows = values["selectivity"]
    values["selectivity"] = np.zeros((par.fisheries, *curves.max(axis=0), par.ages))
    values["selectivity"][fishery, season, block] = rows
    values.setdefault("maturity_at_length", np.zeros((par.stocks, frq.model_length_bins)))
    values.setdefault("species_parameters", np.zeros((20, par.stocks)))
    arrays = flag_arrays(par)
    places: dict[str, list[Place]] = {
        kind: [
            (par.path, par.line_of(f"{kind}_flags", 0 if kind in ("region", "season") else n))
            for n in range(len(array))
        ]
        for kind, array in arrays.items()
    }
    flags = Flags(arrays, places)
    return Run(frq, par.path, version, flags, values, curves, edited=edited_flags(par))


def read_run(frq_path: Path, start: Path, version: str | None = None) -> Run:
    """`start` is a .par, or an .ini, which gives what `-makepar` would."""
    frq = read_frq(frq_path)
    stated = None if version is None else versions.parse_version(version)
    if start.suffix.lower() != ".ini":
        par = read_par(start, frq)
        writers = versions.versions_of(par)
        if stated and par.compilation_version and stated not in writers:
            raise ModelError(f"version {version} was given, but {start.name} records another")
        run = _from_par(frq, par, stated or writers[0])
        run.other_versions = () if stated else writers[1:]
    else:
        ini = read_ini(start, frq)
        arrays = starting_flags(frq, ini)
        flags = Flags(
            arrays, {kind: [(start, None)] * len(array) for kind, array in arrays.items()}
        )
        curves = np.ones((frq.model_fisheries, 2), dtype=int)
        run = Run(frq, start, stated or versions.CURRENT, flags, starting_values(frq, ini), curves)
        if stated is None and (ini.version or 0) < NEWEST_VERSION:
            run.note(
                "its layout is an old one, but flags are read as MULTIFAN-CL 2.2.7.6 reads them; "
                "to repeat a run of an older version, give --mfcl-version"
            )
    _fill_defaults(run)
    return run


def _fill_defaults(run: Run) -> None:
    """What MULTIFAN-CL puts in place of zeros as it reads a .par."""
    extra, values = run.values["extra_parameters"], run.values
    for place, default in ((27, 3.0), (28, 0.9)):
        extra[extra[:, place] == 0, place] = default
    values["maturity_at_length"] = values["maturity_at_length"].clip(min=1e-8)
    if not values["fishery_parameters"][2].any():
        values["fishery_parameters"][2] = 1.0
