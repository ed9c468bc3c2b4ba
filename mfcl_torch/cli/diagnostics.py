"""The commands that diagnose a fit, and that fit a grid."""

import functools
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mfcl_converters import InputError
from mfcl_torch.cli import options
from mfcl_torch.cli.options import DeviceName
from mfcl_torch.cli.output import NOT_CONVERGED, columns, emit, guarded, where_it_ran
from mfcl_torch.cli.simulation import SampleSize

if TYPE_CHECKING:
    from mfcl_torch.diagnostics import Diagnostic
    from mfcl_torch.diagnostics.options import Finished

Saved = Annotated[Path, typer.Argument(metavar="FIT", help="A saved fit's folder.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same runs.")]
Hessian = Annotated[bool, typer.Option(help="Work out each run's standard errors.")]
GrowthSearch = Annotated[bool, typer.Option(help="Search among the minima in growth in each run.")]
_SHOWN: dict[str, dict[str, tuple[str, ...]]] = {
    "jitter": {"runs": ("run", "change", "max_gradient", "status")},
    "retro": {"rho": (), "skill": ()},
    "profile": {"runs": ("run", "value", "objective", "status")},
    "aspm": {"runs": ("run", "max_gradient", "status"), "index_error": ()},
    "selftest": {"performance": ()},
    "grid": {"distribution": (), "status": ()},
}
_SINGLE = ("same", "lower", "higher", "upper", "estimate", "best")


def _shared(
    out: options.Out,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local processes; by default, one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this running Dask scheduler.")
    ] = None,
    cluster: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use the HTCondor or Slurm pool described.")
    ] = None,
    batch: Annotated[
        bool, typer.Option("--batch", help="Fit the runs together in one process, as on a GPU.")
    ] = False,
    tolerance: Annotated[float, typer.Option(help="The largest gradient to end with.")] = 1e-4,
    max_evaluations: Annotated[int | None, typer.Option(min=1, help="Of each run.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Do kept runs again.")] = False,
    device: options.Device = DeviceName.auto,
    threads: Annotated[int, typer.Option(min=1, max=1024, help="Of each run.")] = 1,
    as_json: options.Json = False,
) -> None:
    """The options that `_running` adds to a command."""


def _tell(now: "Finished") -> None:
    typer.echo(f"{now.done}/{now.total} {now.run}: {now.status}", err=True)


def _shown(column: str, value: Any) -> Any:
    return f"{value:.3f}" if column == "objective" and value else value


def _describe(result: "Diagnostic", out: Path) -> Iterator[str]:
    summary = result.summary
    for name, shown in _SHOWN[summary["diagnostic"]].items():
        table = result.tables[name].select(shown) if shown else result.tables[name]
        rows = [[_shown(*cell) for cell in row.items()] for row in table.to_pylist()]
        yield from [*columns([table.column_names, *rows]), ""] if rows else ()
    if single := [(key, summary[key]) for key in summary if key in _SINGLE]:
        yield from [*columns([(key, "-" if own is None else own) for key, own in single]), ""]
    yield from where_it_ran(summary)
    kept = f" ({summary['reused']} kept from before)" if summary["reused"] else ""
    yield f"{summary['converged']} of {summary['runs']} runs converged{kept}; results are in {out}"


def _running(command: Callable[..., "Diagnostic"]) -> Callable[..., None]:
    """Give a command the shared options, which reach it as `**shared`, and print its result."""

    @functools.wraps(command)
    def run(as_json: bool, **given: Any) -> None:
        result = command(**given, progress=_tell)
        emit(result.summary, as_json, lambda: _describe(result, given["out"]))
        if result.summary["converged"] < result.summary["runs"]:
            raise typer.Exit(NOT_CONVERGED)

    *own, _ = inspect.signature(command).parameters.values()
    out, *rest = inspect.signature(_shared).parameters.values()
    every = [one.replace(kind=one.KEYWORD_ONLY) for one in (out, *own, *rest)]
    run.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in every}
    return run


def jitter(
    fit: Saved,
    runs: Annotated[int, typer.Option(min=1, help="How many starts.")] = 30,
    seed: Seed = 1,
    spread: Annotated[float, typer.Option(help="The relative sd of the starts.")] = 0.1,
    growth_search: Annotated[
        bool | None,
        typer.Option(help="Search among the minima in growth; by default, as the fit did."),
    ] = None,
    **shared: Any,
) -> "Diagnostic":
    """Refit from random starts, to see whether any ends lower."""
    from mfcl_torch import diagnostics

    return diagnostics.jitter(
        fit, runs=runs, seed=seed, spread=spread, growth_search=growth_search, **shared
    )


def retro(
    fit: Saved,
    peels: Annotated[int, typer.Option(min=1, help="The most years to leave out.")] = 5,
    hessian: Hessian = False,
    growth_search: GrowthSearch = False,
    **shared: Any,
) -> "Diagnostic":
    """Refit without the last years: Mohn's rho, and the hindcast skill of each index."""
    from mfcl_torch import diagnostics

    return diagnostics.retro(
        fit, peels=peels, hessian=hessian, growth_search=growth_search, **shared
    )


def profile(
    fit: Saved,
    target: Annotated[
        str, typer.Option(metavar="NAME", help="Such as growth.rate, msy, sb_sbf0 or biomass.")
    ] = "biomass",
    values: Annotated[str | None, typer.Option(metavar="A,B,...", help="Hold it at these.")] = None,
    points: Annotated[int | None, typer.Option(min=2, help="Or at this many (15).")] = None,
    lower: Annotated[float | None, typer.Option(help="By default, 3 errors below.")] = None,
    upper: Annotated[float | None, typer.Option(help="By default, 3 errors above.")] = None,
    stock: Annotated[str | None, typer.Option(help="Whose quantity it is.")] = None,
    year: Annotated[int | None, typer.Option(help="Of a series; by default, its mean.")] = None,
    **shared: Any,
) -> "Diagnostic":
    """Profile the likelihood, by component, on a parameter or a derived quantity."""
    try:
        numbers = None if values is None else [float(word) for word in values.split(",")]
    except ValueError:
        raise InputError(None, None, "--values takes numbers with commas between") from None
    from mfcl_torch import diagnostics

    shared |= {"points": points, "lower": lower, "upper": upper, "stock": stock, "year": year}
    return diagnostics.profile(fit, target=target, values=numbers, **shared)


def aspm(fit: Saved, hessian: Hessian = False, **shared: Any) -> "Diagnostic":
    """Refit as an age-structured production model, to catches and indices alone."""
    from mfcl_torch import diagnostics

    return diagnostics.aspm(fit, hessian=hessian, **shared)


def selftest(
    fit: Saved,
    replicates: Annotated[int, typer.Option(min=1, help="How many data sets.")] = 50,
    seed: Seed = 1,
    redraw: Annotated[
        list[str] | None, typer.Option(metavar="PROCESS", help="As in the simulate command.")
    ] = None,
    recruitment_sd: Annotated[float | None, typer.Option(help="Of redrawn recruitment.")] = None,
    sample_size: Annotated[
        SampleSize, typer.Option(help="Samples are as noisy as this many fish.")
    ] = SampleSize.effective,
    hessian: Hessian = True,
    growth_search: GrowthSearch = False,
    **shared: Any,
) -> "Diagnostic":
    """Simulate from the fit and refit: bias, and the coverage of 95% intervals."""
    from mfcl_torch import diagnostics

    shared |= {"recruitment_sd": recruitment_sd, "hessian": hessian, "growth_search": growth_search}
    processes = [word.strip() for words in redraw or () for word in words.split(",")]
    shared |= {"replicates": replicates, "seed": seed, "sample_size": sample_size.value}
    return diagnostics.selftest(fit, redraw=processes, **shared)


@_running
def grid(
    model: options.ModelFiles,
    factors: Annotated[Path, typer.Option(metavar="FILE", help="The factors, in TOML.")],
    limit: Annotated[float, typer.Option(help="The limit reference point of SB/SB(F=0).")] = 0.2,
    hessian: Hessian = True,
    growth_search: GrowthSearch = False,
    mfcl_version: options.Version = None,
    **shared: Any,
) -> "Diagnostic":
    """Fit every combination of some factors, and give the stock status over them all."""
    plain = len(model) == 1 and mfcl_version is None
    source = model[0] if plain else options.load_model(model, None, mfcl_version)
    from mfcl_torch import diagnostics

    return diagnostics.grid(
        source, factors=factors, limit=limit, hessian=hessian, growth_search=growth_search, **shared
    )


def job_script(
    cluster: Annotated[Path, typer.Argument(metavar="FILE", help="A file for --cluster.")],
    as_json: options.Json = False,
) -> None:
    """Print the job script that --cluster FILE would submit, and submit nothing."""
    from mfcl_torch.diagnostics.pools import Pool

    script = Pool(cluster).script()
    emit({"script": script}, as_json, lambda: [script])


diagnose = typer.Typer(
    name="diagnose",
    help="Check a fit by refitting it. The same command does only the runs that are missing.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
for _command in (jitter, retro, profile, aspm, selftest):
    diagnose.command()(guarded(_running(_command)))
diagnose.command()(guarded(job_script))
