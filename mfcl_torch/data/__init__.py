"""Arrow tables, checked and packed once into index arrays."""

from mfcl_torch.data.packed import Data

__all__ = ["Data"]
