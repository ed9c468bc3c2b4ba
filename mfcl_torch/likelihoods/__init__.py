"""Terms of the objective: a module for each type of data, and for each free-standing penalty."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
import pyarrow as pa
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods.counts import draw_counts
from mfcl_torch.spec.form import Form, State, Terms, Values

DEFAULT_TERMS = {
    "lengths": {"form": "robust_normal", "samples": "lengths"},
    "weights": {"form": "robust_normal", "samples": "weights"},
    "ages": {"form": "age_at_length"},
    "indices": {"form": "index"},
    "catches": {"form": "catch"},
    "tag_recaptures": {"form": "tags"},
    "effort": {"form": "effort"},
}
"""What fits each kind of data, unless the model says otherwise."""

Columns = dict[str, np.ndarray]


class Likelihood(Form):
    """A term of the objective. Its parameters have no stock axis unless they declare one."""

    kind: ClassVar[str] = "likelihood"
    leading_axes: ClassVar[tuple[str, ...]] = ()
    is_penalty: ClassVar[bool] = False
    """Whether it holds no observations, and so has none to simulate."""

    @abstractmethod
    def value(self, p: Values, state: State) -> Tensor:
        """The negative log-likelihood: a scalar, or a vector over fisheries."""

    @property
    def fits(self) -> str | None:
        """The data table that this term fits, which then gets no default term."""
        return None

    def fitted(self, p: Values, state: State) -> Columns:
        """Columns for a table of observed and predicted values. An `incident` column becomes
        the fishery and date."""
        return {}

    def tables(self, p: Values, state: State) -> dict[str, Columns]:
        """Every table of results that this term gives, by name, as columns."""
        columns = self.fitted(p, state)
        return {self.fits or self.form: columns} if columns else {}

    def penalties(self, p: Values, state: State) -> Terms:
        return {self.fits or self.form: self.value(p, state)}

    def fitted_fisheries(self, data: Data) -> np.ndarray:
        """Those whose rows of that table it fits."""
        return data.find_fisheries(getattr(self, "fisheries", None))

    def over_other_years(self, old: Data, new: Data) -> Self | None:
        if self.fits in old.tables and self.fits not in new.tables:
            return None
        return self.carried_over(old, new)

    def for_early_phases(self) -> Self:
        """Itself, or a more lenient copy for a fit that is still far from its optimum."""
        return self

    def for_every_row(self) -> Self:
        """Itself, or a copy that leaves out none of its fisheries' samples or bins."""
        return self

    def expected_values(self, p: Values, state: State) -> Columns:
        """What a simulation or a hindcast needs to know of its data; docs/plugins.md lists it."""
        return self.fitted(p, state)

    def random_draw(self, expected: Columns, random: np.random.Generator) -> np.ndarray:
        """New data about those values: lognormal records, or Dirichlet-multinomial samples."""
        if self.fits in ("catches", "indices"):
            return expected["predicted"] * np.exp(random.normal(0, expected["sd"]))
        keys = ("predicted", "total", "effective_size", "fish")
        return draw_counts(random, *(expected[key] for key in keys))

    def simulated_recaptures(
        self, p: Values, state: State, catches: pa.Table, random: np.random.Generator
    ) -> tuple[pa.Table, pa.Table]:
        """For a term that fits tags: the table that is expected, and one drawn with `catches`."""
        raise ModelError(f"the likelihood {self.form!r} of the tags cannot be simulated")


def expected_columns(term: Likelihood, p: Values, state: State, *needed: str) -> Columns:
    columns = term.expected_values(p, state)
    if missing := [name for name in needed if name not in columns]:
        cause = f"its expected values have no column {missing[0]!r}"
        raise ModelError(f"the likelihood {term.form!r} cannot be simulated: {cause}")
    return columns
