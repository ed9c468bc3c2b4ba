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
        "mfclo64 --version\n/opt/$VERSION/mfclo64_2.2.7.6",
        "$(dirname $0)/run_mfcl.sh",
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
        "(cd other; cp b.par 00.par)",
        f"if grep -q x log; then {CALL}; fi",
        f"while grep -q x log\ndo {CALL}\ndone",
        f"for i in $(ls); do {CALL}; done",
        f"case $(hostname) in a*) {CALL};; esac",
        "awk '{print > \"a.ini\"}' b",
        "sed -n 'w a.ini' b",
        "sort -o a.tag b",
        "ln -sf b.frq a.frq",
        "./edit_mfcl.R a.frq 01.par 00.par",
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
        (f"if grep a b; then N=1; fi\n{CALL} -switch 1 1 1 ${{N:-2}}", "line 2: the value of"),
        (f"{CALL} -switch 2 1 1 5", "line 1: -switch announces 2 settings, but 1 follow"),
        (f"{CALL} -file absent.txt", "line 1: the flag file absent.txt"),
        (f"{CALL} -file -", "needs a here-document"),
        ("mfclo64 a.frq 00.par -makepar", "needs three files"),
        ("mfclo64 $1.frq 00.par 01.par", r"the value of \$1"),
        (f"if [ ! -f 01.par ]; then\n{CALL}", "line 1: this block is never closed"),
        (f"{CALL}\necho it's", "line 2: a quotation mark"),
        ("echo hello", "no call"),
        ("./run-model fit", "line 1, `./run-model fit`, cannot be followed"),
        (f"{CALL} $OPTIONS", r"line 1: the value of \$OPTIONS"),
        ("mfclo64 $FRQ 00.par 01.par", r"line 1: the value of \$FRQ"),
        ("$MFCL a.frq $START 01.par 02.par", r"line 1: the value of \$START"),
        (f'echo "1 1 $N" > f\n{CALL} -file f', r"line 1: the value of \$N"),
        (f"sed s/a/b/ g > f\n{CALL} -file f", "line 1: the value of `sed s/a/b/ g >f` is not"),
        (f"cp absent f\n{CALL} -file f", "line 1: the value of f, after `cp absent f`, is not"),
        (f"echo 1 1 5 > f\nrm f\n{CALL} -file f", "line 3: the flag file f"),
        (f"N=$(wc -l < doitall)\n{CALL} -switch 1 1 1 $N", "line 2: the value of `wc -l"),
        (f"N=(1 2)\n{CALL} -switch 1 1 1 ${{N[1]}}", "line 2: the value of"),
        (f"N=1\nwhile read x; do M=$N; N=2; done\n{CALL} -switch 1 1 1 $M", "line 3: the value"),
        (f": ${{N:?give it}}\n{CALL}", "line 1: the script needs N to be set. give it"),
        (f"echo too old >&2\nexit 3\n{CALL}", "line 2: the script fails here. too old"),
        (f"set -e\n[ -f absent ]\n{CALL}", "line 2: the script fails here"),
        (f"for i in 1 2; do\n{CALL}\ngrep a b && break\ndone", "line 3: only running the script"),
        (f"{CALL}\nwhile true; do :; done", "line 2: the script does not seem to end"),
        (f"{CALL}\nfor i in $(ls); do mktemp; done", "line 2: only running the script"),
        (f"f() {{ f; }}\nf\n{CALL}", "nested too deeply"),
        (f"{CALL}\nfi", "line 2: fi closes no block"),
    ],
)
def test_faults_are_located(write, script, message):
    with pytest.raises(InputError, match=message):
        read_doitall(write("doitall", script))


ASKING = """\
program=${PROGRAM_PATH:-}
[ -n "$program" ] || exit 1
export PATH=.:$PATH
cd $_CONDOR_SCRATCH_DIR
weight=${WEIGHT:-${OLD_WEIGHT:-20}}
case $weight in [0-9]|[0-9][0-9]) ;; *) echo "WEIGHT must be a number" >&2; exit 1 ;; esac
$program a.frq 00.par 01.par -switch 1 -999 49 $weight
"""


def test_the_environment_is_not_mentioned_where_it_makes_no_difference(write):
    environment = {"PATH": "/bin", "PROGRAM_PATH": "/opt/mfclo64", "WEIGHT": "20", "OTHER": "1"}
    for given in (None, environment):
        (phase,) = read_doitall(write("doitall", ASKING), given).phases
        assert phase.flags[0].value == 20


def test_values_from_the_environment_are_used_and_named(write):
    with pytest.warns(InputWarning, match="doitall: it takes OLD_WEIGHT=5 from the environment"):
        script = read_doitall(write("doitall", ASKING), {"PATH": "/bin", "OLD_WEIGHT": "5"})
    assert script.phases[0].flags[0].value == 5


def test_a_value_that_the_script_rejects(write):
    with (
        pytest.warns(InputWarning, match="it takes WEIGHT=heavy"),
        pytest.raises(InputError, match=r"line 6: the script fails here\. WEIGHT must be a number"),
    ):
        read_doitall(write("doitall", ASKING), {"WEIGHT": "heavy"})


@pytest.mark.parametrize(
    "guarded",
    [
        f"if [ ! -f 01.par ]; then {CALL}; fi",
        f"if [ -s 01.par ]; then echo done; else {CALL}; fi",
        f"[ -e 01.par ] || {CALL}",
        'run() { test -f $2 && return; mfclo64 a.frq "$@"; }\nrun 00.par 01.par',
    ],
)
def test_a_result_of_an_earlier_run_skips_no_call(write, guarded):
    write("01.par", "old")
    assert [phase.output for phase in read_doitall(write("doitall", guarded)).phases] == ["01.par"]


def test_a_script_that_does_one_phase_each_time_it_is_run(write):
    phases = "".join(
        f"if [ ! -f {n}.par ]; then\nmfclo64 a.frq {n - 1}.par {n}.par\nexit\nfi\n"
        for n in (1, 2, 3)
    )
    with pytest.warns(InputWarning, match="line 3: the script exits after each phase"):
        assert [phase.line for phase in read_doitall(write("doitall", phases)).phases] == [2, 6, 10]
    with pytest.warns(InputWarning, match="line 6: the script exits here"):
        stopped = read_doitall(write("doitall", phases.replace("exit\n", "", 1)))
    assert len(stopped.phases) == 2


def test_a_check_that_cannot_be_made_is_taken_to_pass(write):
    text = f"{CALL}\nif ! grep -q Objective 01.par; then exit 1; fi\n{CALL}"
    with pytest.warns(InputWarning, match="line 2: the check .* taken to pass"):
        assert len(read_doitall(write("doitall", text)).phases) == 2


def test_calls_after_a_doubtful_exit_are_doubtful(write):
    script = read_doitall(write("doitall", f"{CALL}\ngrep -q converged log && exit\n{CALL}"))
    assert len(script.phases) == 1
    assert [(found.line, found.depends_on) for found in script.commands] == [(3, 2)]
