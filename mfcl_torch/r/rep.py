"""A plot report as R4MFCL's list. Sections that R4MFCL lacks keep the converters' names."""

from typing import Any

import numpy as np

from mfcl_converters import read_rep
from mfcl_converters.sections import Block
from mfcl_torch.r.wire import Classed

_FIELDS = {
    "periods": "nTimes",
    "first_year": "Year1",
    "regions": "nReg",
    "stocks": "nSp",
    "stock_species": "spPtr",
    "stock_sexes": "spSexPtr",
    "region_stocks": "regSpPtr",
    "age_classes": "nAges",
    "recruitments_per_year": "nRecs.yr",
    "fisheries": "nFisheries",
    "selectivity_seasons": "SelexSeasons",
    "selectivity_blocks": "SelexTblocks",
    "incidents": "nRlz.fsh",
    "fishery_regions": "Region.fsh",
    "incident_times": "Rlz.t.fsh",
    "mean_length_at_age": "mean.LatAge",
    "sd_length_at_age": "sd.LatAge",
    "mean_weight_at_age": "mean.WatAge",
    "natural_mortality_at_age": "MatAge",
    "selectivity_at_age": "SelAtAge",
    "catchability": "qAtAge",
    "catchability_with_effort_deviations": "qEdevAtAge",
    "fishing_mortality": "FbyAgeYr",
    "regional_fishing_mortality": "FatYrAgeReg",
    "numbers_at_age": "NatYrAgeReg",
    "recruitment": "Recruitment",
    "total_biomass": "TotBiomass",
    "adult_biomass": "AdultBiomass",
    "relative_biomass": "RelBiomass",
    "observed_catch": "ObsCatch",
    "predicted_catch": "PredCatch",
    "observed_cpue": "ObsCPUE",
    "predicted_cpue": "PredCPUE",
    "yield_option": "YieldOption",
    "steepness": "steep",
    "observed_spawning_biomass": "Obs.SB",
    "observed_recruitment": "Obs.R",
    "curve_spawning_biomass": "Pred.SB",
    "curve_recruitment": "Pred.R",
    "msy": "MSY",
    "f_multiplier_at_msy": "Fmult",
    "f_at_msy": "Fmsy",
    "total_biomass_at_msy": "Bmsy",
    "adult_biomass_at_msy": "SBmsy",
    "current_total_biomass_over_msy": "B.Bmsy",
    "current_adult_biomass_over_msy": "SB.SBmsy",
    "yield_effort_multipliers": "Effmult",
    "equilibrium_yield": "Eq.yield",
    "equilibrium_adult_biomass": "Eq.SB",
    "equilibrium_total_biomass": "Eq.B",
    "adult_biomass_over_msy": "Eq.SB.SBmsy",
    "total_biomass_over_msy": "Eq.B.Bmsy",
    "f_over_msy": "Eq.F.Fmsy",
    "aggregate_f": "Eq.aggF",
    "yield_per_recruit": "YPR",
    "tag_returns_by_time_at_liberty": "ObsvPredbyLib",
    "unfished_total_biomass": "TotalBiomass.nofish",
    "unfished_adult_biomass": "AdultBiomass.nofish",
}
_LAST_AXIS_FIRST = ("regional_fishing_mortality", "numbers_at_age", "fishing_mortality")


def _array(blocks: list[Block]) -> np.ndarray:
    """With a first axis for the stock, if there are several. Short rows end in NaN."""
    rows = [row for block in blocks for row in block.rows()]
    width, leading = max((row.size for row in rows), default=0), blocks[0].leading
    array = np.full((len(rows), width), np.nan)
    for padded, row in zip(array, rows, strict=True):
        padded[: row.size] = row
    if any(block.leading != leading for block in blocks):
        return array
    stocks = [len(blocks)] if len(blocks) > 1 else []
    return array.reshape(stocks if leading is None else [*stocks, *leading, width])


def read(path: str) -> Classed:
    rep, fields = read_rep(path), dict[str, Any]()
    for section in rep.sections:
        blocks = rep.blocks(section)
        array = _array(blocks)
        if section in _LAST_AXIS_FIRST and array.ndim == 3:
            array = np.moveaxis(array, 0, -1)
        if section == "natural_mortality_at_age" and len(array) == 1:
            array = array[0]
        whole = blocks[0].values.dtype.kind == "i"
        fields[_FIELDS.get(section, section)] = array.astype(int) if whole else array
    seasons = int(fields["nRecs.yr"])
    middle = 0 if seasons == 1 else 0.5
    fields["yrs"] = fields["Year1"] + (np.arange(fields["nTimes"]) + middle) / seasons
    return Classed("mfcl_rep", fields | {"filename": rep.path.absolute()})
