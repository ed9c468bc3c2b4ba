"""What the results' quantities are called, with their units."""

from mfcl_torch.advice.status import CONSISTENT

STEPS = {1: "year", 2: "half-year", 3: "4 months", 4: "quarter", 6: "2 months", 12: "month"}
_LABELS = {
    "sb_sbf0": "SB / SB(F=0)",
    "sb_latest_sbf0": "Latest SB / SB(F=0)",
    "sb_sbmsy": "SB / SB(MSY)",
    "b_bmsy": "B / B(MSY)",
    "f_fmsy": "F / F(MSY)",
    "f_multiplier": "Multiple of recent F that gives MSY",
    "msy": "MSY (t per {step})",
    "msy_per_year": "MSY (t per year)",
    "sb_latest": "Latest spawning biomass (t)",
    "sb_recent": "Recent spawning biomass (t)",
    "b_recent": "Recent biomass (t)",
    "f_recent": "Recent F (per {step})",
    "sb_msy": "Spawning biomass at MSY (t)",
    "b_msy": "Biomass at MSY (t)",
    "f_msy": "F at MSY (per {step})",
    "sb_f0": "Spawning biomass without fishing (t)",
    "sb0": "Equilibrium spawning biomass without fishing, SB0 (t)",
    "sb_sb0": "SB / SB0",
    "spr": "Spawning potential ratio (SPR) at recent F",
    "spr_msy": "SPR at MSY",
    "f_multiplier_spr": "Multiple of recent F that gives the target SPR",
    "f_spr": "F at the target SPR (per {step})",
    "f_fspr": "F / F(target SPR)",
    "f_multiplier_depletion": "Multiple of recent F that gives the target depletion",
    "f_depletion": "F at the target depletion (per {step})",
    "f_fdepletion": "F / F(target depletion)",
    "spawning_biomass": "Spawning biomass (t)",
    "biomass": "Total biomass (t)",
    "recruitment": "Recruits (fish per {step})",
    "catch": "Catch (t per {step})",
    "f": "F (per {step})",
    "mean_length": "Length (cm)",
    "mean_weight": "Weight (kg)",
    "maturity": "Maturity (share)",
    "natural_mortality": "M (per {step})",
}


def label(quantity: str, step: str = "step") -> str:
    if quantity.endswith(CONSISTENT):
        return f"{label(quantity.removesuffix(CONSISTENT), step)}, by the model's own dynamics"
    known = _LABELS.get(quantity.removesuffix("_joint"))
    return quantity if known is None else known.format(step=step)


def in_steps(what: str, step: str) -> str:
    return f"{what} (steps of {step})" if step[0].isdigit() else f"{what} ({step}s)"


def age_label(step: str) -> str:
    return in_steps("Age class", step)


def region_title(region: str | None) -> str:
    if region is None:
        return "all regions"
    return f"region {region}" if region.isdigit() else region
