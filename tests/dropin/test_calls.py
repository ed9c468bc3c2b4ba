"""The command line, the phases and the shim."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import mfcl_torch as mt
from mfcl_converters import InputError, InputWarning, read_doitall, read_par
from mfcl_torch.dropin.arguments import parse_call

OBJECTIVE = -12814.45376  # MULTIFAN-CL's, for the small run


def settings(words, text=""):
    call = parse_call(["a.frq", "0.par", "1.par", *words.split(" ")], lambda: text)
    return [(s.stock, s.kind, s.number, s.value) for s in call.settings]


def test_flags_come_from_switch_file_or_standard_input(here):
    expected = [(None, -999, 13, -1), (2, 2, 94, 2)]
    text = "-999 13 -1 # effort\r\n sp 2 2 94 2\r\n"
    Path("flags.txt").write_text(text)
    assert settings("-switch 2 -999 13 -1 sp 2 2 94 2\r") == expected
    assert settings("-file -", text) == settings("-file flags.txt") == expected
    assert settings("-maxfn 7 -file -", text) == [*expected, (None, 1, 1, 7)]
    with pytest.warns(InputWarning, match="-switch is ignored"):
        assert settings("-switch 1 1 1 5 -file flags.txt") == expected


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.frq 0.par", "needs three files"),
        ("a.frq 0.par 1.par -master", "option -master is not supported"),
        ("a.frq 0.par 1.par 1 1 5", "expected an option"),
        ("a.frq 0.par 1.par -switch 2 1 1 5", "announces 2 settings, but 1"),
        ("a.frq 0.par 1.par -switch 0 -switch 0", "given twice"),
        ("a.frq 0.par 1.par -maxfn", "followed by one value"),
        ("a.frq a.ini 0.par", "needs -makepar"),
        ("a.frq a.ini 0.par -makepar -switch 1 1 1 5", "takes no flags"),
        ("a.frq 0.par a.tag", "this is an input"),
        ("data start start -makepar", "this is an input"),
    ],
)
def test_bad_calls(words, message):
    with pytest.raises(InputError, match=message):
        parse_call(words.split(), str)


def test_one_evaluation_changes_no_estimate(small, command):
    result = command("legacy", "sel.frq", "final.par", "e.par", "-switch", 1, 1, 1, 1)
    assert result["objective"] == pytest.approx(OBJECTIVE, abs=1e-4)
    before, after = read_par("final.par"), read_par("e.par")
    assert after.sections == before.sections
    for name in set(before.sections) - {"parest_flags", "historical_parest_flags", "max_gradient"}:
        old, new = (np.concatenate(par.rows(name)) for par in (before, after))
        assert new == pytest.approx(old, rel=1e-6, abs=1e-9), name


def test_a_phase_keeps_to_its_limit_and_its_tolerance(small, legacy):
    moved = "1 190 0  -999 49 30\n"
    short = legacy("sel.frq", "final.par", "a.par", moved + "1 1 5")
    assert not short["converged"]
    assert short["evaluations"] <= 6
    assert "reached the limit (parest flag 1)" in short["notes"][0]
    assert not Path("plot-a.par.rep").exists()
    loose = legacy("sel.frq", "a.par", "b.par", "1 1 2000  1 50 1")
    assert loose["converged"]
    assert 1e-2 < loose["max_gradient"] < 10
    back = legacy("sel.frq", "b.par", "b.par", "1 50 -2  1 1 900 " + _divisors())
    assert OBJECTIVE - 0.01 < back["objective"] < OBJECTIVE + 1e-4  # it stopped just short
    assert read_par("b.par").array("objective") == back["objective"]


def _divisors():
    values = read_par("final.par").fish_flags[:, 49 - 1]
    return " ".join(f"-{fishery} 49 {value}" for fishery, value in enumerate(values, 1))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("1 1 1\n1 41 1", "standard input line 2: parest flag 41"),
        ("1 145 10", "parest flag 145"),
        ("1 1 x", "expected a whole number"),
        ("1 1 1 2 20 5", "simulations need a .frq with future records"),
    ],
)
def test_a_refused_call_writes_no_par(small, legacy, flags, message):
    assert message in legacy("sel.frq", "final.par", "a.par", flags, status=2)["error"]
    assert not Path("a.par").exists()


def test_projection_flags_wait_in_the_par(small, legacy):
    legacy("sel.frq", "final.par", "a.par", "1 1 1 1 190 0 2 190 5")
    assert read_par("a.par").age_flags[0, 190 - 1] == 5


def test_the_version_is_recorded_and_an_old_scale_is_noticed(small, command, legacy):
    command("legacy", "sel.frq", "sel.ini", "0.par", "-makepar", "--mfcl-version", "2.2.7.0")
    assert read_par("0.par").compilation_version == 2270
    other = legacy("sel.frq", "0.par", "1.par", "", "--mfcl-version=2.2.7.6", status=2)
    assert "records another" in other["error"]
    old_scale = legacy("sel.frq", "final.par", "1.par", "1 1 1 1 190 0 2 94 1 2 128 10")
    assert "give --mfcl-version" in old_scale["stderr"]


def test_a_script_runs_through_the_shim(small, command):
    command("shim", "--out", small / "bin", "--mfcl-version", "2.2.5.0")
    assert "already exists" in command("shim", "--out", small / "bin", status=2)["error"]
    environment = os.environ | {"PATH": f"{small / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    script = "mfclo64 sel.frq sel.ini 00.par -makepar"
    subprocess.run(["sh", "-ec", script], env=environment, check=True)
    assert read_par("00.par").compilation_version == 2250


def test_every_call_of_a_script_leads_to_the_originals_objective(simulated, here, command, legacy):
    case = simulated / "two-sex"
    _, *phases = read_doitall(case / "doitall.sh").phases
    command("legacy", case / "sex.frq", case / "sex.ini", "00.par", "-makepar")
    for phase in phases:
        flags = "\n".join(
            f"{f'sp {s.stock} ' if s.stock else ''}{s.kind} {s.number} {s.value}"
            for s in phase.flags
        )
        result = legacy(case / "sex.frq", phase.input, phase.output, flags)
    ours, theirs = read_par("final.par"), read_par(case / "final.par")
    assert result["converged"]
    # The growth search finds a lower ripple than the one at which MULTIFAN-CL stopped.
    assert ours.array("objective") < theirs.array("objective") + 1e-3
    written, original = (
        mt.evaluate(mt.load(case / "sex.frq", par)) for par in ("final.par", case / "final.par")
    )
    assert written.objective == pytest.approx(ours.array("objective"), abs=1e-6)
    biomass = (fit.quantities["sb_recent"]["estimate"] for fit in (written, original))
    assert next(biomass) == pytest.approx(next(biomass), rel=0.01)
    assert ours.sections == theirs.sections
    for name in ("parest_flags", "age_flags", "fish_flags", "region_flags"):
        assert ours.array(name).tolist() == theirs.array(name).tolist(), name
