"""The headings of a plot report, with a name and axes for the values under each."""

import re
from typing import NamedTuple


class Heading(NamedTuple):
    """The axes periods, regions, fisheries and incidents are checked against the stated sizes."""

    name: str
    axes: tuple[str, ...]
    by_stock: bool = False  # the heading is repeated for each stock
    whole: bool = False


def _count(name: str, *axes: str) -> Heading:
    return Heading(name, axes, whole=True)


def _model(name: str, *axes: str) -> Heading:
    return Heading(name, axes)


def _stock(name: str, *axes: str) -> Heading:
    return Heading(name, axes, by_stock=True)


_BY_INCIDENT = ("fisheries", "incidents")
_BY_REGION = ("periods", "regions")

# By the heading's first words, in lower case. The longest match wins.
_HEADINGS = {
    "number of time periods": _count("periods"),
    "year 1": _count("first_year"),
    "number of regions": _count("regions"),
    "number of species": _count("stocks"),
    "multi species pointer": _count("stock_species", "stocks"),
    "species sex pointer": _count("stock_sexes", "stocks"),
    "number of age classes": _count("age_classes", "stocks"),
    "regions species pointer": _count("region_stocks", "regions"),
    "fishery species pointer": _count("fishery_stocks", "fisheries"),
    "number of length bins": _count("length_bins"),
    "number of recruitments per year": _count("recruitments_per_year"),
    "number of fisheries": _count("fisheries"),
    "fishery selectivity seasons": _count("selectivity_seasons", "fisheries"),
    "fishery selectivity time-blocks": _count("selectivity_blocks", "fisheries"),
    "number of realizations per fishery": _count("incidents", "fisheries"),
    "region for each fishery": _count("fishery_regions", "fisheries"),
    "time of each realization": _model("incident_times", *_BY_INCIDENT),
    "mean lengths at age": _stock("mean_length_at_age", "ages"),
    "sd of length at age": _stock("sd_length_at_age", "ages"),
    "mean weights at age": _stock("mean_weight_at_age", "ages"),
    "natural mortality at age": _model("natural_mortality_at_age", "stocks", "ages"),
    "selectivity by age class": _model("selectivity_at_age", "curves", "ages"),
    "length bin mid-points": _model("length_midpoints", "lengths"),
    "length-based selectivity": _model("selectivity_at_length", "curves", "lengths"),
    "catchability by realization": _model("catchability", *_BY_INCIDENT),
    "catchability+effort dev": _model("catchability_with_effort_deviations", *_BY_INCIDENT),
    "implicit catchability": _model("implicit_catchability", *_BY_INCIDENT),
    "kalman filter smoothed catchability": _model("smoothed_catchability", *_BY_INCIDENT),
    "fishing mortality by age class (across) and": _stock("fishing_mortality", "periods", "ages"),
    "fishing mortality by age class (across),": _model(
        "regional_fishing_mortality", "regions", "periods", "ages"
    ),
    "population number by age": _model("numbers_at_age", "regions", "periods", "ages"),
    "exploitable population biomass": _model("exploitable_biomass", "rows", "columns"),
    "exploitable population in same": _model("exploitable_in_catch_units", "rows", "columns"),
    "recruitment": _model("recruitment", *_BY_REGION),
    "total biomass": _model("total_biomass", *_BY_REGION),
    "adult biomass": _model("adult_biomass", *_BY_REGION),
    "relative biomass by region": _model("relative_biomass", *_BY_REGION),
    "observed catch by fishery": _model("observed_catch", *_BY_INCIDENT),
    "predicted catch by fishery": _model("predicted_catch", *_BY_INCIDENT),
    "observed cpue by fishery": _model("observed_cpue", *_BY_INCIDENT),
    "predicted cpue by fishery": _model("predicted_cpue", *_BY_INCIDENT),
    "yield analysis option:": _count("yield_option"),
    "observed spawning biomass": _stock("observed_spawning_biomass", "points"),
    "observed recruitment": _stock("observed_recruitment", "points"),
    "spawning biomass": _stock("curve_spawning_biomass", "points"),
    "predicted recruitment": _stock("curve_recruitment", "points"),
    "msy by region": _stock("regional_msy", "regions"),
    "total biomass by region at": _stock("regional_total_biomass_at_msy", "regions"),
    "adult biomass by region at": _stock("regional_adult_biomass_at_msy", "regions"),
    "fmult values for equilibrium": _stock("regional_yield_multipliers", "points"),
    "equilibrium yield by fmult": _stock("regional_equilibrium_yield", "regions", "points"),
    "msy": _stock("msy"),
    "f multiplier at msy": _stock("f_multiplier_at_msy"),
    "f at msy": _stock("f_at_msy"),
    "total biomass at msy": _stock("total_biomass_at_msy"),
    "adult biomass at msy": _stock("adult_biomass_at_msy"),
    "current total biomass to": _stock("current_total_biomass_over_msy"),
    "current adult biomass to": _stock("current_adult_biomass_over_msy"),
    "effort multiplier": _stock("yield_effort_multipliers", "points"),
    "equilibrium yield": _stock("equilibrium_yield", "points"),
    "equilibrium adult biomass": _stock("equilibrium_adult_biomass", "points"),
    "equilibrium total biomass": _stock("equilibrium_total_biomass", "points"),
    "adult biomass over adult biomass at msy": _stock("adult_biomass_over_msy", "points"),
    "total biomass over total biomass at msy": _stock("total_biomass_over_msy", "points"),
    "aggregate f over f at msy": _stock("f_over_msy", "points"),
    "aggregate f": _stock("aggregate_f", "points"),
    "yield per recruit": _model("yield_per_recruit", "points"),
    "grouping indicator (0 =": _count("tag_fishery_groups", "fisheries"),
    "time series variation in reporting": _count("reporting_rates_vary"),
    "tag fish rep group flags": _model("reporting_rate_groups", "rows", "columns"),
    "reporting rates by fishery": _model("reporting_rates", "rows", "columns"),
    "no. of time periods associated": _count("tag_return_periods"),
    "time periods associated with": _model("tag_return_times", "points"),
    "observed tag returns by": _model("observed_tag_returns", "groups", "points"),
    "predicted tag returns by": _model("predicted_tag_returns", "groups", "points"),
    "maximum time at liberty": _count("longest_time_at_liberty"),
    "observed vs predicted tag returns": _model("tag_returns_by_time_at_liberty", "rows", "pair"),
    "movement analysis": _model("movement_analysis", "origins", "steps", "destinations"),
    "total biomass in absence of": _model("unfished_total_biomass", *_BY_REGION),
    "adult biomass in absence of": _model("unfished_adult_biomass", *_BY_REGION),
    "exploitable populations in absence": _model("unfished_exploitable", "periods", "fisheries"),
    "predicted catch for interaction": _model("interaction_catch", *_BY_INCIDENT),
    "length-sample components": _model("length_likelihood", "rows", "columns"),
    "weight-sample components": _model("weight_likelihood", "rows", "columns"),
}

_SHORTEST_PREFIX = 21  # so that "Total biomass" does not claim every heading that starts so

# Every report has the sections up to this one; those after it depend on the flags.
LAST_CORE_SECTION = "predicted_cpue"

PROJECTED = "Projected years"

COMMENTED_VALUES = {
    "autocorrelation_moment": re.compile(r"^BH autocorrelation moment estimator\s+(\S+)"),
    "autocorrelation": re.compile(r"^BH autocorrelation parameter estimate\s+(\S+)"),
    "beverton_holt_alpha": re.compile(r"^alpha =\s*(\S+)"),
    "beverton_holt_beta": re.compile(r"^alpha =.* beta =\s*(\S+)"),
    "steepness": re.compile(r"^alpha =.* steepness =\s*(\S+)"),
    "recruitment_variance": re.compile(r"^alpha =.* variance =\s*(\S+)"),
}


def find_heading(comment: str) -> Heading | None:
    """The section that a comment announces. A short heading must match whole."""
    text = comment.lower()
    matches = [
        words
        for words in _HEADINGS
        if text == words or (len(words) >= _SHORTEST_PREFIX and text.startswith(words))
    ]
    return _HEADINGS[max(matches, key=len)] if matches else None
