"""How well fits find known values: the cases of tests/recovery, over more data sets.

python benchmarks/known_values.py [REPLICATES]
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from recovery.stocks import recover
from recovery.test_features import CASES

if __name__ == "__main__":
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 24
    print("| parameter | true | mean estimate | sd | mean se | intervals that hold it |")
    for case in CASES:
        for found in recover(*case(), replicates):
            held = (abs(found.estimates - found.true) < 1.96 * found.errors).sum()
            figures = (found.estimates.mean(), found.estimates.std(ddof=1), found.errors.mean())
            cells = [f"`{found.label}`", found.true, *(f"{x:.3f}" for x in figures), held]
            print("|", " | ".join(map(str, cells)), "|", flush=True)
