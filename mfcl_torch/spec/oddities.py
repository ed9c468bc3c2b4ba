"""Where format 1 of model.toml, and MULTIFAN-CL, depart from the plain mathematics."""

from mfcl_torch.spec.base import Section


class Oddities(Section):
    """Each keeps one habit of format 1 or of MULTIFAN-CL. Delete its line for the plain
    mathematics."""

    mortality_split_by_records: bool = False
    """Natural mortality is split equally among a step's dates with a record, however spaced."""
    catch_weighed_at_age: bool = False
    """A caught fish has the mean weight of its age, even if it is selected by length."""
    tails_dropped: bool = False
    """Predicted fish beyond the first and last size bins are dropped."""
    index_variance_rescaled: bool = False
    """An index's relative variances are divided by their mean, and do not weigh its level."""
    recruitment_by_weights: bool = False
    """Recruitment is penalised about its mean and again about the curve, seasons and all."""
    small_offsets: bool = False
    """1e-10 is added to an index, 1 and 1e-4 fish to a fitted catch, and 0.001 to the scale."""
    undated_rows_in_january: bool = False
    """A row with no month is in January, whatever the first month of the model's year."""
    blank_rows_kept: bool = False
    """An index row with no value is still a date of the model, and may lengthen it."""
    missing_words_blank: bool = False
    """In a text file, NA and its like are blank, even where a stock or region has that name."""
    doubtful_settings_allowed: bool = False
    """A fixed value outside its bounds, or data that are fitted twice, only give a warning."""
    multifan_advice: bool = False
    """MSY and its ratios are MULTIFAN-CL's, with the consistent figures beside them."""
