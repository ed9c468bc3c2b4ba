"""Each file operation of each kind of save fails in turn, or the process is killed at it."""

import os
import shutil
import sys
from itertools import count, product
from typing import NamedTuple

import pyarrow as pa
import pytest
from typer.testing import CliRunner

import mfcl_converters as converters
import mfcl_torch as mt
from mfcl_converters import replacing
from mfcl_torch import examples, fitting, native, projection, simulation
from mfcl_torch.cli import app
from mfcl_torch.diagnostics.running import RunSet
from mfcl_torch.diagnostics.worker import Job
from mfcl_torch.report import writing

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="each attempt is a fork"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]
OPERATIONS = {"open", "os.mkdir", "os.rename", "os.remove", "os.rmdir", "os.fsync"}
UNTOUCHED, SAVED, REFUSED, KILLED = range(10, 14)
THEIRS = {"notes.txt": b"mine", "model/mine.toml": b"too", "runs/a/model/data/mine.csv": b"also"}


class Kind(NamedTuple):
    save: object  # of a folder, and whether this is the newer version
    open: object  # of a folder


@pytest.fixture(scope="module")
def fits():
    """Two with few files, and not the same ones."""
    whole = mt.evaluate(mt.load(examples.path("demo")))
    spec, tables = whole.assessment.spec, whole.assessment.tables
    return [
        mt.Fit(
            mt.Assessment(spec, {name: tables[name] for name in data}),
            whole.summary | {"objective": float(len(data)), "converged": True},
            {name: whole.tables[name] for name in ("components", own)},
        )
        for data, own in [(["catches", "indices"], "quantities"), (["catches"], "at_age")]
    ]


@pytest.fixture
def kinds(fits, simulated, tmp_path, monkeypatch):
    demo = mt.load(examples.path("demo"))

    def report(folder, is_new):
        files = {"report.html": bytes(is_new), f"figures/{is_new}.png": b"a picture"}
        monkeypatch.setattr(writing, "build", lambda *_: files)
        mt.write_report(fits[0], folder, overwrite=True)

    def diagnostic(folder, is_new):
        runs = RunSet("aspm", demo, folder, {"overwrite": True, "workers": 1})
        done = runs.run([Job("a", lambda _, new: fits[new], {"new": is_new})])
        runs.result(done, {}, {"reused": 0}, {})

    def projected(folder, is_new):
        tables = {f"table{is_new}": pa.table({"x": [1]}), "both": pa.table({"x": [is_new]})}
        projection.Projection({"new": is_new}, tables).save(folder, overwrite=True)

    def model(folder, is_new):
        own = fits[0].assessment
        tables = own.tables | {"catches": own.tables["catches"].slice(is_new)}
        native.write_model(
            own.spec.with_values({"growth.rate": is_new + 1}), tables, folder, "csv", True
        )

    sources = [tmp_path / name / "own.tag" for name in ("old", "new")]
    for source, case in zip(sources, ("tags-catch-conditioned", "two-sex-tags"), strict=True):
        source.parent.mkdir()
        for name in (source, source.with_name("second.tag")):
            shutil.copyfile(next((simulated / case).glob("*.tag")), name)
        converters.convert(source.parent.glob("*.tag"), source.parent / "tables")

    def simulated_set(folder, is_new):
        monkeypatch.setattr(simulation, "simulate", lambda *_, **__: made)
        monkeypatch.setattr(fitting, "evaluate", lambda *_, **__: fits[is_new])
        made = simulation.Simulation(fits[0].assessment.spec, fits[is_new].assessment.tables, None)
        command = ["simulate", str(examples.path("demo")), "--out", str(folder), "--overwrite"]
        if (result := CliRunner().invoke(app, command)).exit_code:
            assert result.exit_code == 2
            raise mt.InputError(None, None, result.output)

    return {
        "fit": Kind(lambda folder, new: fits[new].save(folder, overwrite=True), mt.load_fit),
        "projection": Kind(projected, projection.load_projection),
        "diagnostic": Kind(diagnostic, lambda folder: mt.load_fit(folder / "runs/a")),
        "report": Kind(report, replacing.settle),
        "model": Kind(model, lambda folder: mt.load(folder / "model.toml")),
        "simulation": Kind(simulated_set, lambda folder: mt.load_fit(folder / "truth")),
        "convert": Kind(
            lambda folder, new: converters.convert(sources[new], folder, overwrite=True),
            lambda folder: converters.read_table(folder / "own.tag.releases.parquet"),
        ),
        "export": Kind(
            lambda folder, new: converters.export(
                sources[new].parent / "tables", folder, overwrite=True
            ),
            lambda folder: converters.read_tag(folder / "second.tag"),
        ),
        "one file": Kind(
            lambda folder, new: native.write_csv(pa.table({"x": [new]}), folder / "x.csv"), str
        ),
    }


def contents(folder, hidden=False):
    files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*")}
    shown = (name for name in files if hidden or ".mfcl-torch" not in name)
    return {name: files[name].read_bytes() for name in shown if files[name].is_file()}


def attempt(save, folder, number, fault):
    """In a process of its own, with the `fault` at that operation in the folder. Never returns."""
    seen, status = 0, 1

    def strike(event, arguments):
        nonlocal seen
        if event not in OPERATIONS or not (event == "os.fsync" or str(folder) in str(arguments)):
            return
        if event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
            return
        seen += 1
        if seen == number and fault == "kill":
            os._exit(KILLED)
        if seen == number or (seen > number and fault == "fail for good"):
            raise OSError(28, "No space left on device")

    try:
        os.fsync = lambda _: strike("os.fsync", ())
        sys.addaudithook(strike)
        save(folder, True)
        status = UNTOUCHED if seen < number else SAVED
    except mt.InputError as error:
        status = REFUSED if "No space left" in str(error) and "written" in str(error) else 1
    finally:
        os._exit(status)


NAMES = ["fit", "projection", "diagnostic", "report", "model", "simulation", "convert", "export"]


@pytest.mark.parametrize(
    ("name", "fault"),
    [*product([*NAMES, "one file"], ["fail", "kill"]), ("fit", "fail for good")],
)
def test_the_old_result_or_the_new_opens_whole(kinds, name, fault, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    kind, first, folder = kinds[name], tmp_path / "first", tmp_path / "out"
    kind.save(first, False)
    for file, content in THEIRS.items():
        (first / file).parent.mkdir(parents=True, exist_ok=True)
        (first / file).write_bytes(content)
    old = contents(first)
    kind.save(shutil.copytree(first, folder), True)
    new, endings = contents(folder), set()
    assert old != new and THEIRS.items() <= new.items()
    for number in count(1):
        shutil.rmtree(folder)
        shutil.copytree(first, folder)
        if not (child := os.fork()):
            attempt(kind.save, folder, number, fault)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        kind.open(folder)
        allowed = {UNTOUCHED: [new], SAVED: [new], REFUSED: [old], KILLED: [old, new]}[status]
        assert contents(folder) in allowed, number
        endings.add(status)
        if number % 7 == 1:  # the next save works, and clears all that was left
            kind.save(folder, True)
            assert contents(folder, hidden=True) == new, number
        if status == UNTOUCHED:
            break
    assert (KILLED if fault == "kill" else REFUSED) in endings
