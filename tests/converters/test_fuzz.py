"""Damaged files are read or refused with an InputError, never anything else."""

import os
import random
import re

import pytest

import mfcl_converters as converters

ROUNDS = int(os.environ.get("MFCL_FUZZ_ROUNDS", "60"))
KINDS = ["frq", "ini", "par", "rep", "tag", "age_length", "doitall"]
KINDS += ["size_fit", "catch_rep", "components", "var", "tag_report"]
WORDS = [
    "",
    "0",
    "1",
    "-1",
    "2",
    "0.5",
    "1e9",
    "-1e9",
    "1e300",
    "NA",
    "#",
    "\n",
    "\n# fish flags\n",
]
SHELL_WORDS = [
    *"'\"`$\\(){}<>|&;#\n",
    "<<",
    "if",
    "fi",
    "then",
    "sp",
    "-file",
    "-switch",
    "$(",
    "${",
]
SCRIPT = """\
N=5
if [ ! -f 00.par ]; then nice $MFCL a.frq a.ini 00.par -makepar; fi
mfclo64 a.frq 00.par 01.par -file - <<X
1 1 $N
sp 2 2 94 2
X
mfclo64 a.frq 01.par 02.par -switch 1 1 1 "$N" > log
"""


def damage(text, words, rng):
    """Change a few words or lines, most often near the start or a comment."""
    for _ in range(rng.randint(1, 3)):
        anchors = [0, rng.randrange(len(text) + 1), *(m.end() for m in re.finditer("#.*\n", text))]
        start = rng.choice(anchors[:2] if rng.random() < 0.4 else anchors) + rng.randrange(30)
        pattern = rng.choice([r"\S+", r"\S+", r"\S+", r"\n.*", r"\n[^#]*", " "])
        found = re.compile(pattern).search(text, start)
        if found:
            text = text[: found.start()] + rng.choice(words) + text[found.end() :]
    return text


@pytest.mark.filterwarnings("ignore::mfcl_converters.InputWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_damaged_files(kind, simulated, write, small_frq, reports):
    sexes = simulated / "two-sex-tags"
    frq = converters.read_frq(
        write("a.frq", small_frq) if kind == "age_length" else sexes / "sex.frq"
    )
    texts = {
        "frq": [small_frq, (sexes / "sex.frq").read_text()],
        "ini": [(sexes / "sex.ini").read_text()],
        "par": [(sexes / "final.par").read_text()],
        "rep": [(simulated / "selectivity-forms/plot-final.par.rep").read_text()],
        "age_length": ["2\n1 1\n" + "1990 2 1 1\n0 1\n2 0\n0 0\n" * 2],
        "doitall": [SCRIPT],
        "tag": [(sexes / "sex.tag").read_text()],
        **{name: [text] for name, text in reports.items()},
    }[kind]
    read, rng = getattr(converters, f"read_{kind}"), random.Random(kind)
    for _ in range(ROUNDS):
        path = write(
            "file", damage(rng.choice(texts), WORDS + SHELL_WORDS * (kind == "doitall"), rng)
        )
        needs_frq = kind == "ini" or (kind in ("par", "tag", "age_length") and rng.random() < 0.5)
        try:
            read(path, frq) if needs_frq else read(path)
        except converters.InputError as error:
            assert error.path == path
