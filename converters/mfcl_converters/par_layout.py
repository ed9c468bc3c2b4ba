"""The sections of a .par file: their order, headings, axes and first versions."""

import re
from typing import NamedTuple

OLDEST_VERSION = 1046
NEWEST_VERSION = 1067

LINES = "lines"  # as the last axis: each line of the file is a row, of any width


class SectionLayout(NamedTuple):
    """An axis is a fixed size or a name, whose size is learnt from the first section to use it.

    `axes` is None for the sections that have a reader of their own.
    """

    name: str
    axes: tuple[int | str, ...] | None
    headings: tuple[str, ...]
    since: int = OLDEST_VERSION
    needs: str | None = None  # "tags", "stocks", or "optional" if the file may leave it out
    by_stock: bool = False
    whole: bool = False


def heading_key(comment: str) -> str:
    """A heading without its case, spacing, punctuation, stock number or multi-species prefix."""
    key = re.sub("[^a-z0-9]", "", comment.lower())
    return re.sub(r"^multispecies|(for)?species\d+$", "", key)


def _model(
    name: str,
    axes: tuple[int | str, ...] | None,
    *headings: str,
    since: int = OLDEST_VERSION,
    needs: str | None = None,
    whole: bool = False,
) -> SectionLayout:
    return SectionLayout(name, axes, headings, since, needs, False, whole)


def _stock(section: SectionLayout) -> SectionLayout:
    return section._replace(by_stock=True)


_RELEASES = ("tag groups and their pool", "fisheries")
_ROUTES = ("movement periods", "movement routes")
_PAIRS = ("movement periods", "pairs of regions")

# fmt: off
SECTIONS = (
    _stock(_model("parest_flags", (400,), "The parest_flags", "parest flags", whole=True)),
    _stock(_model("age_classes", (), "The number of age classes", whole=True)),
    _stock(_model("age_flags", (200,), "age flags", whole=True)),
    _model("fish_flags", ("fisheries", 100), "fish flags", whole=True),
    _model("tag_flags", ("tag groups", 10), "tag flags", needs="optional", whole=True),
    _model("tag_loss", ("tag groups",), "tagmort", since=1065, needs="tags"),
    _model("reporting_rates", _RELEASES, "tag fish rep", needs="tags"),
    _model("reporting_rate_groups", _RELEASES, "tag fish rep group flags", needs="tags",
           whole=True),
    _model("reporting_rate_estimated", _RELEASES, "tag_fish_rep active flags", needs="tags",
           whole=True),
    _model("reporting_rate_targets", _RELEASES, "tag_fish_rep target", needs="tags"),
    _model("reporting_rate_penalties", _RELEASES, "tag_fish_rep penalty", needs="tags"),
    _model("region_flags", (10, "regions"), "region control flags", "region flags", whole=True),
    _stock(_model("species_flags", (10,), "species flags", needs="stocks", whole=True)),
    _stock(_model("maturity_at_age", ("ages",), "percent maturity")),
    _stock(_model("population_scale", (), "total populations scaling parameter")),
    _model("implicit_population_scale", (), "implicit total populations scaling parameter"),
    _stock(_model("initial_recruitment_difference", (), "rec init pop level difference")),
    _model("recruitment_times", (12,), "recruitment times"),
    _stock(_model("relative_recruitment", ("recruitments",), "relative recruitment")),
    _model("catch_multipliers", ("fishing periods", LINES), "Lambdas for augmented Lagrangian",
           since=1047),
    _model("other_multipliers", (100,), "Other lambdas for augmented Lagrangian", since=1053),
    _model("reporting_rate_deviations", None, "Reporting rate dev coffs", needs="tags"),
    _model("availability", ("ages",), "availability coffs"),
    _model("orthogonal_recruitment_levels", None, "annual coffs for relative recruitment",
           needs="optional"),
    _model("orthogonal_recruitment_coefficients", None,
           "orthogonal poly coffs for relative recruitment", needs="optional"),
    _model("initial_population", ("regions", "ages after the first"),
           "relative initial population"),
    _model("selectivity", ("selectivity curves", "ages"), "fishery selectivity"),
    _model("age_selectivity", ("fisheries", "ages"),
           "age-dependent component of fishery selectivity"),
    _stock(_model("natural_mortality", (), "natural mortality coefficient")),
    _model("catchability", ("fisheries",), "average catchability coefficients"),
    _model("catchability_trend", ("fisheries",), "initial trend in catchability coefficients"),
    _model("missing_effort_catchability", ("fisheries",), "q0_miss"),
    _model("missing_catch_deviations", ("fisheries with missing catches", LINES), "fm_level_devs",
           needs="optional"),
    _model("movement_map", ("movement periods",), "movement map", whole=True),
    _model("movement_coefficients", _ROUTES, "diff_coffs movement coefficients",
           "movement coefficients"),
    _model("movement_x", _ROUTES, "xdiff_coffs movement coefficients", "xmovement coefficients",
           since=1059),
    _model("movement_y1", _PAIRS, "y1diff_coffs movement coefficients", since=1062),
    _model("movement_y2", _PAIRS, "y2diff_coffs movement coefficients", since=1062),
    _model("movement_z", _ROUTES, "zdiff_coffs movement coefficients", since=1063),
    _model("movement_matrices", ("movement periods", "matrix ages", "regions", LINES),
           "movement matrices"),
    _model("movement_age_slopes", _ROUTES, "age dependent movement coefficients"),
    _model("movement_nonlinearity", _ROUTES, "nonlinear movement coefficients"),
    _model("movement_coefficient_priors", _ROUTES, "Movement coefficients priors"),
    _model("movement_age_slope_priors", _ROUTES, "age dependent movement coefficients priors"),
    _model("movement_nonlinearity_priors", _ROUTES, "nonlinear movement coefficients priors"),
    _model("regional_recruitment_deviations", ("periods", "regions"),
           "regional recruitment variation"),
    _model("effort_deviations", ("fisheries", LINES), "effort deviation coefficients"),
    _model("selectivity_correlation", ("fisheries",), "correlation in selectivity deviations"),
    _model("fishery_parameters", ("fishery parameters", "fisheries"), "extra fishery parameters"),
    _model("effort_regression", ("fisheries", "regression terms"),
           "fsh.implicit_fm_level_regression_pars", since=1061),
    _model("species_parameters", (20, "stocks"), "species parameters", since=1052),
    _model("seasonal_catchability", ("fisheries", 12), "seasonal_catchability_pars"),
    _stock(_model("age_parameters", (10, "ages"), "age-class related parameters (age_pars)")),
    _model("region_parameters", ("region parameters", "regions"), "region parameters"),
    _model("catchability_deviations", None, "catchability deviation coefficients"),
    _model("selectivity_changes", ("incidents after the first", "ages"),
           "selectivity deviation coefficients"),
    _model("selectivity_deviations", ("incidents", "ages"), "sel_dev_coffs"),
    _model("year_flags", (10, "periods"), "year_flags", whole=True),
    _model("season_flags", (10, "seasons"), "season_flags", whole=True),
    _model("logistic_normal", (12,), "The logistic normal parameters", since=1047),
    _stock(_model("maturity_at_length", ("length bins",), "maturity at length", since=1056)),
    _stock(_model("growth", (3, 3), "The von Bertalanffy parameters")),
    _stock(_model("richards", (), "Extra par for Richards")),
    _model("length_bias", ("fisheries",), "First Length bias parameters"),
    _model("length_bias_flags", ("fisheries and one",), "Common first Length bias flags",
           whole=True),
    _model("common_length_bias", ("fisheries",), "Common first Length bias coffs"),
    _model("standard_recruitment", None, "Recruitment standard", since=1064),
    _model("orthogonal_recruitment", ("regions", "fitted periods"), "Recruitment orthogonal",
           since=1064),
    _stock(_model("extra_parameters", (30,), "Seasonal growth parameters",
                  "Extra multi-species growth parameters")),
    _model("cohort_growth_deviations", ("periods",), "Cohort specific growth deviations"),
    _stock(_model("length_sd", (2, 3), "Variance parameters")),
    _model("equilibrium_survival", ("equilibrium steps", "regions", "ages"),
           "kludged_equilib_coffs", since=1060),
    _model("equilibrium_levels", ("regions",), "kludged_equilib_level_coffs", since=1060),
    _model("orthogonal_recruitment_weights", None, "new orthogonal coefficients", since=1055),
    _model("mean_length_constraints", None, "The number of mean constraints"),
    _model("diffusion", ("regions", LINES), "The diffusion coefficients"),
    _model("first_year", (), "First year in model", since=1066, whole=True),
    _model("compilation_version", (), "MULTIFAN-CL compilation version number", since=1067,
           needs="optional", whole=True),  # FLR4MFCL leaves it out
    _model("catchability_is_grouped", (), "The grouped_catch_dev_coffs flag", whole=True),
    _model("grouped_catchability_deviations", ("catchability groups", LINES),
           "The grouped_catch_dev_coffs", needs="optional"),
    _model("historical_flags", None, "Historical_flags", since=1048),
    _model("objective", (), "Objective function value", needs="optional"),
    _model("parameter_count", (), "The number of parameters", needs="optional", whole=True),
    _model("evaluations", (), "The number of evaluations", needs="optional", whole=True),
    _model("iterations", (), "The number of iterations", needs="optional", whole=True),
    _model("mean_length_penalty", (), "Penalty for mean length constraints", needs="optional"),
    _model("max_gradient", (), "Maximum magnitude gradient value", needs="optional"),
)
# fmt: on

# Values that the program writes inside comments, by the words before them.
COMMENTED_VALUES = {
    "implict total mortality constraints penalty value is": "total_mortality_penalty",
    "Likelihood component for tags": "tag_likelihood",
    "Average fish mort per fishing incident is": "mean_fishing_mortality_per_incident",
    "Average fish mort per year is": "mean_fishing_mortality_per_year",
    "Average fish mort per year by age class is": "mean_fishing_mortality_at_age",
}
