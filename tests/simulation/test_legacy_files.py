"""Legacy files hold the simulated data exactly: read again, they give the same objective."""

import numpy as np
import pyarrow as pa
import pytest

import mfcl_torch as mt
import small
from data_files.cases import find
from mfcl_converters import read_age_length, read_frq, write_frq
from mfcl_torch import examples
from mfcl_torch.legacy.writing.files import write_legacy
from mfcl_torch.model import Model

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")

RUNS = [
    "albacore-1998 rough/rough.par",
    "two-sex-catch-conditioned rough/rough.par",
    "two-species final.par",
    "weights-cobb-douglas effort-only.par",
    "tags-catch-errors final.par",
    "two-species-tags final.par",
    "albacore-2024 09.par",
]


def objective(spec, tables):
    model = Model(spec, tables)
    return sum(small.terms(model.state(model.layout.start)).values())


@pytest.mark.parametrize("own_files", [True, False], ids=["its own .frq", "a new .frq"])
@pytest.mark.parametrize("label", RUNS)
def test_a_run_loads_again_with_the_simulated_data(request, tmp_path, label, own_files):
    case = find(request, label)
    source = mt.load(case.frq, case.par)
    made = mt.simulate(source, seed=1)
    write_legacy(made.spec, made.tables, tmp_path, [case.frq, case.par] if own_files else [])
    again = mt.load(*tmp_path.glob("*.frq"), tmp_path / case.par.name if own_files else case.par)
    found = objective(made.spec, again.tables)
    assert found == pytest.approx(objective(made.spec, made.tables), rel=1e-10)
    assert found != pytest.approx(objective(made.spec, source.tables), rel=1e-4)


def test_grouped_bins_keep_the_width_of_the_file(request, tmp_path):
    case = find(request, RUNS[0])
    frq = read_frq(case.frq)
    halved = {"length_bins": 2 * frq.length_bins, "length_width": frq.length_width / 2}
    header = frq.tables["header"].to_pylist()[0] | halved | {"length_grouping": 2}
    counts = (frq.samples("length")[1].repeat(2, axis=1) / 2).tolist()
    samples = pa.table(frq.tables["length_samples"].to_pydict() | {"counts": counts})
    tables = frq.tables | {"header": pa.Table.from_pylist([header]), "length_samples": samples}
    run = [write_frq(tables, tmp_path / "alb.frq"), case.par]
    made = mt.simulate(mt.load(*run), seed=1)
    write_legacy(made.spec, made.tables, tmp_path / "new", run)
    again = mt.load(*(tmp_path / "new" / file.name for file in run))
    assert read_frq(tmp_path / "new" / "alb.frq").length_width == header["length_width"]
    assert objective(made.spec, again.tables) == pytest.approx(objective(made.spec, made.tables))


def test_a_native_model_gets_a_frq_and_an_age_length_file(tmp_path):
    demo = mt.load(examples.path("demo"))
    write_legacy(demo.spec, demo.tables, tmp_path)
    frq = read_frq(tmp_path / "simulated.frq")
    aged = read_age_length(tmp_path / "simulated.age_length", frq)
    catch, index = frq.column("catch"), frq.column("fishery") == 3
    assert catch[~index].tolist() == demo.tables["catches"]["catch"].to_pylist()
    assert (catch / frq.column("effort"))[index].tolist() == demo.tables["indices"][
        "index"
    ].to_pylist()
    assert frq.data_flags[0].tolist() == [1, 1, 0]
    for counts, name in ((frq.samples("length")[1], "lengths"), (aged.counts.sum(-1), "ages")):
        length, count = (demo.tables[name][key].to_numpy() for key in ("length", "count"))
        assert (counts.sum(0) == np.bincount((length.astype(int) - 20) // 5, count, 26)).all()
    assert (tmp_path / "labels.tmp").read_text() == "longline\npurse seine\nlongline cpue\n"


SEXES = {"stocks": small.SEXES}
SURVEY = {"fisheries": ["longline", "survey"], **SEXES}
OVERLAPPING = pa.concat_tables([small.sample([5], stocks=pool) for pool in ("fish", "male")])
TWICE_A_MONTH = pa.concat_tables([small.records(catch=1.0, week=week) for week in (1, 3)])


@pytest.mark.parametrize(
    ("tables", "sections", "cause"),
    [
        ({"covariates": small.covariate(range(6))}, {}, "covariates"),
        ({}, {"stocks": [{"species": "a"}, {"species": "b", "ages": 4}]}, "stocks that differ"),
        ({"indices": small.records(index=1.0)}, {}, "both catches and an index"),
        ({"indices": small.records(["survey"], index=1.0, stocks="male")}, SURVEY, "only some"),
        ({"catches": small.records(catch=1.0, stocks="male")}, SEXES, "leave out a stock"),
        ({"lengths": OVERLAPPING}, SEXES, "two length samples with a stock in common"),
        ({"ages": small.sample([5], age=1)}, SEXES, "several stocks together"),
        ({"catches": TWICE_A_MONTH, "ages": small.sample([5], age=1, week=3)}, {}, "first record"),
    ],
)
def test_what_the_formats_cannot_hold_is_refused(tmp_path, tables, sections, cause):
    model = mt.Assessment(
        small.settings(**sections), {"catches": small.records(catch=1.0), **tables}
    )
    with pytest.raises(mt.InputError, match=f"cannot hold .*{cause}"):
        write_legacy(model.spec, model.tables, tmp_path)
