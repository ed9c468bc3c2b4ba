"""Models that are small enough for the simulator, and between them reach every line of a kernel."""

import pyarrow as pa

import small
import tagged


def apart(device):
    """Three regions, five catches that compete, and species that share no catch."""
    years, regions = range(2000, 2003), ["north", "middle", "south"]
    names = [f"fleet{number}" for number in range(6)]
    catches = [
        small.records(names, years, stocks="tuna", catch=2500.0),
        small.records(names[:2], years, stocks="marlin", catch=4e5),  # past the ceiling
    ]
    return small.model(
        {"catches": pa.concat_tables(catches)},
        device,
        stocks=[
            {"species": "tuna", "sex": "female"},
            {"species": "marlin", "ages": 3},
            {"species": "tuna", "sex": "male"},
        ],
        regions=regions,
        fisheries=[{"name": name, "region": regions[n // 5]} for n, name in enumerate(names)],
        movement={},
    )


ONE_EACH = {"as_multifan": True, "stocks": ("female", "marlin", "male")}
MODELS = {
    "stocks apart": apart,
    "two sexes, pooled catch and tags": lambda device: tagged.mixed(
        device=device, mixing_periods=2, pool_after=3
    ),
    "effort and legacy tags": lambda device: tagged.mixed(
        "errors", device, **ONE_EACH, mixing_periods=1, pool_after=2
    ),
}
