"""The results of a fit or of an evaluation."""

from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import torch
from torch import Tensor

from mfcl_converters.errors import InputError, StrPath
from mfcl_torch.assessment import Assessment, LegacyRecord, saved_model
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.estimation.uncertainty import Uncertainty
from mfcl_torch.hardware import computing
from mfcl_torch.legacy.kept import RunFiles
from mfcl_torch.model import Model
from mfcl_torch.model.state import State
from mfcl_torch.native import model_files
from mfcl_torch.results.base import FittedResults
from mfcl_torch.results.derived import Derived, with_errors
from mfcl_torch.results.doubts import warn_if_stale
from mfcl_torch.results.parameters import hessian_of
from mfcl_torch.spec.absent import absent_plugins
from mfcl_torch.storage import store
from mfcl_torch.tensors import to_tensor

LEGACY_FILES = "legacy_files"
"""The saved table that is not among a fit's `tables`."""


class Fit(FittedResults):
    """`summary` is what the command line prints as JSON; `tables` are Arrow tables by name;
    `assessment` is the model with the estimates as its values."""

    kind = store.FIT

    def __init__(
        self, assessment: Assessment, summary: dict[str, Any], tables: Mapping[str, pa.Table]
    ) -> None:
        super().__init__(summary, tables)
        self.assessment = assessment
        if (files := self.tables.pop(LEGACY_FILES, None)) is not None:
            assessment.legacy = LegacyRecord(kept=RunFiles.from_table(files))

    def __repr__(self) -> str:
        ending = "converged" if self.converged else "not converged"
        size = f"{self.summary['parameters']} parameters"
        return f"<Fit: objective {self.objective:.4f}, {size}, {ending}>"

    @property
    def quantities(self) -> dict[str, dict[str, float | None]]:
        """By name, such as "msy": its estimate, se, lower and upper."""
        return self.summary["quantities"]

    @cached_property
    def uncertainty(self) -> Uncertainty | None:
        """For the engine's own use."""
        if (hessian := hessian_of(self.tables)) is None:
            return None
        return Uncertainty(hessian, self.tables["parameters"]["on_bound"].to_numpy())

    @cached_property
    def covariance(self) -> np.ndarray | None:
        """In the order of the parameters table; None without a Hessian."""
        return None if self.uncertainty is None else self.uncertainty.covariance()

    def derive(
        self,
        function: Callable[[State], Tensor],
        *,
        log_scale: bool = True,
        device: str = "auto",
        threads: int | None = None,
    ) -> pa.Table:
        """The estimate, se, lower and upper of each element of any quantity, such as
        `lambda state: state.spawning_biomass[-1] / state.spawning_biomass[0]`."""
        with computing(device, threads) as chosen, torch.enable_grad():
            model = Model(self.assessment.spec, self.assessment.tables, chosen)
            x = to_tensor(model.layout.start, chosen).requires_grad_()
            values = function(model.state(x, 1))
            if not isinstance(values, Tensor):
                raise ModelError("a derived quantity must be a tensor, worked out from the state")
            if log_scale and (values < 0).any():
                raise ModelError("this quantity can be negative, so give log_scale=False")
            rows = [Derived("derived", {}, values, log_scale)]
            return with_errors(rows, x, model.workload, self.uncertainty)["derived"]

    def files(self) -> dict[str, bytes]:
        if self.assessment.legacy.future is not None:
            cause = "a saved fit leaves out the .frq's future records and its projection flags"
            caution(f"{cause}; to project them, give the .frq as the scenario's table")
        spec, data = self.assessment.spec, self.assessment.tables
        model = model_files(spec, data, "parquet")
        files = self.legacy_files()
        tables = self.tables | ({} if files is None else {LEGACY_FILES: files})
        return store.packed(self.kind, (self.summary, tables), model)

    def legacy_files(self) -> pa.Table | None:
        """For the engine's own use: the files of its legacy run, with a .par of the estimates."""
        try:
            files = self.assessment.legacy.files()
        except InputError as error:
            caution(f"the fit keeps no .par, and so cannot be exported: {error}")
            return None
        return None if files is None else files.table()


def load_fit(folder: StrPath) -> Fit:
    """Read a folder that `Fit.save`, or a command's `--out`, wrote."""
    contents = store.read(folder, Fit.kind)
    fit = Fit(saved_model(Path(folder)), *contents)
    if not store.model_is_as_saved(Path(folder)) and not absent_plugins(
        fit.assessment.spec.forms()
    ):
        warn_if_stale(Model(fit.assessment.spec, fit.assessment.tables), fit.objective, fit.tables)
    return fit
