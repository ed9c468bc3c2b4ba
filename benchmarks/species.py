"""One fit of many species, with errors: python benchmarks/species.py [COUNT]

Each is the size of the starter model, and has its own simulated data. They share natural mortality.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from stocks import copies, of_stock

import mfcl_torch as mt
from mfcl_torch import native
from mfcl_torch.fitting.timing import peak_mb


def species(count: int) -> mt.Assessment:
    with tempfile.TemporaryDirectory() as folder:
        starter = mt.load(native.write_starter(Path(folder), False)[0])
    truth, many = mt.fit(starter, hessian=False), copies(starter, count, pooled=False)
    names = [stock.name for stock in many.spec.stocks]
    drawn = [mt.simulate(truth, seed=seed).tables for seed in range(count)]
    tables = {
        key: pa.concat_tables(
            of_stock(own[key], name) for own, name in zip(drawn, names, strict=True)
        )
        for key in drawn[0]
    }
    rate = many.spec.natural_mortality.rate
    rate.estimate, rate.share = np.array(True), ["species"]
    return mt.Assessment(many.spec, tables)


def main(count: str = "30") -> None:
    model = species(int(count))
    began = time.perf_counter()
    fit = mt.fit(model, device="cpu")
    print(
        f"{count} species: {fit.summary['parameters']} parameters, objective {fit.objective:.4f}, "
        f"converged {fit.converged}, {fit.summary['evaluations']} evaluations, "
        f"{fit.tables['quantities']['se'].null_count} errors missing, "
        f"{time.perf_counter() - began:.1f} s, {peak_mb():.0f} MB"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
