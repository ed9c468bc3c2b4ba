"""Projections of a fitted model: scenarios, simulations and risk."""

from mfcl_torch.projection.projecting import Projection, load_projection, project
from mfcl_torch.projection.rules import HarvestRule

__all__ = ["HarvestRule", "Projection", "load_projection", "project"]
