"""The headings of a plot report as MULTIFAN-CL words them, in its order.

The sections of one group are repeated together for each stock that has them.
"""

_ACROSS = "by realization (across) by fishery (down)"
_DOWN = "by fishery (down) and time (across)"
_RETURNS = "tag returns by time period (across) by fishery{groupings} (down)"

GROUPS: tuple[dict[str, str], ...] = (
    {
        "periods": "Number of time periods",
        "first_year": "Year 1",
        "regions": "Number of regions",
        "stocks": "Number of species",
        "stock_species": "Multi species pointer",
        "stock_sexes": "Species sex pointer",
        "age_classes": "Number of age classes",
        "region_stocks": "Regions species pointer",
        "fishery_stocks": "Fishery species pointer",
        "length_bins": "Number of length bins",
        "recruitments_per_year": "Number of recruitments per year",
        "fisheries": "Number of fisheries",
        "selectivity_seasons": "Fishery selectivity seasons",
        "selectivity_blocks": "Fishery selectivity time-blocks",
        "incidents": "Number of realizations per fishery",
        "fishery_regions": "Region for each fishery",
        "incident_times": "Time of each realization by fishery (down)",
    },
    {
        "mean_length_at_age": "Mean lengths at age",
        "sd_length_at_age": "SD of length at age",
        "mean_weight_at_age": "Mean weights at age",
    },
    {
        "natural_mortality_at_age": "Natural mortality at age",
        "selectivity_at_age": "Selectivity by age class (across) and fishery (down)",
        "length_midpoints": "length bin mid-points",
        "selectivity_at_length": "length-based selectivity by fishery",
        "catchability": f"Catchability {_ACROSS}",
        "smoothed_catchability": f"Kalman filter smoothed catchability {_ACROSS}",
        "catchability_with_effort_deviations": f"Catchability+effort dev. {_ACROSS}",
        "implicit_catchability": f"Implicit catchability {_ACROSS}",
    },
    {"fishing_mortality": "Fishing mortality by age class (across) and year (down)"},
    {
        "regional_fishing_mortality": (
            "Fishing mortality by age class (across), year (down) and region (block)"
        ),
        "numbers_at_age": "Population Number by age (across), year (down) and region",
        "exploitable_biomass": (
            "Exploitable population biomass by fishery (down) and by year-season  (across)"
        ),
        "exploitable_in_catch_units": (
            "Exploitable population in same units as catch by fishery (down) and year-season "
            "(across)"
        ),
        "recruitment": "Absolute biomass by region (across) and year (down)\n# Recruitment",
        "total_biomass": "Total biomass",
        "adult_biomass": "Adult biomass",
        "relative_biomass": "Relative biomass by region (across) and year (down)",
        "observed_catch": f"Observed catch {_DOWN}",
        "predicted_catch": f"Predicted catch {_DOWN}",
        "observed_cpue": f"Observed CPUE {_DOWN}",
        "predicted_cpue": f"Predicted CPUE {_DOWN}",
        "yield_option": "Yield analysis option: 0=none, 1=Bev&Holt, 2=Pella Tomlinson",
    },
    {
        "observed_spawning_biomass": "Observed spawning Biomass",
        "observed_recruitment": "Observed recruitment",
        "curve_spawning_biomass": "Spawning Biomass",
        "curve_recruitment": "Predicted recruitment",
        "regional_msy": "MSY by region",
        "regional_total_biomass_at_msy": "Total biomass by region at MSY",
        "regional_adult_biomass_at_msy": "Adult biomass by region at MSY",
        "msy": "Beverton-Holt yield analysis report\n# MSY",
        "f_multiplier_at_msy": "F multiplier at MSY",
        "f_at_msy": "F at MSY",
        "total_biomass_at_msy": "Total biomass at MSY",
        "adult_biomass_at_msy": "Adult biomass at MSY",
        "current_total_biomass_over_msy": "current Total Biomass to Total biomass at MSY",
        "current_adult_biomass_over_msy": "current Adult Biomass to Adult Biomass at MSY",
        "yield_effort_multipliers": "Effort multiplier",
        "equilibrium_yield": "Equilibrium yield",
        "regional_yield_multipliers": "Fmult values for Equilibrium yield by region",
        "regional_equilibrium_yield": "Equilibrium yield by Fmult (across) and region (down)",
        "equilibrium_adult_biomass": "Equilibrium adult biomass",
        "equilibrium_total_biomass": "Equilibrium total biomass",
        "adult_biomass_over_msy": "Adult biomass over adult biomass at MSY",
        "total_biomass_over_msy": "Total biomass over total biomass at MSY",
        "f_over_msy": "Aggregate F over F at MSY",
        "aggregate_f": "Aggregate F",
    },
    {
        "yield_per_recruit_effort_multipliers": "Yield per recruit report\n# Effort multiplier",
        "yield_per_recruit": "Yield per recruit",
        "tag_fishery_groups": (
            "Tag reporting rates\n# Grouping indicator (0 = no grouping, >0 = grouping)"
        ),
        "reporting_rates_vary": "Time series variation in reporting rates (0 = no, >0 = yes)",
        "reporting_rate_groups": "tag fish rep group flags",
        "reporting_rates": "Reporting rates by fishery{rates}",
        "tag_return_periods": "No. of time periods associated with tag returns",
        "tag_return_times": "Time periods associated with {grouped}tag returns",
        "observed_tag_returns": f"Observed {_RETURNS}",
        "predicted_tag_returns": f"Predicted {_RETURNS}",
        "longest_time_at_liberty": "Maximum time at liberty",
        "tag_returns_by_time_at_liberty": "Observed vs predicted tag returns by time at liberty",
        "movement_analysis": "Movement analysis",
        "length_likelihood": "length-sample components of likelihood by fishery",
        "weight_likelihood": "weight-sample components of likelihood by fishery",
        "unfished_total_biomass": "Total biomass in absence of fishing",
        "unfished_adult_biomass": "Adult biomass in absence of fishing",
        "unfished_exploitable": "Exploitable populations in absence of fishing",
        "interaction_catch": f"Predicted catch for interaction analysis {_DOWN}",
    },
)
