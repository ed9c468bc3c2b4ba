"""The cost of many stocks, and of a batch of models: python benchmarks/stocks.py FRQ PAR"""

import sys
import time
from typing import Any

import numpy as np
import pyarrow as pa

import mfcl_torch as mt
from mfcl_torch import examples
from mfcl_torch.fitting.benchmark import time_model
from mfcl_torch.model import Model


def of_stock(table: pa.Table, name: str) -> pa.Table:
    rest = table.select([key for key in table.column_names if key != "stocks"])
    return rest.append_column("stocks", pa.array([name] * len(table), pa.string()))


def copies(one: mt.Assessment, count: int, pooled: bool) -> mt.Assessment:
    """Species that each have the parameters of `one`, and its data either each or together."""
    names = [f"species{number + 1}" for number in range(count)]
    spec = one.spec.model_copy(deep=True)
    spec.stocks = [spec.stocks[0].model_copy(update={"species": name}) for name in names]
    blocks = Model(one.spec, one.tables).layout.blocks
    for name, parameter in spec.parameters():
        if parameter.groups is not None and "stock" in blocks[name].axes:
            groups = blocks[name].spread(parameter.groups, "groups")
            apart = [groups + number * (np.ptp(groups) + 1) for number in range(count)]
            parameter.groups = np.concatenate(apart)

    tables = {
        key: pa.concat_tables(of_stock(table, name) for name in ([""] if pooled else names))
        for key, table in one.tables.items()
    }
    return mt.Assessment(spec, tables)


def time_stocks(one: mt.Assessment) -> None:
    for count, pooled in ((1, True), (8, True), (8, False)):
        model = copies(one, count, pooled)
        found = time_model(model, "cpu", 1)
        print(
            f"{count} stocks, {'pooled' if pooled else 'apart'}: {found['parameters']} parameters, "
            f"objective {mt.evaluate_batch([model])['objective'][0].as_py():.4f}, "
            f"gradient {1000 * found['gradient_seconds']:.1f} ms",
            flush=True,
        )


def time_batch() -> None:
    """Sixteen values of natural mortality in the demo."""
    demo = mt.load(examples.path("demo"))
    grid = [
        mt.Assessment(demo.spec.with_values({"natural_mortality.rate": rate}), demo.tables)
        for rate in np.linspace(0.25, 0.45, 16)
    ]
    options: dict[str, Any] = {"hessian": False, "threads": 1, "device": "cpu"}
    mt.fit(demo, **options)  # loads the kernels
    began = time.perf_counter()
    together = mt.fit_batch(grid, **options)
    middle = time.perf_counter()
    alone = [mt.fit(model, **options) for model in grid]
    gap = max(abs(a.objective - b.objective) for a, b in zip(together, alone, strict=True))
    print(
        f"16 models: batch {middle - began:.1f} s, singly {time.perf_counter() - middle:.1f} s, "
        f"{sum(fit.converged for fit in together + alone)} of 32 converged, "
        f"objectives within {gap:.1e}"
    )


if __name__ == "__main__":
    time_stocks(mt.load(*sys.argv[1:]))
    time_batch()
