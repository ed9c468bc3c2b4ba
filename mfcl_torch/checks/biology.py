"""Biology whose scale suggests another unit than cm and kg."""

from collections.abc import Iterator

from mfcl_torch.checks.finding import Finding
from mfcl_torch.checks.samples import by_fishery
from mfcl_torch.model.biology import KG_PER_TONNE
from mfcl_torch.model.state import State

_SLENDEREST, _STOUTEST = 2e-7, 2e-4  # kg / cm^3; an eel has 2e-6, and a tuna 2e-5
_FAR = 2.0  # times the model's range of mean lengths


def findings(state: State) -> Iterator[Finding]:
    for name, spawns, stock in zip(
        state.data.stocks, state.data.spawns, state.biology, strict=True
    ):
        length, kg = float(stock.lengths.mean[-1]), KG_PER_TONNE * float(stock.step_weight[0, -1])
        if not _SLENDEREST < kg / length**3 < _STOUTEST:
            cause = f"the oldest {name} weighs {kg:.3g} kg at {length:.3g} cm"
            yield Finding("unit", name, f"{cause}; the coefficient of weight must be for kg and cm")
        if spawns and not stock.maturity.max() > 0.5:
            cause = f"no age class of {name} is half mature; is its maturity in other units?"
            yield Finding("unit", f"{name} maturity", cause)
    shortest = min(float(stock.lengths.mean.min()) for stock in state.biology)
    longest = max(float(stock.lengths.mean.max()) for stock in state.biology)
    for name, samples in by_fishery(state.data, "length"):
        mean = (samples.counts * samples.middles).sum() / samples.counts.sum()
        if not shortest / _FAR < mean < longest * _FAR:
            cause = f"the fish of {name} average {mean:.3g} cm, but the model's ages run from"
            span = f"{shortest:.3g} to {longest:.3g} cm"
            yield Finding("unit", f"{name} length", f"{cause} {span}; are they in another unit?")
