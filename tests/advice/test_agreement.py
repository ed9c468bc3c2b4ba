"""Fishing for ever at `f_multiplier` gives what the reference points say, in random models."""

import numpy as np
import pyarrow as pa
import pytest

import mfcl_torch as mt
import small

YEARS = range(2000, 2008)
pytestmark = pytest.mark.filterwarnings("ignore::mfcl_torch.InputWarning")


def random_selectivity(random, name, ages):
    entry = {"fisheries": [name], "ages_to_95": ages / 4, "age_50": ages * random.uniform(0.2, 0.4)}
    if random.random() < 0.3:
        entry = {"fisheries": [name], "form": "length_logistic", "length_to_95": 15.0}
        entry["length_50"] = random.uniform(55, 65)
    if random.random() < 0.5:  # a block that may start within the recent years
        key = "age_50" if "age_50" in entry else "length_50"
        entry |= {"breaks": [int(random.integers(2002, 2008))], key: [entry[key], 0.9 * entry[key]]}
    return entry


def random_model(seed):
    random = np.random.default_rng(seed)
    seasons, regions = int(random.integers(1, 5)), [f"r{n}" for n in range(random.integers(1, 4))]
    ages, steps = 5 * seasons, len(YEARS) * seasons
    fisheries, catches = [], []
    for number in range(len(regions) + 1):
        name, in_tonnes = f"f{number}", random.random() < 0.5
        unit, region = "tonnes" if in_tonnes else "numbers", str(random.choice(regions))
        fisheries.append({"name": name, "region": region, "unit": unit})
        for month in (
            {1, 12, *random.integers(1, 13, 2).tolist()}
            if number == 0
            else [int(random.integers(1, 13))]
        ):
            size = random.uniform(0.5, 1.5, len(YEARS)) * (4.0 if in_tonnes else 1000.0)
            week = int(random.integers(1, 5))
            catches.append(small.records([name], YEARS, [month], week=week, catch=size * seasons))
    pattern = np.resize(random.normal(0, 0.7, seasons), steps - 1)
    settings = small.settings(
        format_version=1 + seed % 2,
        ages=ages,
        time={"steps_per_year": seasons},
        regions=regions,
        fisheries=fisheries,
        growth=small.GROWTH | {"rate": 0.4 / seasons},
        maturity={"form": "logistic", "length_50": 80, "length_to_95": 15},
        natural_mortality={"rate": random.uniform(0.3, 0.5) / seasons},
        recruitment=small.recruitment(
            deviations={"value": pattern + random.normal(0, 0.3, steps - 1)},
            region_share={"value": random.uniform(0.5, 1, len(regions))},
        ),
        stock_recruit={
            "steepness": random.uniform(0.55, 0.8),
            "scale": 0.1,
            "yearly": bool(random.integers(2)),
            "lag": int(random.integers(0, 3)),
        },
        selectivity=[random_selectivity(random, own["name"], ages) for own in fisheries],
    )
    if len(regions) > 1:
        settings["movement"] = {"rate": random.uniform(0.2, 0.6)}
        if random.random() < 0.5:
            settings["time"]["movement_weeks"] = sorted(random.choice(48, 2, False) + 1)
    if random.random() < 0.5:
        settings["stocks"] = small.SEXES[:: random.choice([1, -1])]
        settings["growth"]["last_length"] = [100.0, 110.0]
    index = small.records(["f0"], YEARS, [int(random.integers(1, 13))], index=1.0)
    return mt.Assessment(settings, {"catches": pa.concat_tables(catches), "indices": index})


@pytest.mark.parametrize("seed", range(24))
def test_fishing_for_ever_at_the_multiplier_gives_msy_and_no_other_gives_more(seed):
    model = random_model(seed)
    found = {name: row["estimate"] for name, row in mt.evaluate(model).quantities.items()}
    efforts = {str(share): share * found["f_multiplier"] for share in (1, 0.5, 0.9, 1.1, 2)}
    efforts |= {"depletion": found["f_multiplier_depletion"], "none": 0.0}
    scenarios = {name: {"effort": effort} for name, effort in efforts.items()}
    ends = {
        name: {row["quantity"]: row["estimate"] for row in own["status"] if row["stock"] == "fish"}
        for name, own in mt.project(model, years=60, scenarios=scenarios)
        .summary["scenarios"]
        .items()
    }
    at_msy = ends.pop("1")
    assert at_msy["catch"] == pytest.approx(found["msy_per_year"], rel=0.005)
    for ratio in ("sb_sbmsy", "f_fmsy", "b_bmsy"):
        assert at_msy[ratio] == pytest.approx(1, abs=0.005), ratio
    assert max(end["catch"] for end in ends.values()) < at_msy["catch"]
    assert ends["none"]["spawning_biomass"] == pytest.approx(found["sb0"], rel=0.005)
    assert ends["depletion"]["spawning_biomass"] == pytest.approx(0.4 * found["sb0"], rel=0.005)
    assert ends["depletion"]["f"] == pytest.approx(found["f_depletion"], rel=0.005)


@pytest.mark.parametrize("seed", [0, 4, 5])
def test_each_region_takes_its_part_of_msy_in_a_long_projection(seed):
    model = random_model(seed)
    assert len(model.spec.regions) > 1
    advice = model.spec.advice.model_copy(update={"by_region": True})
    fit = mt.evaluate(mt.Assessment(model.spec.model_copy(update={"advice": advice}), model.tables))
    scenario = {"effort": fit.quantities["f_multiplier"]["estimate"]}
    series = mt.project(model, years=60, scenarios={"msy": scenario}).tables["series"].to_pylist()
    last_year = [row for row in series if (row["year"], row["stock"]) == (YEARS[-1] + 60, "fish")]
    parts = [row for row in fit.tables["yield_by_region"].to_pylist() if row["stock"] == "fish"]
    assert len(parts) == len(model.spec.regions)
    for part in parts:
        for quantity, column in (("catch", "yield_at_msy"), ("biomass", "biomass_at_msy")):
            own = [
                row
                for row in last_year
                if (row["quantity"], row["region"]) == (quantity, part["region"])
            ]
            mean = sum(row["estimate"] for row in own) / model.spec.time.steps_per_year
            assert mean == pytest.approx(part[column], rel=0.005)
