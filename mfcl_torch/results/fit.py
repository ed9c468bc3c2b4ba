"""The results of a fit or of an evaluation."""

from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import torch
from torch import Tensor

from mfcl_converters.errors import StrPath, warn
from mfcl_torch.assessment import Assessment
from mfcl_torch.errors import ModelError
from mfcl_torch.estimation.uncertainty import Uncertainty
from mfcl_torch.hardware import computing
from mfcl_torch.model import Model
from mfcl_torch.model.state import State
from mfcl_torch.native import read_model, write_model
from mfcl_torch.results import store
from mfcl_torch.results.derived import Derived, with_errors
from mfcl_torch.tensors import to_tensor


class Fit:
    """`summary` is what the command line prints as JSON; `tables` are Arrow tables by name;
    `assessment` is the model with the estimates as its values."""

    def __init__(
        self, assessment: Assessment, summary: dict[str, Any], tables: Mapping[str, pa.Table]
    ) -> None:
        self.assessment, self.summary, self.tables = assessment, summary, dict(tables)

    def __repr__(self) -> str:
        ending = "converged" if self.converged else "not converged"
        size = f"{self.summary['parameters']} parameters"
        return f"<Fit: objective {self.objective:.4f}, {size}, {ending}>"

    @property
    def objective(self) -> float:
        return self.summary["objective"]

    @property
    def converged(self) -> bool:
        return self.summary["converged"]

    @property
    def quantities(self) -> dict[str, dict[str, float | None]]:
        """By name, such as "msy": its estimate, se, lower and upper."""
        return self.summary["quantities"]

    @cached_property
    def _uncertainty(self) -> Uncertainty | None:
        if "hessian" not in self.tables:
            return None
        size = self.summary["parameters"]
        rows = self.tables["hessian"]["row"].combine_chunks().flatten().to_numpy()
        held = self.tables["parameters"]["on_bound"].to_numpy()
        return Uncertainty(rows.reshape(size, size), held)

    @cached_property
    def covariance(self) -> np.ndarray | None:
        """In the order of the parameters table; None without a Hessian."""
        return None if self._uncertainty is None else self._uncertainty.covariance()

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
            return with_errors([Derived("", {}, values, log_scale)], x, model, self._uncertainty)[
                ""
            ]

    def save(self, folder: StrPath, *, overwrite: bool = False) -> None:
        """Write a folder that `load_fit` reads, and that needs no other file."""
        spec, data = self.assessment.spec, self.assessment.tables
        if self.assessment._future is not None:
            cause = "a saved fit leaves out the .frq's future records and its projection flags"
            warn(None, None, f"{cause}; to project them, give the .frq as the scenario's table")
        store.write(
            Path(folder),
            self.summary,
            self.tables,
            lambda place: write_model(spec, data, place, "parquet"),
            overwrite,
        )


def load_fit(folder: StrPath) -> Fit:
    """Read a folder that `Fit.save`, or a command's `--out`, wrote."""
    folder = Path(folder)
    manifest = store.read_manifest(folder)
    tables = {name: store.read_result(folder, name) for name in manifest["tables"]}
    return Fit(Assessment(*read_model(store.model_file(folder))), manifest["summary"], tables)
