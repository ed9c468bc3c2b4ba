import pytest

from mfcl_converters import InputError, InputWarning, read_doitall

CALL = "mfclo64 a.frq 00.par 01.par"

SCRIPT = """\
#!/bin/sh
set -eu
MFCL="nice -n 19 /opt/bin/mfclo64"
export ADTMP1=.
N=500
if [ ! -f 00.par ]; then
  $MFCL a.frq a.ini 00.par -makepar  # it's the start
fi
echo "Phase 1 at $(date)"
if [ ! -f 01.par ]
then
  ${MFCL} a.frq 00.par 01.par -file - <<PHASE1 > phase1.log 2>&1
  1 1 $N   # evaluations, it's $UNSET
  -1 49 80 -2 49 40#two
  sp 2 2 94 2
PHASE1
fi
nice mfclo64 "a b.frq" 01.par 02.par \\
  -switch 2 1 50 -3 \\
  2 116 30 -mno 5
"""


def settings(phase):
    return [(flag.kind, flag.number, flag.value, flag.stock, flag.line) for flag in phase.flags]


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_script(write, ending):
    script = read_doitall(write("doitall", SCRIPT.replace("\n", ending)))
    start, first, second = script.phases
    assert script.commands == ()
    assert (start.input, start.output, start.makepar, start.line) == ("a.ini", "00.par", True, 7)
    assert (first.unless_exists, first.makepar, first.options) == ("01.par", False, ())
    assert settings(first) == [
        (1, 1, 500, None, 13),
        (-1, 49, 80, None, 14),
        (-2, 49, 40, None, 14),
        (2, 94, 2, 2, 15),
    ]
    assert (second.frq, second.options, second.unless_exists) == ("a b.frq", ("-mno", "5"), None)
    assert settings(second) == [(1, 50, -3, None, 19), (2, 116, 30, None, 20)]


@pytest.mark.parametrize("source", ["-file PHASE01.txt", "-file - < PHASE01.txt"])
def test_flag_file(write, source):
    flags = write("PHASE01.txt", "# start\r\n1 32 7\r\n\r\n-999 4 2")
    (phase,) = read_doitall(write("doitall", f"{CALL} {source}")).phases
    assert settings(phase) == [(1, 32, 7, None, 2), (-999, 4, 2, None, 4)]
    assert phase.flags[0].path == flags


@pytest.mark.parametrize(
    "start",
    [
        "$MFCL",
        '"$program"',
        "./mfclo64.exe",
        "ADTMP=$TMP time ../mfcl",
        'p=${PROGRAM_PATH:-}\nif [ -z "$p" ]; then\n echo "not set"\n exit 1\nfi\n$p',
    ],
)
def test_ways_to_name_the_program(write, start):
    script = read_doitall(write("doitall", f"{start} a.frq 00.par 01.par || exit 1\n"))
    assert [phase.output for phase in script.phases] == ["01.par"]
    assert script.commands == ()


@pytest.mark.parametrize(
    "command",
    [
        "cp b.frq a.frq",
        "sed -i 's/0.8/0.9/' a.ini",
        "mv 01.par 00.par",
        "cd other",
        ". ./settings.sh",
        "echo 2008 > selblocks.dat",
        "echo 2008 | tee selblocks.dat",
        "echo $(cp b.par 00.par)",
        "X=`Rscript edit.R`",
        "cat > a.ini <<END\nmfclo64 a.frq x y\nEND",
        "for i in 1 2; do\n mfclo64 a.frq $i.par x.par\ndone",
        f"while true\ndo {CALL}\ndone",
        f"if [ -f 00.par ]; then {CALL}; fi",
        f"if [ ! -f 01.par ]; then :; else {CALL}; fi",
        f"[ -f 01.par ] || {CALL}",
        f"[ -f 00.par ] && {CALL}",
        f"run() {{\n {CALL}\n}}",
        "(cd other; cp b.par 00.par)",
        "if [ -f done ]; then exit; fi",
    ],
)
def test_commands_that_could_change_the_model_are_surfaced(write, command):
    script = read_doitall(write("doitall", f"{CALL}\n{command}\n{CALL}\n"))
    assert len(script.phases) == 2
    assert script.commands and all(2 <= found.line <= 4 for found in script.commands)


def test_nothing_is_run(write, tmp_path):
    read_doitall(write("doitall", f"touch {tmp_path}/a\nX=$(touch {tmp_path}/b)\n{CALL}\n"))
    assert [path.name for path in tmp_path.iterdir()] == ["doitall"]


def test_calls_after_exit_are_left_out(write):
    with pytest.warns(InputWarning, match="line 2: the script exits here"):
        assert len(read_doitall(write("doitall", f"{CALL}\nexit\n{CALL}\n")).phases) == 1


def test_setting_split_over_lines(write):
    with pytest.warns(InputWarning, match="line 2: a flag setting runs on"):
        (phase,) = read_doitall(write("doitall", f"{CALL} -file - <<X\n1 1\n5\nX")).phases
    assert settings(phase) == [(1, 1, 5, None, 2)]


def test_surplus_switches_are_ignored_as_in_the_original(write):
    with pytest.warns(InputWarning, match="announces 1 settings, but 2 follow"):
        (phase,) = read_doitall(write("doitall", f"{CALL} -switch 1 1 1 5 2 32 1")).phases
    assert settings(phase) == [(1, 1, 5, None, 1)]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (f"{CALL} -file - <<X\n1 1 5\n", "line 1: no line X ends"),
        (f"{CALL} -file - <<X\n1 1 5\n2 32\n1 50 -2\nX", "line 3: a flag setting needs three"),
        (f"{CALL} -file - <<X\n1 1 0.5\nX", "line 2: expected a whole number"),
        (f"{CALL} -file - <<X\n1 1 $N\nX", r"line 2: the value of \$N is not known"),
        (f"N=1\n{CALL} -file - <<'X'\n1 1 $N\nX", "line 3: expected a whole number"),
        (f"if [ -f a ]; then N=1; fi\n{CALL} -switch 1 1 1 ${{N:-2}}", "line 2: the value of"),
        (f"{CALL} -switch 2 1 1 5", "line 1: -switch announces 2 settings, but 1 follow"),
        (f"{CALL} -file absent.txt", "line 1: the flag file absent.txt"),
        (f"{CALL} -file -", "needs a here-document"),
        ("mfclo64 a.frq 00.par -makepar", "needs three files"),
        ("mfclo64 $1.frq 00.par 01.par", r"the value of \$1"),
        (f"if [ ! -f 01.par ]; then\n{CALL}", "line 1: this block is never closed"),
        (f"{CALL}\necho it's", "line 2: a quotation mark"),
        ("echo hello", "no call"),
    ],
)
def test_faults_are_located(write, script, message):
    with pytest.raises(InputError, match=message):
        read_doitall(write("doitall", script))
