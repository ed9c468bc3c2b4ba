"""R's files and functions from Python, through rpy2: `load`, `write_rds` and `harvest_rule`.

The other modules here are the Python half of the R package, and are not public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mfcl_torch.r.exchange import harvest_rule, load, write_rds

__all__ = ["harvest_rule", "load", "write_rds"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that R reads legacy files without PyTorch.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.exchange"), name)
