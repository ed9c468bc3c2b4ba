"""Show that a change moves no answer: record many at one commit, and compare them at another.

    python benchmarks/same_answers.py record FILE [CASE_FOLDER ...]
    python benchmarks/same_answers.py compare FILE FILE

It records the examples, and each run in the expected.json of each case. It uses only public names,
so it runs against any release.
"""

import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa

TOLERANCE = 1e-9
CPU = {"device": "cpu", "threads": 1}
NO_STEP = {"tolerance": 1e15, "max_evaluations": 1, **CPU}
PROCESSES = ("recruitment", "effort", "catchability", "growth")
SCENARIOS = {
    "effort": {"effort": 1.2},
    "catch": {"catch": 0.9},
    "too much": {"catch": 6.0},
    "rule": {"rule": {"form": "hockey_stick", "trigger": 0.9}},
}


def answers(model):
    """By name, a function that gives tables. The parameters table holds the gradient."""
    import mfcl_torch as mt
    from mfcl_torch import diagnostics

    fit = mt.evaluate(model, **CPU)

    def simulated(*redraw):
        made = mt.simulate(model, seed=3, redraw=redraw, **CPU)
        values = {name: pa.table({"value": p.value.ravel()}) for name, p in made.spec.parameters()}
        return {**made.tables, **values, **{f"true {k}": v for k, v in made.truth.tables.items()}}

    def projected(name):
        noise = {"effort_sd": 0.1} if name == "effort" else None
        settings = {"years": 5, "simulations": 8, "seed": 2, "noise": noise}
        return mt.project(model, scenarios={name: SCENARIOS[name]}, **settings, **CPU).tables

    return {
        "evaluation": lambda: fit.tables,
        "simulation": simulated,
        **{f"new {name}": lambda name=name: simulated(name) for name in PROCESSES},
        **{f"projection {name}": lambda name=name: projected(name) for name in SCENARIOS},
        "peels": lambda: diagnostics.retro(fit, peels=2, workers=1, **NO_STEP).tables,
        "production check": lambda: diagnostics.aspm(fit, workers=1, **NO_STEP).tables,
        "production model": lambda: mt.fit_production(model, model="aspm", **CPU).tables,
    }


def record(file, cases):
    import mfcl_torch as mt
    from mfcl_torch import examples

    warnings.simplefilter("ignore", mt.InputWarning)
    files = {name: [examples.path(name)] for name in examples.NAMES}
    for case in map(Path, cases):
        for run in json.loads((case / "expected.json").read_text())["runs"]:
            files[f"{case.name}/{run['par']}"] = [case / run["frq"], case / run["par"]]
    found = {}
    for label, paths in files.items():
        for name, answer in answers(mt.load(*paths)).items():
            try:
                found[label, name] = answer()
            except mt.InputError as error:
                found[label, name] = {"refusal": pa.table({"message": [str(error)]})}
        print(label, flush=True)
    Path(file).write_bytes(pickle.dumps(found))


def difference(old, new):
    """The largest in two columns: relative, but absolute for values below 1."""
    if len(old) != len(new) or old.type != new.type:
        return np.inf
    if not pa.types.is_floating(old.type):
        return 0.0 if old.equals(new) else np.inf
    old, new = old.to_numpy(), new.to_numpy()
    same = (old == new) | (np.isnan(old) & np.isnan(new))
    gaps = abs(old[~same] - new[~same]) / abs(old[~same]).clip(min=1)
    return np.nan_to_num(gaps, nan=np.inf).max(initial=0.0)


def compare(*files):
    old, new = (pickle.loads(Path(file).read_bytes()) for file in files)
    gaps, values = {}, 0
    for key, tables in old.items():
        for name, table in tables.items():
            other = new.get(key, {}).get(name, pa.table({}))
            for column in set(table.column_names) - {"seconds"}:
                kept = column in other.column_names
                gap = difference(table[column], other[column]) if kept else np.inf
                gaps[*key, name, column] = gap
                values += len(table)
    moved = {key: gap for key, gap in gaps.items() if gap > TOLERANCE}
    for key, gap in moved.items():
        print(*key, f"{gap:.2g}", sep=" | ")
    print(f"{len(old)} answers, {values} values; the largest change is {max(gaps.values()):.2g}")
    return bool(moved)


if __name__ == "__main__":
    task, file, *others = sys.argv[1:]
    sys.exit(record(file, others) if task == "record" else compare(file, *others))
