"""Sets of parameters drawn together, from the normal approximation at the estimates."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logit

from mfcl_torch.errors import ModelError, caution
from mfcl_torch.estimation.uncertainty import Uncertainty
from mfcl_torch.model.objective import mortality_ceiling
from mfcl_torch.model.state import State

_FARTHEST = 4.0  # on the log or logit scale of a parameter with bounds
_IMPOSSIBLE = 10.0  # a rise in the penalty on catches that need nearly all of the fish
_MOST_TRIES = 10  # for each draw that is wanted
_MANY = 0.2  # the share of the draws that may be left out without a word


def _within(x: np.ndarray, step: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """`x + step` to first order, but bent so as never to pass a bound."""
    above, below = (x - lower).clip(min=1e-300), (upper - x).clip(min=1e-300)
    with np.errstate(all="ignore"):
        growth = (step * (1 / above + 1 / below)).clip(-_FARTHEST, _FARTHEST)
        between = lower + (upper - lower) * expit(logit(above / (above + below)) + growth)
        ways = [x, between, lower + above * np.exp(growth), upper - below * np.exp(-growth)]
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    return np.select([step == 0, has_lower & has_upper, has_lower, has_upper], ways, x + step)


def drawn_states(
    fitted: State, uncertainty: Uncertainty, count: int, seed: list[int]
) -> Iterator[tuple[np.ndarray, State]]:
    """Each draw, and the model there. One whose stock could not have borne its past catches is
    left out, and drawn again."""
    model = fitted.model
    layout, random, found = model.layout, np.random.default_rng(seed), 0
    if not uncertainty.positive_definite:
        labels = layout.labels()
        names = "; ".join(labels[place] for place in uncertainty.unsound_parameters()[:5])
        caution(f"the Hessian does not determine {names}; the draws take those directions as known")
    conditioned = model.spec.catch.method == "conditioned"
    allowed = float(mortality_ceiling(fitted)) + _IMPOSSIBLE if conditioned else np.inf
    for tried in range(1, _MOST_TRIES * count + 1):
        x = _within(layout.start, uncertainty.draw(random), layout.lower, layout.upper)
        state = model.state(x)
        if state.numbers.isfinite().all() and mortality_ceiling(state) <= allowed:
            found += 1
            yield x, state
        if found == count:
            if count < (1 - _MANY) * tried:
                cause = f"{tried - count} of {tried} draws of the parameters were left out"
                caution(f"{cause}, since their stock could not have borne its past catches")
            return
    cause = "nearly no draw of the parameters gives a stock that could have borne its past catches"
    raise ModelError(f"{cause}; fit further, or set parameters = false in the noise")
