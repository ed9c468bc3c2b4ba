"""From a Spec and its data to an objective function."""

from mfcl_torch.model.model import Model

__all__ = ["Model"]
