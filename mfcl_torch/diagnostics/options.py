"""The options that every diagnostic takes, and the checks on their arguments."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypedDict

from mfcl_converters.errors import StrPath
from mfcl_torch.errors import ModelError
from mfcl_torch.hardware import DEVICES
from mfcl_torch.spec.base import unknown


@dataclass(frozen=True)
class Finished:
    """A run that has just ended."""

    run: str
    status: str
    done: int
    total: int


class Options(TypedDict, total=False):
    """See docs/clusters.md."""

    tolerance: float
    max_evaluations: int | None
    workers: int | None
    scheduler: str | None
    cluster: StrPath | Mapping[str, Any] | None
    batch: bool
    overwrite: bool
    device: str
    threads: int | None
    progress: Callable[[Finished], None] | None


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """R gives 30 as 30.0, so that is taken too."""
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value).is_integer():
        raise ModelError(f"{name} is {value!r}, but must be a whole number")
    if not least <= float(value) <= most:
        span = f"at least {least}" if most == math.inf else f"from {least} to {most:g}"
        raise ModelError(f"{name} is {float(value):g}, but must be {span}")
    return int(float(value))


def finite(name: str, value: Any, above: float = -math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ModelError(f"{name} is {value!r}, but must be a finite number")
    if not float(value) > above:
        raise ModelError(f"{name} is {float(value):g}, but must be above {above:g}")
    return float(value)


@dataclass(frozen=True)
class Fitting:
    """How each run is fitted."""

    tolerance: float
    max_evaluations: int | None
    device: str
    threads: int


def fitting_of(options: Options) -> tuple[Fitting, int | None]:
    """The settings of each fit, and the number of local processes if one was asked for."""
    for key in options.keys() - Options.__annotations__.keys():
        raise ModelError(unknown("option", key, Options.__annotations__))
    places = [key for key in ("workers", "scheduler", "cluster") if options.get(key) is not None]
    if not isinstance(batch := options.get("batch", False), bool):
        raise ModelError(f"batch is {batch!r}, but must be true or false")
    places += ["batch"] * batch
    if len(places) > 1:
        raise ModelError(f"{' and '.join(places)} each say where to run; give only one")
    limit, threads, workers = (
        None if options.get(key) is None else whole(key, options.get(key), 1)
        for key in ("max_evaluations", "threads", "workers")
    )
    tolerance = finite("tolerance", options.get("tolerance", 1e-4), 0)
    if (device := str(options.get("device", "auto"))) not in DEVICES:
        raise ModelError(unknown("device", device, DEVICES))
    return Fitting(tolerance, limit, device, threads or 1), workers
