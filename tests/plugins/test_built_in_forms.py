import numpy as np
import pyarrow as pa
import pytest

from mfcl_torch.plugins import catalogue, contract
from mfcl_torch.spec.form import registered

# The keys that have no default, or without which a parameter has nothing to act on.
SETTINGS = {
    "maturity at_length": {"values": np.linspace(0.1, 0.9, 9)},
    "maturity logistic": {"length_50": 60.0, "length_to_95": 15.0},
    "natural_mortality lorenzen": {"log_rate": -1.5},
    "natural_mortality spline": {"log_rate": -1.5, "nodes": 3},
    "recruitment polynomial": {"log_base": 12.0, "year": {"terms": 2}},
    "movement given": {"shares": 0.6 * np.eye(4) + 0.1},
    "initial_population fitted_mortality": {"mortality": "natural"},
    "selectivity length_logistic": {"length_50": 60.0},
    "likelihood effort": {"distribution": "normal_mixture", "log_degrees": None},
    "likelihood mean_mortality": {"target": 0.2, "weight": 10.0},
    "likelihood largest_fishing_mortality": {"limit": 0.1},
    "likelihood biomass_target": {"target": 0.4, "weight": 10.0, "relative_to": "unfished"},
    "likelihood regional_scaling": {"fisheries": [1, 2], "abundance": [3, 1], "sd": 0.1},
    "likelihood tags": {"pool_after": 3, "multifan_rate": None, "concentration": None},
}
MODELS = {"likelihood effort": {"catch": {}, "initial_population": {}}}
RELEASE = {"release": "first", "length": 50.0}
TABLES = {
    "likelihood tags": {
        "tag_releases": pa.Table.from_pylist(
            [{**RELEASE, "region": "north", "year": 2001, "month": 8, "count": 500.0}]
        ),
        "tag_recaptures": pa.Table.from_pylist(
            [
                {**RELEASE, "fishery": fishery, "year": year, "month": 8, "count": 6.0}
                for fishery, year in (("longline", 2001), ("seine", 2002), ("longline", 2004))
            ]
        ),
    }
}
BUILT_IN = [f"{e['kind']} {e['name']}" for e in catalogue() if e["origin"] == "built in"]


@pytest.mark.parametrize("label", BUILT_IN)
def test_keeps_the_contract_and_refuses_no_use(label, monkeypatch):
    if label != "likelihood effort":  # its regression is not simulated
        monkeypatch.setattr(contract, "check_use", lambda name, use, model: use(model))
    kind, name = label.split()
    around = {"model": MODELS.get(label), "tables": TABLES.get(label)}
    contract.check_form(registered()[kind][name], SETTINGS.get(label), **around)
