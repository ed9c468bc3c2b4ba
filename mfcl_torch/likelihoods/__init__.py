"""Terms of the objective: a module for each type of data, and for each free-standing penalty."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from torch import Tensor

from mfcl_torch.spec.form import Form, Terms, Values

if TYPE_CHECKING:
    from mfcl_torch.model.state import State


class Likelihood(Form):
    """A term of the objective. Its parameters have no stock axis unless they declare one."""

    kind: ClassVar[str] = "likelihood"
    leading_axes: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def value(self, p: Values, state: "State") -> Tensor:
        """The negative log-likelihood: a scalar, or a vector over fisheries."""

    @property
    def fits(self) -> str | None:
        """The data table that this term fits, which then gets no default term."""
        return None

    def fitted(self, p: Values, state: "State") -> dict[str, np.ndarray]:
        """Columns for a table of observed and predicted values. An `incident` column becomes
        the fishery and date."""
        return {}

    def tables(self, p: Values, state: "State") -> dict[str, dict[str, np.ndarray]]:
        """Every table of results that this term gives, by name, as columns."""
        columns = self.fitted(p, state)
        return {self.fits or self.form: columns} if columns else {}

    def penalties(self, p: Values, state: "State") -> Terms:
        return {self.fits or self.form: self.value(p, state)}
