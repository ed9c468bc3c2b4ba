"""The command that projects a fitted model."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from mfcl_converters import InputError
from mfcl_torch.cli import options
from mfcl_torch.cli.options import DeviceName, load_model
from mfcl_torch.cli.output import columns, emit


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


def _pairs(option: str, words: list[str] | None) -> Iterator[tuple[str, float]]:
    for word in words or ():
        name, _, number = word.rpartition("=")
        try:
            yield name, float(number)
        except ValueError:
            raise InputError(None, None, f"{option} {word}: {number!r} is not a number") from None


def _multiplier(option: str, words: list[str] | None) -> float | dict[str, float] | None:
    found = dict(_pairs(option, words))
    if len(found) < len(words or ()) or ("" in found and len(found) > 1):
        raise InputError(None, None, f"{option} takes one number, or FISHERY=X once a fishery")
    return found.get("", found or None)


def _given(**settings: Any) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if value is not None}


def _read_scenarios(path: Path) -> dict[str, Any]:
    """The arguments of `project`; a table's path is relative to the file."""
    from mfcl_torch.native.toml_file import TomlFile
    from mfcl_torch.projection.settings import ScenarioFile

    found = TomlFile(path).settings(ScenarioFile).model_dump(exclude_unset=True)
    for scenario in found.get("scenarios", {}).values():
        if isinstance(scenario.get("table"), str):
            scenario["table"] = path.parent / scenario["table"]
    return found


def _describe(summary: Mapping[str, Any], out: Path | None) -> Iterator[str]:
    shown = ("estimate", "median", "lower", "upper")[: 4 if summary["simulations"] else 1]
    for name, found in summary["scenarios"].items():
        base = " to ".join(found["base"])
        yield f"{name}: {found['first_year']}-{found['last_year']}, base {base}"
        several = len({row["stock"] for row in found["status"]}) > 1

        def label(row: Mapping[str, Any], several: bool = several) -> str:
            return f"  {row['stock'] + ': ' if several else ''}{row['quantity']}"

        rows = [(label(row), *(row[key] for key in shown)) for row in found["status"]]
        yield from columns([(f"  in {found['last_year']}", *shown), *rows])
        if summary["simulations"] and found["risk"]:
            risks = [
                (
                    f"{label(row)} {row['side']} {row['limit']:g}",
                    row["probability"],
                    row["probability_so_far"],
                )
                for row in found["risk"]
            ]
            yield from columns([("  risk", f"in {found['last_year']}", "in any year"), *risks])
        yield ""
    if out is not None:
        yield f"results are in {out}"


Words = list[str] | None
Years = tuple[int, int] | None


def project(
    model: options.ModelFiles,
    out: options.MaybeOut = None,
    years: Annotated[int | None, _option("--years", "N", "By default 10, or the table's.")] = None,
    catch: Annotated[Words, _option("--catch", "[FISHERY=]X", "Times recent catch.")] = None,
    effort: Annotated[Words, _option("--effort", "[FISHERY=]X", "Times recent effort.")] = None,
    table: Annotated[
        Path | None, _option("--table", "FILE", "Future catch or effort: CSV or .frq.")
    ] = None,
    base_years: Annotated[
        Years, _option("--base-years", "FIRST LAST", 'What "recent" means.')
    ] = None,
    recruitment: Annotated[
        str | None, _option("--recruitment", "curve|mean", "By default the curve.")
    ] = None,
    recruitment_years: Annotated[
        Years,
        _option("--recruitment-years", "FIRST LAST", "Of the mean, or of the regions' shares."),
    ] = None,
    scenarios: Annotated[
        Path | None, _option("--scenarios", "FILE", "Named scenarios and rules, in TOML.")
    ] = None,
    simulations: Annotated[int | None, _option("--simulations", "N", "Runs with noise.")] = None,
    recruitment_noise: Annotated[
        str | None,
        _option("--recruitment-noise", "KIND", "resampled (default), absolute, lognormal or none."),
    ] = None,
    recruitment_sd: Annotated[
        float | None, _option("--recruitment-sd", "SD", "For lognormal.")
    ] = None,
    parameter_noise: Annotated[
        bool | None,
        _option("--parameter-noise/--no-parameter-noise", "", "Draw all parameters (default)."),
    ] = None,
    numbers_noise: Annotated[
        bool, _option("--numbers-noise", "", "Draw only the first numbers at age.")
    ] = False,
    effort_sd: Annotated[
        float | None, _option("--effort-sd", "SD", "Of log effort deviations.")
    ] = None,
    seed: Annotated[int | None, _option("--seed", "N", "By default 1.")] = None,
    limit: Annotated[
        Words, _option("--limit", "QUANTITY=X", "A level whose risk is wanted.")
    ] = None,
    mfcl_version: options.Version = None,
    overwrite: options.Overwrite = False,
    device: options.Device = DeviceName.auto,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Project a fit into the future, by catch or by effort, and give the risks."""
    request = {} if scenarios is None else _read_scenarios(scenarios)
    request |= _given(years=years, simulations=simulations, seed=seed)
    common = _given(
        catch=_multiplier("--catch", catch),
        effort=_multiplier("--effort", effort),
        table=table,
        base_years=base_years,
        recruitment=recruitment,
        recruitment_years=recruitment_years,
    )
    if common:
        named = request.get("scenarios", {"projection": {}})
        request["scenarios"] = {name: own | common for name, own in named.items()}
    if noise := _given(
        recruitment=recruitment_noise,
        recruitment_sd=recruitment_sd,
        parameters=parameter_noise,
        numbers=numbers_noise or None,
        effort_sd=effort_sd,
    ):
        request["noise"] = request.get("noise", {}) | noise
    if levels := list(_pairs("--limit", limit)):
        request["limits"] = {name: [x for own, x in levels if own == name] for name, _ in levels}
    import mfcl_torch

    saved = len(model) == 1 and (model[0] / "fit.json").exists() and mfcl_version is None
    start = mfcl_torch.load_fit(model[0]) if saved else load_model(model, None, mfcl_version)
    result = mfcl_torch.project(
        start, out, **request, overwrite=overwrite, device=device, threads=threads
    )
    emit(result.summary, as_json, lambda: _describe(result.summary, out))
