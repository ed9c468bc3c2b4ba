"""Refit from perturbed estimates: python benchmarks/restart.py FRQ PAR [SD]"""

import sys

import numpy as np

import mfcl_torch as mt
from mfcl_torch.model import Model


def main(frq: str, par: str, sd: str = "0.02") -> None:
    """Each parameter moves by `sd` of its size (of 1, if that is less), within its bounds."""
    given = mt.load(frq, par)
    layout = Model(given.spec, given.tables).layout
    noise = float(sd) * np.random.default_rng(0).standard_normal(layout.size)
    x = (layout.start + noise * np.minimum(abs(layout.start), 1)).clip(layout.lower, layout.upper)
    moved = mt.Assessment(given.spec.with_values(layout.values(x)), given.tables)
    print("given", mt.evaluate(given), "perturbed", mt.evaluate(moved), flush=True)
    fit = mt.fit(moved, hessian=False, tolerance=1e-3, growth_search=False)
    print(fit, {key: fit.summary[key] for key in ("max_gradient", "evaluations", "seconds")})


if __name__ == "__main__":
    main(*sys.argv[1:])
