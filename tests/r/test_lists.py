"""Legacy files as R4MFCL-style lists. Each list passes through the wire, as it does to R."""

import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from mfcl_converters import InputError, read_frq, read_ini, read_par, read_tag
from mfcl_torch.r import frq, ini, par, rep, tag
from mfcl_torch.r.wire import pack, unpack

DATA = Path(__file__).parents[1] / "data_files"
TWO_SEX = DATA / "two-sex-tags"


def held(value):
    return unpack(pack(value))


def content(parsed):
    return {
        name: table.select([key for key in table.column_names if key != "line"])
        for name, table in parsed.tables.items()
        if name != "comments"
    }


def assert_survives(path, folder):
    module, reader = {
        ".frq": (frq, read_frq),
        ".par": (par, read_par),
        ".tag": (tag, read_tag),
        ".ini": (ini, lambda own: read_ini(own, frq.beside(str(path)))),
    }[path.suffix]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        written = module.write(str(folder / path.name), held(module.read(str(path))), True)
        before, after = content(reader(path)), content(reader(written))
    assert [name for name in before if not before[name].equals(after[name])] == []


def inputs(folder):
    return [
        path for path in sorted(folder.iterdir()) if path.suffix[1:] in ["frq", "ini", "par", "tag"]
    ]


@pytest.mark.parametrize("case", ["two-sex-tags", "two-species-tags", "selectivity-forms"])
def test_every_value_survives_reading_and_writing(case, tmp_path):
    for path in inputs(DATA / case):
        assert_survives(path, tmp_path)


def test_every_value_of_a_published_run_survives(reference, tmp_path):
    for path in inputs(reference / "swordfish-2021"):
        assert_survives(path, tmp_path)


def test_the_matrix_holds_each_record_as_the_file_has_it():
    given = frq.read(str(TWO_SEX / "sex.frq"))
    lines = [text for text in (TWO_SEX / "sex.frq").read_text().splitlines() if text[0] != "#"]
    for row, text in zip(given["mat"], lines[-len(given["mat"]) :], strict=True):
        numbers = [float(word) for word in text.split()]
        assert row.tolist() == numbers + [0] * (len(row) - len(numbers))


def test_the_long_table_has_every_fish_and_every_record():
    parsed, table = (
        read_frq(TWO_SEX / "sex.frq"),
        frq.long_table(frq.read(str(TWO_SEX / "sex.frq"))),
    )
    for size in ("length", "weight"):
        counts = table.filter(table[size].is_valid())["freq"].to_numpy()
        assert counts.tolist() == parsed.samples(size)[1].ravel().tolist()
    keys = ["year", "month", "week", "fishery", "stock"]
    assert len(table.group_by(keys).aggregate([])) == parsed.record_count


def set_cell(row, column, value):
    return lambda given: given["mat"].__setitem__((row, column), value)


@pytest.mark.parametrize(
    ("module", "name", "edit", "cause"),
    [
        (frq, "sex.frq", set_cell(2, 12, -5), "row 3: catch and effort must be 0 or more"),
        (frq, "sex.frq", set_cell(0, 15, -1), "row 1: values are left after its samples"),
        (frq, "sex.frq", set_cell(0, 20, np.nan), "row 1: a length sample is 30 counts"),
        (frq, "sex.frq", set_cell(1, 0, 2001.5), "row 2: the columns before the catch"),
        (frq, "sex.frq", set_cell(0, 3, 9), "fishery 9, but the header declares 4"),
        (frq, "sex.frq", lambda x: x["dflags"].fill(0), "ctype disagrees with"),
        (frq, "sex.frq", lambda x: x.update(version=8), "version disagrees with struct"),
        (frq, "sex.frq", lambda x: x["reg"].update(relreg=1), "has 1 values, but needs 2"),
        (ini, "sex.ini", lambda x: x.update(stepness=0.7), "stepness is not a field"),
        (ini, "sex.ini", lambda x: x.update(sv29=[0.7, 0.7]), "disagrees with steepness"),
        (ini, "sex.ini", lambda x: x.update(M=0.3), "M has 1 values, but needs 2"),
        (
            ini,
            "sex.ini",
            lambda x: x.update(LW=np.char.add(x["LW"].astype(str), "x")),
            "must hold numbers",
        ),
        (ini, "sex.ini", lambda x: x.update(mat=x["mat"][:, 1:]), "each of 10 age classes"),
        (par, "final.par", lambda x: x.update(Mbse=0.3), "has no section Mbse"),
        (par, "final.par", lambda x: x.update(natural_mortality=0.3), "is called Mbase"),
        (par, "final.par", lambda x: x.update(Mbase=None), "Mbase is missing"),
        (par, "final.par", lambda x: x.update(Lmin=[1, 2]), "growth_bounds does not fit"),
        (par, "final.par", lambda x: x["afl"].pop(), "do not make a valid file"),
        (tag, "sex.tag", lambda x: x.update(rel=x["rel"].slice(1)), "has 5 values, but needs 6"),
        (tag, "sex.tag", lambda x: x.update(hd=pa.table({"nrel": [6]})), "nint is missing"),
    ],
)
def test_a_faulty_edit_is_refused_and_nothing_is_written(module, name, edit, cause, tmp_path):
    given = held(module.read(str(TWO_SEX / name)))
    edit(given)
    with pytest.raises(InputError, match=cause):
        module.write(str(tmp_path / name), given)
    assert not list(tmp_path.iterdir())


def test_edits_of_a_par_reach_the_right_stock(tmp_path):
    given = held(par.read(str(TWO_SEX / "final.par"))) | {"mp.K": 0.125, "Mbase": 0.5}
    before, after = read_par(TWO_SEX / "final.par"), read_par(par.write(tmp_path / "a.par", given))
    growth = before.array("growth")
    growth[1, 2, 0] = 0.125
    assert after.array("growth").tolist() == growth.tolist()
    assert after.array("natural_mortality").tolist() == [0.5, before.array("natural_mortality")[1]]


def test_a_par_that_r4mfcl_read_is_rebuilt_from_its_lines(tmp_path):
    path = DATA / "selectivity-forms" / "final.par"
    ours, lines = held(par.read(str(path))), [t.strip() for t in path.read_text().split("\n")]
    rest = lines[lines.index("# region control flags") + 10 :]
    given = {key: ours[key] for key in ("pfl", "afl", "ffl", "rcfl", "Mbase")}
    given |= {"nages": f" {ours['nages']}", "rem": rest}
    written = content(read_par(par.write(tmp_path / "a.par", given)))
    assert all(table.equals(written[name]) for name, table in content(read_par(path)).items())
    with pytest.raises(InputError, match="Mbase was changed, but rem was not"):
        par.write(tmp_path / "b.par", given | {"Mbase": 9})


def test_a_report_has_r4mfcls_axes(two_sex):
    given = rep.read(str(two_sex / "plot-final.par.rep"))
    periods, regions = int(given["nTimes"]), int(given["nReg"])
    assert given["NatYrAgeReg"].shape == (periods, given["nAges"][0], regions)
    assert given["AdultBiomass"].shape == (periods, regions)
    np.testing.assert_allclose(given["NatYrAgeReg"][:, 0], given["Recruitment"], rtol=1e-3)
    assert np.isfinite(given["ObsCatch"]).sum(axis=1).tolist() == given["nRlz.fsh"].tolist()
