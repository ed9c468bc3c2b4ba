"""Terms that look at a run of the model's steps."""

from typing import ClassVar

import numpy as np

from mfcl_torch.data import Data
from mfcl_torch.likelihoods import Likelihood


class SpanPenalty(Likelihood):
    is_penalty: ClassVar[bool] = True

    first: int | str | None = None
    """A model year, or a step such as "1965.2"; by default, the model's first."""
    last: int | str | None = None
    """The same; by default, the model's last."""

    def steps(self, data: Data) -> np.ndarray:
        return data.timeline.steps_between(self.first, self.last)

    def labels(self, data: Data) -> np.ndarray:
        return np.array(data.timeline.step_labels())[self.steps(data)]
