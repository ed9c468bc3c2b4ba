"""The reports of a run go to tables and back."""

import pytest

import mfcl_converters as converters
from mfcl_converters import InputError, convert, export, read_table


def values(file):
    return {
        name: table.select([column for column in table.column_names if column != "line"])
        for name, table in file.tables.items()
        if name != "comments"
    }


def test_values_of_the_small_reports(write, reports):
    def tables(kind):
        found = getattr(converters, f"read_{kind}")(write("file", reports[kind])).tables
        return {name: table.to_pylist() for name, table in found.items()}

    fit = tables("size_fit")
    (sample,) = fit["samples"]
    assert (sample["fishery"], sample["sample_size"], sample["observed"]) == (2, 40, [0.25, 0.75])
    assert [row["predicted"] for row in fit["by_age"]] == [[0.3, 0.1], [0, 0.6]]
    assert fit["fisheries"][1]["predicted"] == [12, 28]
    assert tables("catch_rep")["fisheries"][3] == {"fishery": 2, "period": 1, "catch": 2.5}
    *_, release, group = tables("components")["terms"]
    assert (release["values"], group["release"], group["number"]) == (None, 3, 2)
    plain, failed, difference = tables("var")["quantities"]
    assert (plain["se"], plain["estimate"], plain["label"]) == (0.1, 19.6, "adult_rbio(69)")
    assert (failed["se"], failed["label"]) == (None, "pred_yield_for_F_mult 0.1")
    assert (difference["fished"], difference["unfished"]) == (19.6, 20.35)
    (caught,) = tables("tag_report")["recaptures"]
    assert (caught["region"], caught["month"], caught["observed"]) == (2, 5, [0, 1])


def test_convert_and_export(write, reports, simulated, tmp_path):
    names = {
        "size_fit": "length.fit",
        "catch_rep": "catch-old.rep",
        "components": "test_plot_output",
        "var": "a.var",
        "tag_report": "temporary_tag_report_q0",
    }
    paths = {kind: write(name, reports[kind]) for kind, name in names.items()}
    paths["rep"] = simulated / "selectivity-forms/plot-final.par.rep"
    convert(paths.values(), tmp_path / "tables")
    assert read_table(tmp_path / "tables/a.var.header.parquet")["frq"].to_pylist() == ["a.frq"]
    export(tmp_path / "tables", tmp_path / "back")
    for kind, path in paths.items():
        read = getattr(converters, f"read_{kind}")
        assert values(read(tmp_path / "back" / path.name)) == values(read(path))


def test_plot_report_keeps_the_originals_headings(simulated, tmp_path):
    def headings(path):
        rows = (row.split() for row in path.read_text().split("\n") if row.startswith("#"))
        return [[word for word in row if not word[-1].isdigit()] for row in rows]

    path = simulated / "selectivity-forms/plot-final.par.rep"
    written = converters.write_rep(converters.read_rep(path), tmp_path / "a.rep")
    assert headings(written) == headings(path)


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("size_fit", "# FIT 3", "# FIT 2", "older layout"),
        ("size_fit", "0.25 0.75", "0.25", "line"),
        ("catch_rep", "2.5 0 1", "2.5 0", "3 catches for each fishery"),
        ("components", "total length", "other", "cut short"),
        ("var", "0.1 19.6", "x 19.6", "line 2: expected a row number"),
        ("tag_report", " 0 1\n", "", "predicted, then observed"),
    ],
)
def test_faults(write, reports, kind, old, new, message):
    with pytest.raises(InputError, match=message):
        getattr(converters, f"read_{kind}")(write("file", reports[kind].replace(old, new)))


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("size_fit", "swordfish-2021/length.fit"),
        ("catch_rep", "swordfish-2021/catch.rep"),
        ("var", "swordfish-2021/swo.var"),
        ("components", "tags-catch-errors/test_plot_output"),
        ("rep", "two-species-tags/plot-final.par.rep"),
        ("rep", "projection/plot-final.par.rep"),
    ],
)
def test_reference_reports_read_back_the_same(request, simulated, tmp_path, kind, name):
    read, save = (getattr(converters, f"{verb}_{kind}") for verb in ("read", "write"))
    home = simulated if (simulated / name).exists() else request.getfixturevalue("reference")
    first = read(home / name)
    assert values(read(save(first, tmp_path / "file"))) == values(first)
