"""From a model and the design of its data to a new data set."""

import zlib
from collections.abc import Collection
from numbers import Integral
from typing import Literal

import numpy as np
import pyarrow as pa
import torch

from mfcl_torch import checks
from mfcl_torch.assessment import Assessment
from mfcl_torch.data.tables import Tables
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.hardware import computing
from mfcl_torch.model import Model
from mfcl_torch.model.spec import Spec
from mfcl_torch.model.state import State
from mfcl_torch.results.fit import Fit
from mfcl_torch.simulation.design import operating_state, with_tag_term
from mfcl_torch.simulation.deviations import PROCESSES, deviations_of, redrawn
from mfcl_torch.simulation.effort import observed_effort
from mfcl_torch.simulation.records import simulated_records
from mfcl_torch.simulation.samples import age_samples, size_samples
from mfcl_torch.spec.base import unknown

_SAMPLE_SIZES = ("effective", "measured")
_SIMULATED = ("catches", "indices", "lengths", "weights", "ages", "tag_recaptures")


class Simulation(Assessment):
    """Simulated data, with the model that made them; a fit of it starts at the true values.

    `truth` is that model with data that have no observation error, so `evaluate(truth)` gives the
    true value of every result.
    """

    def __init__(self, spec: Spec, tables: Tables, truth: Assessment) -> None:
        super().__init__(spec, tables)
        self.truth = truth


class _Streams(dict[str, np.random.Generator]):
    """A stream for each purpose, so that one kind of data does not change another's draws."""

    def __init__(self, seed: int, replicate: int) -> None:
        self._seed, self._replicate = seed, replicate

    def __missing__(self, purpose: str) -> np.random.Generator:
        key = (self._replicate, zlib.crc32(purpose.encode()))
        self[purpose] = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))
        return self[purpose]


def simulate(
    source: Assessment | Fit,
    *,
    seed: int,
    replicate: int = 1,
    redraw: str | Collection[str] = (),
    recruitment_sd: float | None = None,
    sample_size: Literal["effective", "measured"] = "effective",
    device: str = "auto",
    threads: int | None = None,
) -> Simulation:
    """New data from a model at its present values, or from a fit at its estimates.

    The rows of its data tables are the design: the new data have the same records, gaps and sample
    sizes, with the error that each likelihood assumes. Each `replicate` of a `seed` is independent.

    `redraw` names the processes that get fresh deviations: "recruitment", "effort", "catchability"
    and "growth". Their spread is that of their penalties, or `recruitment_sd` if it is given.
    Samples are as noisy as their effective size or, with "measured", as the number of fish in them.
    """
    processes = list(dict.fromkeys([redraw] if isinstance(redraw, str) else redraw))
    _check(source, seed, replicate, processes, recruitment_sd, sample_size)
    given = source.assessment if isinstance(source, Fit) else source
    streams = _Streams(int(seed), int(replicate))
    with computing(device, threads) as chosen, torch.no_grad():
        model = Model(with_tag_term(given.spec, given.tables), given.tables, chosen)
        checks.announce(checks.of_design(model.data), model.spec)
        x = redrawn(model, processes, streams, recruitment_sd)
        spec = model.spec.with_values(model.layout.values(x))
        state = operating_state(spec, model.data, chosen)
        _check_population(state)
        expected, drawn = _observe(state, model.state(x), streams, sample_size == "effective")
        truth = Assessment(spec, expected)
        if "effort" not in processes and deviations_of(model, "effort"):
            drawn["catches"], values = observed_effort(state, drawn["catches"], streams["effort"])
            spec = spec.with_values(values)
    return Simulation(spec, drawn, truth)


def _observe(
    state: State, as_fitted: State, streams: _Streams, effective: bool
) -> tuple[dict, dict]:
    """The tables without observation error, and with it."""
    design = as_fitted.data
    for term in design.spec.likelihood:
        if term.fits not in (None, *_SIMULATED):
            raise ModelError(f"the {term.fits} that {term.form!r} fits cannot be simulated")
        if term.fits is None and not term.is_penalty:
            caution(f"any observations in the options of {term.form!r} stay as they are")
    expected, drawn = dict(design.tables), dict(design.tables)
    for name in expected.keys() & {"catches", "indices"}:
        expected[name], drawn[name] = simulated_records(state, name, streams[name])
    sizes = [name for name in ("lengths", "weights") if len(getattr(design, name))]
    samples = {name: list(size_samples(state, as_fitted, name)) for name in sizes}
    if len(design.aged):
        samples["ages"] = [age_samples(state, design)]
    for name, by_term in samples.items():
        made = [own.simulated(streams[name], effective) for own in by_term]
        expected[name], drawn[name] = map(pa.concat_tables, zip(*made, strict=True))
    if "tag_releases" in expected:
        name = "tag_recaptures"
        (term, p), *others = state.terms_fitting(name)
        if others:
            raise ModelError("tags can be simulated only when one likelihood fits them")
        returns = term.simulated_recaptures(p, state, drawn["catches"], streams[name])
        expected[name], drawn[name] = returns
    return expected, drawn


def _check(
    source: object,
    seed: object,
    replicate: object,
    processes: list[str],
    recruitment_sd: float | None,
    sample_size: str,
) -> None:
    if not isinstance(source, Assessment | Fit):
        raise ModelError("simulate takes an Assessment, which `load` returns, or a Fit")
    for name, value, least in (("seed", seed, 0), ("replicate", replicate, 1)):
        if not isinstance(value, Integral) or int(value) < least:
            raise ModelError(f"the {name} must be a whole number from {least}")
    for process in processes:
        if process not in PROCESSES:
            raise ModelError(unknown("process", process, PROCESSES))
    if recruitment_sd is not None and "recruitment" not in processes:
        raise ModelError("a recruitment sd applies only when recruitment is redrawn")
    if recruitment_sd is not None and not 0 <= recruitment_sd < np.inf:
        raise ModelError("the recruitment sd must be finite and at least 0")
    if sample_size not in _SAMPLE_SIZES:
        raise ModelError(unknown("sample size", sample_size, _SAMPLE_SIZES))


def _check_population(state: State) -> None:
    if not state.numbers.isfinite().all():
        raise ModelError("the population is not finite at these values, so it cannot be sampled")
    catch = state.data.spec.catch
    if catch.method == "conditioned" and (state.trajectory.needed > catch.ceiling.limit).any():
        cause = "the simulated stock has too few fish for its catches"
        caution(f"{cause}; its true mortality is held at the ceiling")
