"""The commands that fit production models, and that try them on simulated data."""

from collections.abc import Iterator, Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from mfcl_torch.cli import options
from mfcl_torch.cli.options import DeviceName, load_model
from mfcl_torch.cli.output import NOT_CONVERGED, columns, emit


class ModelName(StrEnum):
    fox = "fox"
    schaefer = "schaefer"
    aspm = "aspm"


def _describe(summary: Mapping[str, Any], out: Path | None) -> Iterator[str]:
    rows = [(name, *found.values()) for name, found in summary["estimates"].items()]
    yield from columns([(summary["model"], "estimate", "se", "lower 95%", "upper 95%"), *rows])
    yield ""
    for fleet, quarter in summary["index_quarters"].items():
        yield f"the index of {fleet} is from quarter {quarter}"
    yield (
        f"objective {summary['objective']:.5f}, {summary['parameters']} parameters, "
        f"largest gradient {summary['max_gradient']:.2e}"
    )
    if out is not None:
        yield f"results are in {out}"


def _switch(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def production(
    data: Annotated[
        list[Path],
        typer.Argument(metavar="DATA", help="A CSV of year, catch and cpue; a .frq; or a MODEL."),
    ],
    model: Annotated[ModelName, typer.Option(help="aspm is age-structured.")] = ModelName.fox,
    out: options.MaybeOut = None,
    biology: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The aspm's, in TOML.")
    ] = None,
    free_initial_biomass: Annotated[
        bool, _switch("--free-initial-biomass", "Do not start unfished.")
    ] = False,
    catchability_trend: Annotated[
        bool, _switch("--catchability-trend", "Estimate a linear one.")
    ] = False,
    free_q: Annotated[bool, _switch("--free-q", "Search for q, not use its closed form.")] = False,
    index_sd: Annotated[float | None, typer.Option(help="Fix the sd of log cpue.")] = None,
    index: Annotated[
        list[str] | None, typer.Option(metavar="FLEET", help="Fit only these.")
    ] = None,
    all_quarters: Annotated[
        bool, _switch("--all-quarters", "Not only that of highest effort.")
    ] = False,
    overwrite: options.Overwrite = False,
    device: options.Device = DeviceName.auto,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Fit a Fox, Schaefer or age-structured production model to catch and cpue."""
    from mfcl_torch.production import fit_production

    result = fit_production(
        data[0] if len(data) == 1 else load_model(data),
        out,
        model=model.value,
        biology=biology,
        free_initial_biomass=free_initial_biomass,
        catchability_trend=catchability_trend,
        free_q=free_q,
        index_sd=index_sd,
        indices=index,
        all_quarters=all_quarters,
        overwrite=overwrite,
        device=device,
        threads=threads,
    )
    emit(result.summary, as_json, lambda: _describe(result.summary, out))
    if not result.converged:
        typer.echo("warning: the fit did not converge", err=True)
        raise typer.Exit(NOT_CONVERGED)


def _experiment_table(result: Mapping[str, Any]) -> list[str]:
    def spread(found: Mapping[str, float]) -> str:
        return "{median:+.0%} ({least:+.0%} to {most:+.0%})".format(**found)

    header = ("", "converged", "biomass error", "depletion error", "catchability change", "true")
    rows = [
        (
            f"{row['system']}, {row['model']}",
            f"{row['converged']} of {result['sets']}",
            *(
                spread(row[key])
                for key in ("biomass_error", "depletion_error", "catchability_change")
            ),
            f"{row['true_catchability_change']:+.0%}",
        )
        for row in result["table"]
    ]
    return columns([header, *rows])


def production_experiment(
    sets: Annotated[int, typer.Option(min=1, help="Data sets of each system.")] = 11,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    device: options.Device = DeviceName.auto,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Repeat Ricard and Kolody's test of Fox, ASPM and the full model on simulated data."""
    from mfcl_torch.production.experiment import run_experiment

    def progress(trial: Mapping[str, Any]) -> None:
        typer.echo("{system}, set {set}: fitted {model}".format(**trial), err=True)

    result = run_experiment(sets, seed, progress, device=device, threads=threads)
    emit(result, as_json, lambda: _experiment_table(result))
