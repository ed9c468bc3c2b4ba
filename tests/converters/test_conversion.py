import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from mfcl_converters import InputError, convert, read_frq, read_par, read_table


@pytest.mark.parametrize("file_format", ["parquet", "arrow"])
def test_round_trip(simulated, run_files, tmp_path, file_format):
    folder = simulated / "selectivity-forms"
    written = convert(run_files, tmp_path / "my tables", file_format)
    assert sorted(written) == sorted((tmp_path / "my tables").iterdir())
    tables = {path.stem: read_table(path) for path in written}
    for file in (read_frq(folder / "sel.frq"), read_par(folder / "final.par")):
        for name, table in file.tables.items():
            assert tables[f"{file.path.name}.{name}"].equals(table, check_metadata=True)
    assert tables["selblocks.dat.breaks"]["year"].to_pylist() == [2002]
    assert tables["sel.ini.values"].schema.metadata[b"mfcl.format"] == b"ini.values"


def test_ini_finds_the_frq_beside_it(simulated, write, tmp_path):
    assert len(convert([simulated / "two-sex-tags/sex.ini"], tmp_path / "out")) == 4
    with pytest.raises(InputError, match=r"depends on a .frq"):
        convert([write("alone/a.ini", "1003")], tmp_path / "out")


def test_par_is_known_by_its_first_line(simulated, write, tmp_path):
    path = write("hessian", (simulated / "two-sex-tags/final.par").read_bytes())
    assert read_table(convert(path, tmp_path)[0], "par.header")["stocks"].to_pylist() == [2]


def test_bad_input_writes_nothing(simulated, write, tmp_path):
    frq = simulated / "two-sex-tags/sex.frq"
    for other, message in [
        (simulated / "selectivity-forms/final.par", "made from another .frq"),
        (write("notes.txt", "hello"), "cannot be converted"),
        (write("sex.frq", "1"), "share a name"),
    ]:
        with pytest.raises(InputError, match=message):
            convert([frq, other], tmp_path / "out")
    with pytest.raises(InputError, match="format 'csv'"):
        convert([frq], tmp_path / "out", "csv")
    assert not (tmp_path / "out").exists()


def test_overwriting_must_be_asked_for(write, small_frq, tmp_path):
    frq = write("a.frq", small_frq)
    convert([frq], tmp_path)
    with pytest.raises(InputError, match="already exists"):
        convert([frq], tmp_path)
    assert convert([frq], tmp_path, overwrite=True)
    with pytest.raises(InputError, match="cannot be written"):
        convert([frq], frq)


def test_read_table_checks_format_and_version(write, small_frq, tmp_path):
    table = read_frq(write("a.frq", small_frq)).tables["regions"]
    path = tmp_path / "t.parquet"
    newer = {**table.schema.metadata, b"mfcl.format_version": b"2"}
    for changed, message in [
        (table.replace_schema_metadata(newer), "version 2 of the format frq.regions.* upgrade"),
        (table.replace_schema_metadata({}), "has no mfcl-torch format"),
        (table.drop_columns(["size"]), "needs one column named size"),
        (table.set_column(0, "region", pa.array([1.5, 2])), "column region is double"),
    ]:
        pq.write_table(changed, path)
        with pytest.raises(InputError, match=message):
            read_table(path)
    pq.write_table(table, path)
    with pytest.raises(InputError, match=r"is a frq.regions table, expected frq.records"):
        read_table(path, "frq.records")
    with pytest.raises(InputError, match="not a whole Parquet or Arrow file"):
        read_table(write("cut.parquet", path.read_bytes()[:-20]))


def test_torch_is_not_imported():
    code = "import sys, mfcl_converters; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
