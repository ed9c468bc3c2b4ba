"""How the cost of a gradient grows with the periods, the fisheries and the tag groups.

    python benchmarks/scaling.py

The model is synthetic: quarterly, catch-conditioned, with 4 regions and 20 ages. Every catch has a
length sample, and every tag group has recaptures in each of its 12 quarters before pooling. Each
size runs in a process of its own, on one thread. Times are CPU times.
"""

import multiprocessing
import statistics
import time
from itertools import product

import numpy as np
import pyarrow as pa

REGIONS, AGES, QUARTERS_APART = 4, 20, 12
BASE = {"periods": 80, "fisheries": 12, "groups": 40}
LENGTHS = np.arange(30.0, 100.0, 2.0)


def date(period):
    return {"year": 1800 + period // 4, "month": 2 + 3 * (period % 4)}


def tables(periods, fisheries, groups):
    random = np.random.default_rng(0)
    incidents = [
        {**date(t), "fishery": str(f + 1)} for t, f in product(range(periods), range(fisheries))
    ]
    catches = pa.Table.from_pylist(incidents)
    lengths = catches.take(np.arange(len(catches)).repeat(len(LENGTHS)))
    lengths = lengths.append_column("length", [np.tile(LENGTHS, len(catches))])
    releases, recaptures = [], []
    for group in range(groups):
        start, name = int(random.integers(periods - QUARTERS_APART)), {"release": str(group)}
        place = {**name, **date(start), "region": str(group % REGIONS + 1)}
        releases += [{**place, "length": length, "count": 100} for length in LENGTHS[5:20]]
        for lag, length in product(range(QUARTERS_APART), LENGTHS[6:20:5]):
            region = random.integers(REGIONS) if lag else group % REGIONS
            fishery = str(region + REGIONS * random.integers(fisheries // REGIONS) + 1)
            found = {**name, **date(start + lag), "fishery": fishery, "length": length}
            recaptures.append({**found, "count": 2})
    return {
        "catches": catches.append_column(
            "catch", [random.uniform(1, 3, len(catches)) * 1e6 / fisheries]
        ),
        "lengths": lengths.append_column("count", [random.poisson(10, len(lengths))]),
        "tag_releases": pa.Table.from_pylist(releases),
        "tag_recaptures": pa.Table.from_pylist(recaptures),
    }


def settings(fisheries):
    growth = {"first_length": 25.0, "last_length": 95.0, "rate": 0.15, "sd": 5.0}
    return {
        "ages": AGES,
        "time": {"steps_per_year": 4},
        "regions": [str(region + 1) for region in range(REGIONS)],
        "fisheries": [{"name": str(f + 1), "region": f % REGIONS + 1} for f in range(fisheries)],
        "length_bins": {"first": 10, "width": 2, "count": 55},
        "growth": {name: {"value": value} for name, value in growth.items()},
        "weight": {"coefficient": 1e-5},
        "maturity": {"values": np.linspace(0, 1, AGES)},
        "natural_mortality": {"rate": {"value": 0.2}},
        "recruitment": {"log_mean": {"value": 17.0}},
        "movement": {},
        "selectivity": [{"form": "spline"}],
        "likelihood": [{"form": "tags", "pool_after": QUARTERS_APART}],
    }


def measure(size):
    """The number of parameters, a gradient's median milliseconds, and the peak megabytes."""
    from mfcl_torch.fitting.timing import peak_mb
    from mfcl_torch.model import Model
    from mfcl_torch.model.model import objective_of
    from mfcl_torch.model.spec import Spec

    model = Model(Spec.model_validate(settings(size["fisheries"])), tables(**size))
    objective, times = objective_of(model), []
    for repeat in range(13):
        began = time.process_time()
        value, _ = objective.value_and_gradient(model.layout.start + 1e-6 * repeat)
        times.append(time.process_time() - began)
        assert np.isfinite(value)
    return model.layout.size, 1000 * statistics.median(times[2:]), peak_mb()


def main():
    print("| periods | fisheries | tag groups | parameters | gradient, ms | over base | peak, MB |")
    print("|---|---|---|---|---|---|---|")
    sizes, base = [BASE, *(BASE | {name: 10 * count} for name, count in BASE.items())], None
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for size, (count, ms, mb) in zip(sizes, pool.imap(measure, sizes), strict=True):
            base = base or ms
            cells = [*size.values(), count, f"{ms:.1f}", f"{ms / base:.1f}", f"{mb:.0f}"]
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
