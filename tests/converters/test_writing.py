"""What is written reads back unchanged, and tables that make no valid file are refused."""

from itertools import groupby

import numpy as np
import pyarrow as pa
import pytest

import mfcl_converters as converters
from mfcl_converters import InputError, convert, export, read_frq, read_ini, read_par, read_tag

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_converters.InputWarning")


def text_of(rows):
    return "".join(" ".join(repr(float(v)) for v in np.ravel(row)) + "\n" for row in rows)


def awkward(rng, *shape):
    """Values of 0 or more that need every digit, over a wide range of sizes."""
    return rng.random(shape) * 10.0 ** rng.integers(-20, 20, shape) * (rng.random(shape) < 0.8)


def random_frq(rng):
    version = int(rng.choice([1, 3, 4, 5, 6, 8, 9]))
    stocks = int(rng.integers(2, 4)) if version > 7 else 1
    regions, fisheries, seasons, records = rng.integers(1, 5, 4)
    lengths, weights, ages = rng.integers(0, 4, 3) * [1, version > 2, version > 4]
    rows = [[regions, fisheries, 1, 0, 1990, stocks * (stocks > 1), 0, seasons, 0, version]]
    rows += [np.zeros(stocks), np.ones((stocks, regions))] * (stocks > 1)
    rows += [awkward(rng, regions), rng.integers(1, regions + 1, fisheries)]
    rows += [rng.integers(0, 2, stocks * regions * (regions - 1) // 2)]
    rows += [rng.integers(0, 2, 5 * fisheries)]
    rows += [rng.integers(0, 2, stocks * seasons * regions)] * (version > 4)
    rows += [[2, 5, 29]] * (version > 3) + [[records, lengths, 10.5, 0.1, 1]]
    rows += [[weights, 1, 2, 1]] * (version > 2) + [[ages, 1]] * (version > 4)
    rows += [[1.5e-5]] * (version < 3)
    for year in range(1990, 1990 + records):
        rows += [[year, rng.integers(1, 13), rng.integers(1, 5), rng.integers(1, fisheries + 1)]]
        if stocks > 1:
            rows += [np.eye(stocks)[rng.integers(stocks)]]
            rows += [rng.integers(0, 2, stocks * (1 if version == 8 else 3))]
        values = awkward(rng, 3 if version > 5 else 2)
        rows += [np.where(rng.random(values.size) < 0.3, -1, values)]
        for bins in filter(None, (lengths, weights, ages)):
            rows += [[awkward(rng, bins), np.zeros(bins), -1, -2][rng.integers(4)]]
    return text_of(rows)


def random_tag(rng):
    groups, bins, stocks = rng.integers(1, 4, 3)
    sizes = rng.integers(0, 4, groups)
    rows = [[groups, 10.5, bins, 2], sizes]
    for size in sizes:
        rows += [[1, 1990, 3, *([1, *rng.integers(0, 2, stocks - 1)] * int(stocks > 1))]]
        rows += [awkward(rng, bins)]
        rows += [[10.5 + rng.random(), 2, 1991, 5, awkward(rng, 1)[0]] for _ in range(size)]
    return text_of(rows)


def random_age_length(rng):
    samples, bins, ages = rng.integers(2, 7, 3)
    rows = [[samples], awkward(rng, samples)]
    for _ in range(samples):
        rows += [[1990, *rng.integers(1, 13, 3)], *awkward(rng, bins, ages)]
    return text_of(rows)


@pytest.mark.parametrize("make", [random_frq, random_tag, random_age_length])
def test_random_files_read_back_the_same(make, write, content, tmp_path):
    kind = make.__name__.removeprefix("random_")
    read, save = (getattr(converters, f"{verb}_{kind}") for verb in ("read", "write"))
    for seed in range(60):
        first = read(write("first", make(np.random.default_rng(seed))))
        assert content(read(save(first, tmp_path / "second", overwrite=True))) == content(first)


def changed(file, table, column, values):
    found = file.tables[table]
    place = found.column_names.index(column)
    return file.tables | {table: found.set_column(place, column, pa.array(values))}


@pytest.mark.parametrize("name", ["sex.ini", "final.par"])
def test_random_values_in_sections(name, simulated, content, tmp_path):
    folder, kind = simulated / "two-sex-tags", name[-3:]
    frq, rng = read_frq(folder / "sex.frq"), np.random.default_rng(1)
    read, save = (getattr(converters, f"{verb}_{kind}") for verb in ("read", "write"))
    file = read(folder / name, frq)
    rows = file.tables["values"]["values"].to_pylist()
    for _ in range(3):
        values = [(awkward(rng, len(row)) * rng.choice([-1, 1])).tolist() for row in rows]
        tables = changed(file, "values", "values", values)
        tables["values"] = tables["values"].take(rng.permutation(len(rows)))
        back = content(read(save(tables, tmp_path / name, overwrite=True), frq))
        assert back["values"]["values"] == values
        assert back["flags"] == content(file)["flags"]


def test_par_has_the_comment_lines_and_rows_of_the_original(simulated, tmp_path):
    def outline(path):
        rows = (row.split() for row in path.read_text().split("\n") if row.strip())
        kinds = ([w for w in r if not w[-1].isdigit()] if "#" in r[0] else len(r) for r in rows)
        return [(kind, len(list(run))) for kind, run in groupby(kinds)]

    for path in simulated.glob("*/final.par"):
        written = converters.write_par(read_par(path), tmp_path / "a.par", overwrite=True)
        assert outline(written) == outline(path)


def test_catch_is_exact_and_marks_are_kept(write, small_frq, tmp_path):
    path = converters.write_frq(read_frq(write("a.frq", small_frq)), tmp_path / "b.frq")
    assert path.read_text().split("\n")[-5:] == small_frq.split("\n")[-5:]


def test_records_can_be_dropped_with_their_samples(write, small_frq, tmp_path):
    tables = dict(read_frq(write("a.frq", small_frq)).tables)
    tables["records"] = tables["records"].slice(1)
    with pytest.raises(InputError, match="length_samples has record 1, which records lacks"):
        converters.write_frq(tables, tmp_path / "b.frq")
    tables["length_samples"] = tables["length_samples"].slice(1)
    frq = read_frq(converters.write_frq(tables, tmp_path / "b.frq"))
    assert frq.column("fishery").tolist() == [2, 3, 1]
    assert frq.samples("length")[0].tolist() == [1]


@pytest.mark.parametrize(
    ("table", "column", "values", "message"),
    [
        ("records", "fishery", [1, 2, 3, 9], "fishery 9, but the header declares 3"),
        ("records", "year", [1990, 1990, 1991, None], "row 4 of the table records has no year"),
        ("records", "month", [3, 8, 2, 2], "record 1 has another month in length_samples"),
        ("records", "catch", ["a", "b", "c", "d"], "column catch is string"),
        ("length_samples", "counts", [[1, 2], [1, 2, 3]], "has 2 counts, not 3"),
        ("length_samples", "counts", [[-1, 2, 3], [1, 2, 3]], "a count below 0"),
        ("header", "version", [5], "version 5 cannot hold an effort_weight"),
        ("regions", "region", [1, 1], "one row for each region"),
    ],
)
def test_bad_tables_write_nothing(table, column, values, message, write, small_frq, tmp_path):
    tables = changed(read_frq(write("a.frq", small_frq)), table, column, values)
    with pytest.raises(InputError, match=message):
        converters.write_frq(tables, tmp_path / "out/b.frq")
    assert not list(tmp_path.glob("out/*"))


def test_ini_sections_must_fit_its_version(simulated, tmp_path):
    folder = simulated / "two-sex-tags"
    ini = read_ini(folder / "sex.ini", read_frq(folder / "sex.frq"))
    with pytest.raises(InputError, match="version 1006 has no section tag_flags"):
        converters.write_ini(changed(ini, "header", "version", [1006]), tmp_path / "a.ini")


def test_export(simulated, content, tmp_path):
    folder, back = simulated / "two-sex-tags", tmp_path / "back again"
    files = [folder / name for name in ("final.par", "sex.frq", "sex.ini", "sex.tag")]
    convert(files, tmp_path / "tables", "arrow")
    written = export(tmp_path / "tables", back)
    assert [path.name for path in written] == [path.name for path in files]
    assert content(read_tag(back / "sex.tag")) == content(read_tag(folder / "sex.tag"))
    with pytest.raises(InputError, match="already exists"):
        export(tmp_path / "tables", back)
    (tmp_path / "tables/sex.tag.releases.arrow").unlink()
    with pytest.raises(InputError, match="the table releases is missing"):
        export(tmp_path / "tables", tmp_path / "none")
    assert not (tmp_path / "none").exists()


def test_reference_files_go_to_tables_and_back(reference, tmp_path):
    """Every input file, and the first .par of each case."""
    paths = [
        p for kind in ("frq", "ini", "tag", "age_length") for p in reference.rglob(f"*.{kind}")
    ]
    paths += [min(p.parent.glob("*.par")) for p in reference.glob("*/*.frq")]
    paths += [reference / "formats-only/skipjack-2014/11.par"]
    for path in paths:
        kind = path.suffix[1:]
        read, save = (getattr(converters, f"{verb}_{kind}") for verb in ("read", "write"))
        frq = [read_frq(path.with_suffix(".frq"))] if kind == "ini" else []
        first = read(path, *frq)
        second = read(save(first, tmp_path / "file", overwrite=True), *frq)
        for name in set(first.tables) - {"comments"}:
            columns = [column for column in first.tables[name].column_names if column != "line"]
            assert second.tables[name].select(columns) == first.tables[name].select(columns), path
