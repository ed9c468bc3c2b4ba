"""The reader of scripts against real shells, which run them with a stand-in for mfclo64."""

import os
import shutil
import subprocess

import pytest

from mfcl_converters import read_doitall

pytestmark = pytest.mark.filterwarnings("ignore::mfcl_converters.InputWarning")

# Each .par that it writes holds its whole history, so the last shows where it came from.
MOCK = """\
#!/bin/sh
start=$2 output=$3
shift 3
case $1 in
  -file) flags=$(cat "$2" | sed 's/#.*//') ;;
  -switch) shift 2; flags=$* ;;
  *) flags= ;;
esac
history=$(echo $(cat "$start") ">" $flags)
echo "$history" > "$output"
echo "$output: $history" >> "$CALLS"
"""
FILES = {
    "a.frq": "",
    "00.par": "start",
    "other/00.par": "other",
    "other/flags.txt": "1 7 7\n",
    "flags.txt": "1 5 5  # usual\n",
    "low.txt": "1 6 6",
    "settings.conf": "N=12\nextra() { echo 2 $1 $N; }\n",
}
RUN = "mfclo64 a.frq 00.par 01.par"
PLAIN = {
    "defaults": f"""E=; {RUN} -file - <<END
        1 ${{SET:-1}} ${{UNSET:-2}}  1 ${{E:-3}} ${{E-4}}5  1 ${{SET:+6}} 7${{UNSET:+8}}
        ${{N:=2}} $N ${{UNSET:-${{ALSO:--4}}}}  # it's "$N"
        ${{UNSET:-1 2 3}}
END""",
    "quotes": f"""a='1 2'; b="$a "3; {RUN} -switch 2 $b '1' "4" \\5 ${{UNSET:-}}""",
    "trimming": f"""f=dir/07.par.bak; g=${{f##*/}}; h=${{g%%.*}}
        {RUN} -switch 1 1 ${{h#0}} ${{h#"0"}}; mfclo64 a.frq 01.par ${{g%.*}}""",
    "case": f"""for v in -3 x 12 'a b' '*'; do
        case "$v" in -[0-9]|[0-9][0-9]) n=1;; "a "?) n=2;; ('*') n=3 ;; *) n=4
        esac; {RUN} -switch 1 1 1 $n; done""",
    "if": f"""for v in 1 2 3 4; do
        if [ $v -lt 2 -a -f a.frq ]; then n=5
        elif [ "$v" = 2 ] || ! test -d other; then n=6
        elif [ ! -s a.frq ] && [ \\( $v -eq 3 -o -z "$SET" \\) ]; then n=7; else n=8; fi
        {RUN} -switch 1 1 1 $n; done""",
    "unset in a test": f"[ -z $UNSET ] && [ -n $UNSET ] && [ x$UNSET = x ] && {RUN}",
    "counting": """i=0; while [ $i -lt 4 ]; do
        j=$((i + 1)); [ $j = 9 ] && continue
        mfclo64 a.frq 0$i.par $(printf %02d.par $j) -switch 1 1 $((-7 / 2 * -j)) $((010 % 3))
        i=`expr $i + 1`; if [ $i -ge 3 ]; then break; fi; done""",
    "until": f'n=; until [ "$n" = 111 ]; do n=1$n; {RUN} -switch 1 1 1 $n; done',
    "seq": f"for i in $(seq 2 3 9) $(seq 2); do {RUN} -switch 1 1 1 $i; done",
    "functions": """phase() { local n=$1; shift; mfclo64 a.frq "$@" -file - <<-END
\t1 $n $#
\t$(more $n)
\tEND
        }
        more() { [ $1 = 2 ] || return 0; printf '%s\\n' '-9 2 1 # late' "2 3 $n"; }
        n=9; phase 1 00.par 01.par; phase 2 01.par 'b c.par'; phase $n 'b c.par' 03.par""",
    "input of a function": f"go() {{ {RUN} -file -; }}\ngo <<A\n1 2 3\nA\ngo < low.txt",
    "delimiters": f"{RUN} -file - <<'P1' && {RUN} -file - <<P10\n1 2 3 # $(\nP1\n4 5 6\nP10",
    "copied flags": f"{RUN} -file flags.txt; cp low.txt flags.txt; {RUN} -file flags.txt",
    "flags from a folder": f"cp -f other/flags.txt .; mv flags.txt f; {RUN} -file f",
    "kept flags": f"cp -n low.txt flags.txt; {RUN} -file flags.txt",
    "written flags": f"""t=$(mktemp); trap "rm $t" 0
        cat flags.txt - > $t <<END\n1 8 8\nEND
        {{ echo -n "1 9"; echo " 9"; echo oops >&2; }} >> $t; {RUN} -file $t""",
    "piped flags": f"""cat flags.txt low.txt | tee both | {RUN} -file - | tee run.log
        {RUN} -file both""",
    "copied par": f"{RUN}; cp other/00.par 01.par; mfclo64 a.frq 01.par 02.par",
    "rotated par": """for i in 1 2; do mfclo64 a.frq 00.par out.par -switch 1 1 1 $i
        if [ -f out.par ]; then mv 00.par saved.par; mv out.par 00.par; fi; done""",
    "folders": f"""mkdir -p work/deep; cp *.frq other/* work; cd work/deep; cd ..
        {RUN} -file flags.txt; cp 01.par ..; cd ..; mfclo64 a.frq 01.par 02.par -file flags.txt""",
    "copied folder": f"cp -r other new; cp a.frq new/; rm -r other; cd new; {RUN} -file flags.txt",
    "subshell": f"""n=1; (n=2; cd other; cp flags.txt ..; exit 4)
        {RUN} -switch 1 1 $? $n; {RUN} -file flags.txt""",
    "own folder": f'cd "$(dirname "$0")/other"; cd $PWD/..; {RUN} -file $(basename x/low.txt)',
    "sourced": f". ./settings.conf; extra 3 | {RUN} -file -",
    "eval": f'n1=5; k=1; eval "v=\\$n$k"; {RUN} -switch 1 1 1 $v',
    "status": f"set -e; false || n=1; ! true; if {RUN}; then n=2$n; fi; {RUN} -switch 1 1 $? $n",
    "temporary value": f"""n=1; go() {{ {RUN} -switch 1 1 1 $n; }}
        n=2 go; n=3 {RUN} -switch 1 1 1 $n""",
    "arguments": f"set -- 4 5; for v; do {RUN} -switch 1 $# $v ${{3:-6}}; done",
    "unset": f"unset SET; {RUN} -switch 1 1 1 ${{SET:-2}}",
    "guard twice": f"for i in 1 2; do if [ ! -f 01.par ]; then {RUN} -switch 1 1 1 $i; fi; done",
}
BASH = {
    "braces": "p=00; for i in {01..03} {a,b}x; do mfclo64 a.frq $p.par $i.par; p=$i; done",
    "counted": f"""for ((i = 0; i < 3; i++)); do
        (( i == 1 )) && continue; {RUN} -switch 1 1 1 $i; done""",
    "let": f"i=08; n=$((10#$i)); let n+=2; ((n++)); n+=0; {RUN} -switch 1 1 1 $n",
    "double brackets": f"""for v in -3 ab 'a*'; do
        if [[ $v =~ ^-?([0-9]+)$ ]]; then n=1; elif [[ $v == "a*" ]]; then n=2
        elif [[ ! -e x && ( $v == a* || -z $v ) ]]; then n=3; fi; {RUN} -switch 1 1 1 $n; done""",
    "function": f'function go {{ {RUN} -file - <<< "1 2 ${{1/x/4}}" &> run.log; }}\ngo 3x',
    "echo": f'source settings.conf; echo -e "1 1 $N\\n2 2 2" > f; {RUN} -file f',
}


def predicted(script):
    histories = []
    for phase in read_doitall(script, {"SET": "9"}).phases:
        start = phase.start
        before = start.original.read_text() if start.original else histories[start.phase][1]
        flags = [str(n) for flag in phase.flags for n in (flag.kind, flag.number, flag.value)]
        histories.append((phase.output, " ".join([before, ">", *flags])))
    return [f"{output}: {history}" for output, history in histories]


@pytest.mark.parametrize(
    ("shell", "name"), [("sh", name) for name in PLAIN] + [("bash", name) for name in PLAIN | BASH]
)
def test_the_calls_are_those_that_the_shell_makes(tmp_path, shell, name):
    if not shutil.which(shell):
        pytest.skip(f"there is no {shell}")
    run, calls = tmp_path / "run", tmp_path / "calls"
    for path, text in {**FILES, "doitall": (PLAIN | BASH)[name] + "\n", "../mfclo64": MOCK}.items():
        (run / path).parent.mkdir(parents=True, exist_ok=True)
        (run / path).write_text(text)
    (tmp_path / "mfclo64").chmod(0o755)
    files = {path: path.read_text() for path in run.rglob("*") if path.is_file()}
    expected = predicted(run / "doitall")
    assert files == {path: path.read_text() for path in run.rglob("*") if path.is_file()}
    environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "CALLS": str(calls), "SET": "9"}
    subprocess.run([shell, "doitall"], cwd=run, env=environment, timeout=60, check=True)
    assert calls.read_text().splitlines() == expected
