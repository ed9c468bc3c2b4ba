"""Length-based, age-structured, spatial stock assessment.

    import mfcl_torch as mt
    fit = mt.fit(mt.load("alb.frq", "09.par"), "results")
    fit.quantities["msy"]

The names here, and those of `mfcl_torch.plugins`, are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mfcl_converters import InputError, InputWarning

if TYPE_CHECKING:
    from mfcl_torch.assessment import Assessment, load
    from mfcl_torch.fitting import evaluate, fit
    from mfcl_torch.results.comparison import compare
    from mfcl_torch.results.fit import Fit, load_fit

# Imported on first use, so that the command line starts without PyTorch.
_HOMES = {
    "Assessment": "assessment",
    "load": "assessment",
    "evaluate": "fitting",
    "fit": "fitting",
    "Fit": "results.fit",
    "load_fit": "results.fit",
    "compare": "results.comparison",
    "evaluate_batch": "batch.fitting",
    "fit_batch": "batch.fitting",
    "project": "projection",
    "simulate": "simulation",
    "fit_production": "production",
    "write_report": "report",
}

__all__ = [
    "Assessment",
    "Fit",
    "InputError",
    "InputWarning",
    "compare",
    "evaluate",
    "fit",
    "load",
    "load_fit",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
