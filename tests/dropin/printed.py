"""Compare a report with MULTIFAN-CL's, word by word, to the digits that it printed."""

import gzip
import re
from pathlib import Path


def original(case, name):
    return gzip.decompress((case / "outputs" / f"{name}.gz").read_bytes())


def _last_digit(word):
    """None for a word that is not a number."""
    found = re.fullmatch(r"-?\d+\.?(\d*)(?:e([-+]\d+))?", word)
    return found and 10.0 ** (int(found[2] or 0) - len(found[1]))


def differences(path, case, slack=0.0):
    """Each as the heading above it, its column, and the two words."""
    ours, theirs = Path(path).read_text(), original(case, Path(path).name).decode()
    heading, found = "", []
    for line, expected in zip(ours.splitlines(), theirs.splitlines(), strict=True):
        words = expected.split()
        heading = " ".join(words) if words and not _last_digit(words[0]) else heading
        for column, (own, word) in enumerate(zip(line.split(), words, strict=True)):
            digit = _last_digit(word)
            if own != word and not (digit and abs(float(own) - float(word)) < 1.01 * digit + slack):
                found.append((heading, column, own, word))
    return found
