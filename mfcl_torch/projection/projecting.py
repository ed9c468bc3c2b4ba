"""Project a fitted model under named scenarios."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import torch
from pydantic import Field, field_validator

from mfcl_converters.errors import StrPath
from mfcl_torch import checks
from mfcl_torch.assessment import Assessment
from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError, caution, within
from mfcl_torch.hardware import computing
from mfcl_torch.model import Model
from mfcl_torch.projection.memory import Needs, check_room, needs_of
from mfcl_torch.projection.projector import Projector
from mfcl_torch.projection.records import ScenarioTable
from mfcl_torch.projection.settings import Noise, Scenario
from mfcl_torch.projection.tables import Tabulator
from mfcl_torch.results.base import Results
from mfcl_torch.results.doubts import warn_if_stale
from mfcl_torch.results.fit import Fit
from mfcl_torch.spec.base import Section, checked
from mfcl_torch.storage import store
from mfcl_torch.storage.json_values import finite_or_none

_DEFAULT_YEARS = 10
_MOST_YEARS = 2000


class Projection(Results):
    kind = "projection"

    def __repr__(self) -> str:
        summary = self.summary
        return (
            f"<Projection: {', '.join(summary['scenarios'])}; {summary['simulations']} simulations>"
        )


def load_projection(folder: StrPath) -> Projection:
    """Read a folder that `Projection.save`, or `mfcl-torch project --out`, wrote."""
    return Projection(*store.read(folder, Projection.kind))


class _Arguments(Section):
    years: int | None = Field(None, ge=1, le=_MOST_YEARS)
    scenarios: dict[str, Any] = Field({"recent effort": {}}, min_length=1)
    simulations: int = Field(0, ge=0)
    noise: Any = None
    seed: int = Field(1, ge=0)
    limits: dict[str, list[float]] | None = None

    @field_validator("limits", mode="before")
    @classmethod
    def _accept_one_level(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        return {
            key: [level] if isinstance(level, int | float) else level
            for key, level in given.items()
        }


@store.holding_out
def project(
    fit: Fit | Assessment,
    out: StrPath | None = None,
    *,
    years: int | None = None,
    scenarios: Mapping[str, Mapping[str, Any]] | None = None,
    simulations: int | None = None,
    noise: Mapping[str, Any] | None = None,
    seed: int | None = None,
    limits: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    device: str = "auto",
    threads: int | None = None,
) -> Projection:
    """Run each scenario for `years`: once with no noise, and `simulations` times with `noise`.

    `scenarios` maps names to settings, such as `{"less": {"effort": 0.8}}`. `limits` maps
    quantities to the levels whose risk is wanted. An assessment read from a .frq with future
    records has those, and its flags, as its defaults. See docs/projections.md.
    """
    if not isinstance(fit, Fit | Assessment):
        raise ModelError("a projection starts from a fit or an assessment; use load or load_fit")
    assessment = fit.assessment if isinstance(fit, Fit) else fit
    if isinstance(fit, Fit) and not fit.converged and fit.summary.get("evaluations", 0) > 1:
        caution("the fit that is being projected did not converge")
    given = {"years": years, "scenarios": scenarios, "simulations": simulations, "seed": seed}
    given |= {"noise": noise, "limits": limits}
    future = assessment.legacy.future
    legacy = {} if future is None else future.arguments()
    request = checked(_Arguments, legacy | {key: v for key, v in given.items() if v is not None})
    if not request.simulations and (noise or seed is not None):
        raise ModelError("noise and a seed need a number of simulations")
    with within("noise"):
        sources = checked(Noise, request.noise if request.simulations else {"recruitment": "none"})
    if sources.parameters is None:
        sources.parameters = bool(request.simulations) and _can_draw(fit, sources)
    if out is not None:
        store.claim(out, Projection.kind, overwrite)
    with computing(device, threads) as chosen, torch.no_grad():
        model = Model(assessment.spec, assessment.tables, chosen)
        checks.check_model(model)
        if isinstance(fit, Fit):
            warn_if_stale(model, fit.objective, fit.tables)
        prepared, parameters = {}, model.layout.size * bool(sources.parameters)
        for name, settings in request.scenarios.items():
            with within(f"scenario {name!r}"):
                if legacy and isinstance(settings, dict):
                    settings = _inherited(settings, *legacy["scenarios"].values())
                prepared[name] = _prepare(settings, request, model.data, parameters)
        check_room(request.simulations, [own.needs for own in prepared.values()])
        drawn = sources.numbers or sources.parameters
        uncertainty = fit.uncertainty if isinstance(fit, Fit) and drawn else None
        projector = Projector(model, request.simulations, sources, request.seed, uncertainty)
        result = _run(projector, prepared, request, sources)
    if out is not None:
        result.save(out, overwrite=overwrite)
    return result


def _can_draw(fit: Fit | Assessment, noise: Noise) -> bool:
    """Whether the parameters are drawn, when the noise does not say."""
    if noise.numbers or noise.numbers_draws is not None:
        return False
    if isinstance(fit, Fit) and ("hessian" in fit.tables or fit.converged):
        return fit.summary["parameters"] > len(fit.summary["on_bounds"])
    caution(
        "the parameters are taken as known, since no converged fit gives their errors, so the "
        "risks are too sure; project a fit, or set parameters to true or false in the noise"
    )
    return False


def _inherited(own: dict[str, Any], legacy: dict[str, Any]) -> dict[str, Any]:
    """A legacy run's settings stand in for each subject on which a scenario is silent."""
    for words in (("catch", "effort", "table", "base"), ("recruitment",), ("largest_f",)):
        spoken = [key for key in own if str(key).startswith(words)]
        if all(key.startswith("base") for key in spoken):
            kept = words[:-1] if spoken else words
            own = {key: legacy[key] for key in legacy if key.startswith(kept)} | own
    return {key: legacy[key] for key in ("seasonal_recruitment", "multifan_bias")} | own


class _Prepared(NamedTuple):
    scenario: Scenario
    table: ScenarioTable | None
    end: int  # the step that follows its last
    needs: Needs


def _prepare(settings: Any, request: _Arguments, data: Data, parameters: int) -> _Prepared:
    scenario, timeline = checked(Scenario, settings), data.timeline
    table = None if scenario.table is None else ScenarioTable(scenario.table, data)
    end = timeline.end_of(timeline.year[-1] + (request.years or _DEFAULT_YEARS))
    if table is not None:
        last = timeline.year_of(table.end - 1)
        if last > timeline.year[-1] + _MOST_YEARS:
            raise ModelError(f"the table runs to {last}")
        if request.years is None:
            end = table.end if scenario.catch is scenario.effort is None else timeline.end_of(last)
        elif last < timeline.year_of(end - 1):
            raise ModelError(f"the table ends in {last}, short of the {request.years} years")
    return _Prepared(scenario, table, end, needs_of(data, scenario, end, parameters))


def _run(
    projector: Projector,
    prepared: Mapping[str, _Prepared],
    request: _Arguments,
    noise: Noise,
) -> Projection:
    parts: dict[str, list[pa.Table]] = {}
    described, labels = {}, projector.data.timeline.step_labels()
    for name, (scenario, table, end, needs) in prepared.items():
        with within(f"scenario {name!r}"):
            outcome = projector.run(scenario, table, end, chunk=needs.chunk)
        own: dict[str, list[pa.Table]] = {}
        for key, part in Tabulator(projector, name, outcome).parts(
            request.limits, bool(scenario.rule)
        ):
            own.setdefault(key, []).append(part)
            parts.setdefault(key, []).append(part)
        if (
            noise.effort_sd
            and not outcome.plan.records.level.any()
            and (outcome.plan.records.catch > 0).any()
        ):
            caution(f"scenario {name!r} is set by catch, so effort deviations do not act")
        described[name] = {
            "settings": scenario.described(),
            "base": [labels[step] for step in outcome.plan.base_steps[[0, -1]]],
            "first_year": min(outcome.control),
            "last_year": max(outcome.control),
            **_headlines(name, {key: pa.concat_tables(found) for key, found in own.items()}),
        }
        del outcome  # before the next takes as much room
    given = ("recruitment_draws", "numbers_draws")
    summary = {
        "scenarios": described,
        "simulations": request.simulations,
        "seed": request.seed if request.simulations else None,
        "noise": noise.model_dump(mode="json", exclude=set(given), exclude_none=True)
        | {name: "given" for name in given if getattr(noise, name) is not None},
        "device": projector.opening.device.type,
        "version": version("mfcl-torch"),
    }
    return Projection(summary, {name: pa.concat_tables(found) for name, found in parts.items()})


def _headlines(name: str, tables: Mapping[str, pa.Table]) -> dict[str, Any]:
    """The last year's status and risks, and the catches that were capped."""

    def last(key: str) -> list[dict[str, Any]]:
        if key not in tables:
            return []
        rows = tables[key].filter(pc.field("year") == pc.max(tables[key]["year"]))
        return finite_or_none(rows.drop_columns(["scenario", "year"]).to_pylist())

    short = tables["catches"].filter(pc.field("capped") > 0)
    by_fishery = short.group_by("fishery", use_threads=False)
    capped = by_fishery.aggregate([("year", "min"), ("capped", "max")])
    headings = {"year_min": "first_year", "capped_max": "probability"}
    rows = capped.rename_columns(
        [headings.get(key, key) for key in capped.column_names]
    ).to_pylist()
    if rows:
        names = ", ".join(row["fishery"] for row in rows)
        first = min(row["first_year"] for row in rows)
        cause = f"from {first} the stock cannot always bear the catch of {names}, which is capped"
        caution(f"scenario {name!r}: {cause}")
    return {"status": last("status"), "risk": last("risk"), "capped": rows}
