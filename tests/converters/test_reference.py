"""Published and simulated runs. Expected values were read from the files' text."""

import pytest

from mfcl_converters import (
    InputWarning,
    read_age_length,
    read_doitall,
    read_frq,
    read_ini,
    read_labels,
    read_par,
    read_rep,
)
from mfcl_converters.switches import read_flag_file


def test_albacore(reference):
    folder = reference / "albacore-2024"
    frq = read_frq(folder / "alb.frq")
    assert (frq.record_count, frq.fisheries, frq.recruitment_month, frq.periods) == (
        3457,
        20,
        10,
        69,
    )
    first, *_, last = frq.tables["records"].to_pylist()
    assert (first["line"], first["catch"], first["effort"]) == (38, 4670, 17690.28)
    assert (last["year"], last["fishery"], last["effort_weight"]) == (2022, 20, 0.147858615891156)
    assert frq.samples("length")[1].shape == (1270, 50)
    par = read_par(folder / "09.par", frq)
    assert par.array("objective") == -41824.6028258512
    assert par.array("selectivity").shape == (42, 12)
    assert par.index("selectivity")[:5, :2].tolist() == [[1, 1], [1, 2], [1, 3], [1, 4], [2, 1]]
    assert read_ini(folder / "alb.ini", frq).array("length_weight").tolist() == [[1.708e-5, 3.0483]]
    ages = read_age_length(folder / "alb.age_length", frq).counts
    assert (ages.shape, ages.sum()) == ((33, 50, 12), 654)
    assert read_rep(folder / "plot-09.par.rep").array("msy").tolist() == [81100]
    assert read_labels(folder / "labels.tmp").names[0] == "LL.DWFN.1a"


def test_oldest_par(reference):
    folder = reference / "formats-only/skipjack-2014"
    par = read_par(folder / "11.par", read_frq(folder / "skj.frq"))
    assert (par.version, par.periods, par.tag_groups) == (1046, 164, 251)
    assert par.array("relative_recruitment").shape == (1, 164)
    assert par.array("natural_mortality").tolist() == [0.42596577394]
    with pytest.warns(InputWarning, match="surplus rows"):
        read_rep(folder / "plot-11.par.rep")


def test_fisheries_with_one_incident_keep_their_rows(reference):
    rows = read_par(reference / "skipjack-2025/11.par").rows("catchability_deviations")
    assert len(rows) == 42
    assert [row.size for row in rows[:5]] == [211, 211, 0, 167, 130]


def test_reports_of_several_stocks(simulated):
    species = read_rep(simulated / "two-species/plot-final.par.rep")
    assert species.array("msy").tolist() == [7524, 18140]
    sexes = read_rep(simulated / "two-sex/plot-final.par.rep")
    assert sexes.array("msy", stock=2) == 10940
    assert sexes.array("steepness", stock=2) == 0.8


def test_flag_file(reference):
    first = read_flag_file(reference / "skipjack-2019/PHASE02.txt")[0]
    assert (first.kind, first.number, first.value) == (1, 1, 500)


def test_every_model_is_read(reference):
    paths = sorted(reference.rglob("*.frq"))
    assert paths
    for path in paths:
        frq, folder = read_frq(path), path.parent
        for ini in folder.glob("*.ini"):
            read_ini(ini, frq)
        for par in sorted(folder.glob("*.par"))[-1:]:
            read_par(par, frq)
        for script in folder.glob("doitall*"):
            assert {phase.frq for phase in read_doitall(script).phases} == {path.name}
