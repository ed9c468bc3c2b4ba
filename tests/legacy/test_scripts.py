"""What a fit takes from a doitall script: its start, its flags, and its refusals."""

import shutil
import warnings
from pathlib import Path

import pytest

import mfcl_torch as mt
import small
from data_files.cases import HERE
from mfcl_converters import read_doitall
from mfcl_torch.legacy.script import calls_from, starting_file
from mfcl_torch.model import Model

CASE = HERE / "selectivity-length"
FIRST, SECOND = "mfclo64 a.frq 00.par 01.par", "mfclo64 a.frq 01.par 02.par"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("other").mkdir()
    others = ("other/a.frq", "other/01.par", "other/a.tag")
    for name in ("a.frq", "a.ini", "00.par", "01.par", *others):
        Path(name).write_text(name)


def followed(text, start="00.par", frq="a.frq"):
    """The file that is started from, and the line of each call."""
    Path("doitall").write_text(text)
    script = read_doitall("doitall")
    start = starting_file(script, Path(start))
    return start.read_text(), [call.line for call in calls_from(script, Path(frq), start)]


def objective(text, start="start.par"):
    Path("doitall").write_text(text)
    found = mt.load("len.frq", start, doitall="doitall")
    model = Model(found.spec, found.tables)
    return sum(small.terms(model.state(model.layout.start)).values())


@pytest.fixture
def real_run():
    shutil.copy(next(CASE.glob("*.frq")), "len.frq")
    shutil.copy(CASE / "rough/rough.par", "start.par")
    shutil.copy(CASE / "final.par", "other/01.par")
    Path("flags.txt").write_text("-999 49 10\n")
    Path("low-weight.txt").write_text("-999 49 100\n")


LOW_WEIGHT = -4941.892194417592  # what MULTIFAN-CL gives at start.par with low-weight.txt


@pytest.mark.usefixtures("real_run")
def test_a_copied_flag_file_is_the_one_that_is_read():
    script = "cp low-weight.txt flags.txt\nmfclo64 len.frq start.par out.par -file flags.txt"
    assert objective(script) == pytest.approx(LOW_WEIGHT, abs=1e-4)


@pytest.mark.usefixtures("real_run")
def test_a_flag_from_the_environment(monkeypatch):
    monkeypatch.setenv("DIVISOR", "100")
    with pytest.warns(mt.InputWarning, match="it takes DIVISOR=100 from the environment"):
        found = objective("mfclo64 len.frq start.par out.par -switch 1 -999 49 ${DIVISOR:-10}")
    assert found == pytest.approx(LOW_WEIGHT, abs=1e-4)


@pytest.mark.usefixtures("real_run")
def test_a_par_copied_from_another_folder_is_the_start():
    script = "mfclo64 len.frq start.par 01.par\ncp other/01.par .\nmfclo64 len.frq 01.par out.par"
    with pytest.warns(mt.InputWarning) as given:
        found = objective(script)
    assert [str(warning.message) for warning in given] == [
        "doitall line 2: the last fit stems from other/01.par, so it starts from that and not "
        "from start.par",
        "doitall line 1: the last fit does not stem from this call; it is skipped",
    ]
    assert found == pytest.approx(mt.evaluate(mt.load("len.frq", CASE / "final.par")).objective)


@pytest.mark.parametrize(
    ("script", "start", "expected"),
    [
        (f"cd $_CONDOR_SCRATCH_DIR\n{FIRST}\n{SECOND}", "00.par", [2, 3]),
        (f"{FIRST}\n{SECOND}", "01.par", [2]),
        (f"{FIRST}\nmv 01.par b.par\nmfclo64 a.frq b.par c.par", "01.par", [3]),
        (f"{FIRST}\ncp 01.par other\nmfclo64 a.frq other/01.par 02.par", "00.par", [1, 3]),
        (f"cp other/01.par .\n{SECOND}", "other/01.par", [2]),
        (f"mkdir run\ncp a.* 00.par run\ncd run\n{FIRST}\ncp 01.par ..", "00.par", [4]),
        (
            f"mfclo64 a.frq a.ini 00.par -makepar\nsed -i 1d 00.par\n{FIRST}\n{SECOND}",
            "01.par",
            [4],
        ),
        (f"{FIRST}\ngrep Objective 01.par > a.txt\n{SECOND}\nrm -f *.par", "00.par", [1, 3]),
    ],
)
def test_scripts_that_need_no_remark(script, start, expected):
    with warnings.catch_warnings(action="error"):
        assert followed(script, start) == (start, expected)


@pytest.mark.parametrize(
    ("script", "start", "expected", "message"),
    [
        (f"cp other/01.par .\n{SECOND}", "01.par", "other/01.par", "line 1: the last fit stems"),
        (f"cp other/01.par .\n{SECOND}", "00.par", "00.par", "stands in for other/01.par"),
        (f"cd other\n{SECOND}", "01.par", "01.par", "stands in for other/(a.frq|01.par)"),
        (f"{FIRST}\nRscript plot.R", "00.par", "00.par", "line 2: `Rscript plot.R` follows"),
        (
            f"{FIRST}\nif grep -q large log; then {SECOND} -switch 1 1 1 900; fi",
            "00.par",
            "00.par",
            "line 2: .* follows the last fit, and is not run",
        ),
    ],
)
def test_scripts_that_are_followed_with_a_remark(script, start, expected, message):
    with pytest.warns(mt.InputWarning, match=message):
        assert followed(script, start)[0] == expected


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (f"{FIRST}\nRscript edit.R\n{SECOND}", "line 2: `Rscript edit.R` might change the model"),
        (f"cd $WORK\n{FIRST}", r"line 1: `cd \$WORK` might change"),
        (f"cd absent\n{FIRST}", "line 1: `cd absent` might change"),
        (f"cp $FROM 00.par\n{FIRST}", "line 1: `cp .*` might change"),
        (f"cp other/a.frq .\n{FIRST}", "line 1: after `cp other/a.frq .`, the script's a.frq"),
        (f"{FIRST}\ncp other/a.tag .\n{SECOND}", "line 2: after .*, the script's a.tag is not"),
        (f"echo 1990 > selblocks.dat\n{FIRST}", "line 1: after .*, the script's selblocks.dat"),
        (f"{FIRST}\nsed -i 1d 01.par\n{SECOND}", "line 2: what 01.par holds after `sed -i 1d"),
        (f"{FIRST}\nawk 1 01.par > b\nmv b 01.par\n{SECOND}", "line 3: what 01.par holds"),
        (f"{FIRST}\ncp absent/01.par .\n{SECOND}", "line 2: what 01.par holds"),
        (f"{FIRST}\ngrep a b && cp other/01.par .\n{SECOND}", "line 2: what 01.par holds"),
        (f"{FIRST}\nmfclo64 a.frq 01a.par 02.par", "line 2: the last fit stems from 01a.par"),
        (f"{FIRST}\ncd other\nmfclo64 a.frq ../01.par 02.par", "line 3: every phase must use"),
        (f"{FIRST}\ngrep a b ||\n{SECOND} -switch 1 1 14 1", "line 3: only running .* line 2"),
        (f"{FIRST}\nssh node {SECOND}", "line 2: `ssh node"),
        (f"{FIRST} -switch 1 1 1 1", "none of its calls fits the model"),
    ],
)
def test_what_cannot_be_followed_is_refused_by_line(script, message):
    with pytest.raises(mt.InputError, match=message):
        followed(script)
