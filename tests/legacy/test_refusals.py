"""What cannot be honoured is refused by name, with its file and line."""

import copy
import re
import shutil

import pytest

import mfcl_torch as mt
from data_files.cases import HERE
from mfcl_converters import FlagSetting, read_par
from mfcl_torch.legacy.flags import flag_table
from mfcl_torch.legacy.phases import LegacyPhases
from mfcl_torch.legacy.run import read_run

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")

FRQ, PAR = HERE / "albacore-1998/alb.frq", HERE / "albacore-1998/rough/rough.par"
OTHER = HERE / "two-sex-catch-conditioned"
TYPES = {"parest": 1, "age": 2, "fish": -2}


@pytest.fixture(scope="module")
def run():
    return read_run(FRQ, PAR)


def flags_that_are(status):
    return [
        (kind, number, flag.meaning)
        for (kind, number), flag in flag_table().items()
        if flag.status == status and kind in TYPES
    ]


def test_every_flag_has_a_status_and_a_meaning():
    for flag in flag_table().values():
        assert flag.status in ("supported", "no effect", "refused")
        assert flag.meaning.strip()


def test_every_refused_flag_stops_the_run_with_its_number_and_meaning(run):
    acting = [flag for flag in flags_that_are("refused") if run.flags.can_act(*flag[:2])]
    assert len(acting) > 50
    for kind, number, meaning in acting:
        with pytest.raises(
            mt.InputError, match=re.escape(f"{kind} flag {number} ({meaning}) is 1")
        ):
            LegacyPhases(run, [[FlagSetting(TYPES[kind], number, 1)]])


def test_flags_said_to_have_no_effect_leave_the_model_as_it_is(run):
    settings = [FlagSetting(TYPES[kind], n, 1) for kind, n, _ in flags_that_are("no effect")]
    plain, switched = (LegacyPhases(copy.copy(run), [own]).last().spec for own in ([], settings))
    assert len(settings) > 10
    assert switched.model_dump() == plain.model_dump()


def test_a_flag_that_the_table_does_not_list_is_refused(run):
    number = next(n for n in range(1, 201) if ("age", n) not in flag_table())
    with pytest.raises(mt.InputError, match=rf"age flag {number} \(unknown to MULTIFAN-CL"):
        LegacyPhases(run, [[FlagSetting(2, number, 1)]])


def test_a_flag_in_a_par_is_refused_at_its_line(tmp_path):
    line, lines = read_par(PAR).line_of("parest_flags"), PAR.read_text().split("\n")
    flags = lines[line - 1].split()
    flags[21 - 1] = "1"
    lines[line - 1] = " ".join(flags)
    (tmp_path / "seasonal.par").write_text("\n".join(lines))
    expected = rf"seasonal\.par line {line}: parest flag 21 \(seasonal cycle in growth\) is 1"
    with pytest.raises(mt.InputError, match=expected):
        mt.load(FRQ, tmp_path / "seasonal.par")


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("1 21 1", r"parest flag 21 \(seasonal cycle in growth\) is 1; it is not supported"),
        ("-2 57 9", r"fish flag 57 \(.*\) is 9 for fishery 2; supported values are 0, 1, 2, 3"),
        ("2 81 40", r"age flag 81 \(.*\) is 40; it must be below the 9 age classes"),
        ("-6 24 1", "fishery 6, but the model has 5"),
        ("2 999 1", "there is no age flag 999"),
    ],
)
def test_a_flag_in_a_script_is_refused_at_its_line(tmp_path, setting, message):
    script = tmp_path / "doitall.sh"
    script.write_text(f"mfclo64 alb.frq rough.par 02.par -file - <<END\n1 1 10\n{setting}\nEND\n")
    with pytest.raises(mt.InputError, match=rf"doitall\.sh line 3: {message}"):
        mt.load(FRQ, PAR, doitall=script)


@pytest.mark.parametrize(
    ("frq", "start"),
    [
        (FRQ, OTHER / "rough/rough.par"),
        (OTHER / "sex.frq", PAR),
        (FRQ, HERE.parent / "data_files/selectivity-forms/final.par"),
        (FRQ, OTHER / "sex.ini"),
    ],
)
def test_a_start_from_another_model_is_refused(frq, start):
    with pytest.raises(mt.InputError) as caught:
        mt.load(frq, start)
    assert caught.value.path == start
    assert caught.value.line is not None


@pytest.mark.parametrize("cut", [FRQ, PAR], ids=["frq", "par"])
def test_a_truncated_file_is_refused(tmp_path, cut):
    frq, par = (shutil.copyfile(path, tmp_path / path.name) for path in (FRQ, PAR))
    (tmp_path / cut.name).write_bytes(cut.read_bytes()[: cut.stat().st_size // 2])
    with pytest.raises(mt.InputError, match=rf"{cut.name} line \d+"):
        mt.load(frq, par)
