"""Production models: Fox, Schaefer, and the age-structured one."""

from mfcl_torch.production.fitting import fit_production
from mfcl_torch.production.results import ProductionFit, load_production

__all__ = ["ProductionFit", "fit_production", "load_production"]
