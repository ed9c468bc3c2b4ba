"""Length-based, age-structured, spatial stock assessment.

    import mfcl_torch as mt
    fit = mt.fit(mt.load("alb.frq", "09.par"), "results")
    fit.quantities["msy"]

The names here are public; docs/contributing.md lists the other public modules.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mfcl_converters import InputError, InputWarning

if TYPE_CHECKING:
    from mfcl_torch.assessment import Assessment, load
    from mfcl_torch.fitting import evaluate, fit
    from mfcl_torch.fitting.batch.fitting import evaluate_batch, fit_batch
    from mfcl_torch.production import fit_production
    from mfcl_torch.projection import project
    from mfcl_torch.report import write_report
    from mfcl_torch.results.checking import check
    from mfcl_torch.results.comparison import compare
    from mfcl_torch.results.fit import Fit, load_fit
    from mfcl_torch.simulation import simulate

# Imported on first use, so that the command line starts without PyTorch.
_HOMES = {
    "Assessment": "assessment",
    "load": "assessment",
    "evaluate": "fitting",
    "fit": "fitting",
    "Fit": "results.fit",
    "load_fit": "results.fit",
    "check": "results.checking",
    "compare": "results.comparison",
    "evaluate_batch": "fitting.batch.fitting",
    "fit_batch": "fitting.batch.fitting",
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
    "check",
    "compare",
    "evaluate",
    "evaluate_batch",
    "fit",
    "fit_batch",
    "fit_production",
    "load",
    "load_fit",
    "project",
    "simulate",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
