"""The commands that evaluate, fit and compare models."""

from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from mfcl_converters import InputError
from mfcl_converters.replacing import writing_in
from mfcl_torch.cli import options
from mfcl_torch.cli.options import DeviceName, load_model
from mfcl_torch.cli.output import NOT_CONVERGED, columns, emit, where_it_ran
from mfcl_torch.cli.progress import progress_display

Hessian = Annotated[bool, typer.Option(help="Work out standard errors.")]
Tolerance = Annotated[float, typer.Option(help="The largest gradient to end with.")]
MostEvaluations = Annotated[int | None, typer.Option(min=1, help="Stop after these.")]
GrowthSearch = Annotated[
    bool, typer.Option(help="Search among the minima in growth, if it has many.")
]


def _describe(summary: Mapping[str, Any], out: Path | None) -> Iterator[str]:
    yield from columns([(name, f"{value:.4f}") for name, value in summary["components"].items()])
    maps = {"": summary["quantities"]} | summary.get("quantities_by_stock", {})
    for stock, quantities in maps.items():
        if quantities and not (stock and quantities == summary["quantities"]):
            header = (stock or "quantity", "estimate", "se", "lower 95%", "upper 95%")
            rows = [header, *((name, *found.values()) for name, found in quantities.items())]
            yield ""
            yield from columns([row if summary["hessian"] else row[:2] for row in rows])
    yield (
        f"\nobjective {summary['objective']:.6f}, {summary['parameters']} parameters, "
        f"largest gradient {summary['max_gradient']:.2e}"
    )
    if bounded := summary["on_bounds"]:
        yield f"{len(bounded)} on a bound: {'; '.join(bounded[:4])}{' ...' if bounded[4:] else ''}"
    if summary["hessian"] and summary["hessian"]["least_determined"]:
        yield f"least determined: {'; '.join(summary['hessian']['least_determined'])}"
    yield from where_it_ran(summary)
    if out is not None:
        yield f"results are in {out}"


def evaluate(
    model: options.ModelFiles,
    out: options.MaybeOut = None,
    hessian: Annotated[bool, typer.Option("--hessian", help="Add standard errors.")] = False,
    mfcl_version: options.Version = None,
    overwrite: options.Overwrite = False,
    device: options.Device = DeviceName.auto,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Evaluate a model at its present values, taking no step."""
    assessment = load_model(model, None, mfcl_version)
    from mfcl_torch import fitting
    from mfcl_torch.storage import store

    with nullcontext() if out is None else writing_in(out):
        if out is not None:
            store.claim(out, store.FIT, overwrite)
        result = fitting.evaluate(assessment, hessian=hessian, device=device, threads=threads)
        if out is not None:
            result.save(out, overwrite=overwrite)
    emit(result.summary, as_json, lambda: _describe(result.summary, out))


def fit(
    model: options.ModelFiles,
    out: options.Out,
    doitall: options.Doitall = None,
    hessian: Hessian = True,
    tolerance: Tolerance = 1e-4,
    max_evaluations: MostEvaluations = None,
    growth_search: GrowthSearch = True,
    mfcl_version: options.Version = None,
    overwrite: options.Overwrite = False,
    device: options.Device = DeviceName.auto,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Fit a model in phases. The same command resumes an interrupted fit."""
    with progress_display() as progress:
        assessment = load_model(model, doitall, mfcl_version)
        from mfcl_torch import fitting

        result = fitting.fit(
            assessment,
            out,
            hessian=hessian,
            tolerance=tolerance,
            max_evaluations=max_evaluations,
            growth_search=growth_search,
            overwrite=overwrite,
            device=device,
            threads=threads,
            progress=progress,
        )
    _finish(result.summary, out, as_json)


def _finish(summary: Mapping[str, Any], out: Path, as_json: bool) -> None:
    ending = "converged" if summary["converged"] else "DID NOT CONVERGE"
    lines = [f"{ending} in {summary['evaluations']} evaluations and {summary['seconds']:.0f} s"]
    if rises := summary["other_minima"]:
        lines += [
            f"it met {len(rises) + 1} minima; the next lowest is {rises[0]:.3g} above this one"
        ]
    lines += [f"open {summary['report']} in a browser"] if "report" in summary else []
    emit(summary, as_json, lambda: [*_describe(summary, out), *lines])
    if not summary["converged"]:
        typer.echo(f"warning: the largest gradient is {summary['max_gradient']:.2g}", err=True)
        raise typer.Exit(NOT_CONVERGED)


def demo(
    out: options.Out,
    overwrite: options.Overwrite = False,
    device: options.Device = DeviceName.auto,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Fit the small simulated stock that ships with the package, and write its report."""
    with progress_display() as progress:
        import mfcl_torch as mt
        from mfcl_torch import examples

        model = mt.load(examples.path("demo"))
        result = mt.fit(
            model, out, overwrite=overwrite, device=device, threads=threads, progress=progress
        )
        page = mt.write_report({"demo": result}, out / "report", overwrite=overwrite)[0]
    _finish(result.summary | {"report": str(page)}, out, as_json)


def _named_models(files: list[Path]) -> dict[str, list[Path]]:
    """Each .frq goes with the file after it. A name is a number, and the file's or its folder's."""
    models: list[list[Path]] = []
    for file in files:
        if models and len(models[-1]) == 1 and models[-1][0].suffix.lower() == ".frq":
            models[-1].append(file)
        else:
            models.append([file])
    paths = [own[-1].resolve() for own in models]
    names = [path.parent.name if path.name == "model.toml" else path.stem for path in paths]
    return {f"{n + 1}-{name}": own for n, (name, own) in enumerate(zip(names, models, strict=True))}


def batch(
    models: Annotated[list[Path], typer.Argument(metavar="MODEL...", help=options.MODEL_HELP)],
    out: options.Out,
    hessian: Hessian = True,
    tolerance: Tolerance = 1e-4,
    max_evaluations: MostEvaluations = None,
    growth_search: GrowthSearch = True,
    mfcl_version: options.Version = None,
    overwrite: options.Overwrite = False,
    device: options.Device = DeviceName.auto,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Fit models of one shape together, each into its own folder in DIR."""
    named = {
        out / name: load_model(own, None, mfcl_version)
        for name, own in _named_models(models).items()
    }
    import mfcl_torch as mt
    from mfcl_torch.storage import store

    with writing_in(out):
        for folder in named:
            store.claim(folder, store.FIT, overwrite)
        fits = mt.fit_batch(
            list(named.values()),
            hessian=hessian,
            tolerance=tolerance,
            max_evaluations=max_evaluations,
            growth_search=growth_search,
            device=device,
            threads=threads,
        )
        rows = []
        for folder, result in zip(named, fits, strict=True):
            result.save(folder, overwrite=overwrite)
            rows.append({"folder": str(folder), **result.summary})
    lines = [
        (row["folder"], f"{row['objective']:.6f}", row["max_gradient"], row["converged"])
        for row in rows
    ]
    table = columns([("fit", "objective", "largest gradient", "converged"), *lines])
    emit({"fits": rows}, as_json, lambda: [*table, *where_it_ran(rows[0])])
    if not all(result.converged for result in fits):
        raise typer.Exit(NOT_CONVERGED)


def compare(
    fits: Annotated[list[Path], typer.Argument(metavar="FIT...", help="Saved fits' folders.")],
    as_json: options.Json = False,
) -> None:
    """Compare fits with the first: likelihood-ratio tests, AIC and posterior Bayes factors."""
    import mfcl_torch

    if len({folder.resolve() for folder in fits}) < len(fits):
        raise InputError(None, None, "a fit is named twice")
    table = mfcl_torch.compare({str(folder): mfcl_torch.load_fit(folder) for folder in fits})
    rows = table.to_pylist()
    shown = ("parameters", "delta_aic", "degrees_of_freedom", "p_value", "bayes_factor", "evidence")
    lines = [(row["name"], f"{row['objective']:.3f}", *(row[key] for key in shown)) for row in rows]
    reasons = [f"no verdict: {row['no_verdict']}" for row in rows if row["no_verdict"]]
    emit(
        {"fits": rows},
        as_json,
        lambda: [*columns([("fit", "objective", *shown), *lines]), *reasons],
    )
