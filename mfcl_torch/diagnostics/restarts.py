"""Jitter: fit again from starts scattered round the estimates."""

from typing import Unpack

import numpy as np
import scipy.stats

from mfcl_converters.errors import StrPath
from mfcl_torch.assessment import Assessment
from mfcl_torch.diagnostics.lower_minimum import lower_minimum
from mfcl_torch.diagnostics.options import Options, finite, whole
from mfcl_torch.diagnostics.refitting import BaseFit, as_fit, refit
from mfcl_torch.diagnostics.result import Diagnostic
from mfcl_torch.diagnostics.running import RunSet, converged
from mfcl_torch.diagnostics.worker import Job
from mfcl_torch.estimation.minimiser import SAME_MINIMUM
from mfcl_torch.model.layout import Layout
from mfcl_torch.results.fit import Fit
from mfcl_torch.storage import store


def scattered(layout: Layout, spread: float, random: np.random.Generator) -> np.ndarray:
    """Normal within the bounds. The sd is `spread` times the value of a parameter that cannot be
    negative, and `spread` itself for a logarithm, a deviation or any other."""
    logarithm = np.zeros(layout.size, dtype=bool)
    for name, block in layout.blocks.items():
        logarithm[block.position[block.estimated]] = name.rpartition(".")[2].startswith("log_")
    x, width = layout.start, layout.upper - layout.lower
    scale = np.where((layout.lower >= 0) & ~logarithm, np.maximum(x, 1e-3), 1.0)
    sd = spread * np.minimum(scale, width / 4)
    limits = ((layout.lower - x) / sd, (layout.upper - x) / sd)
    drawn = scipy.stats.truncnorm.ppf(random.uniform(size=layout.size), *limits)
    return (x + sd * drawn).clip(layout.lower, layout.upper)


def _restart(base: BaseFit, seed: int, number: int, spread: float, growth_search: bool) -> Fit:
    model = base.model()
    start = scattered(model.layout, spread, np.random.default_rng([seed, number]))
    spec = model.spec.with_values(model.layout.values(start))
    return refit(base, Assessment(spec, base.assessment.tables), growth_search=growth_search)


@store.holding_out
def jitter(
    fit: Fit | StrPath,
    out: StrPath | None = None,
    *,
    runs: int = 30,
    seed: int = 1,
    spread: float = 0.1,
    growth_search: bool | None = None,
    **options: Unpack[Options],
) -> Diagnostic:
    """Refit from `runs` random starts, to see whether any ends lower than the fit did. Each
    searches among the minima in growth if the fit did, unless `growth_search` says otherwise."""
    fit = as_fit(fit)
    as_fitted = fit.summary.get("growth_search", False) is not False  # an older fit does not say
    searches = as_fitted if growth_search is None else growth_search
    settings = {
        "seed": whole("seed", seed, 0),
        "spread": finite("spread", spread, 0),
        "growth_search": bool(searches),
    }
    numbers = range(1, whole("runs", runs, 1, 10_000) + 1)
    run_set = RunSet("jitter", fit, out, options, ("parameters",))
    jobs = [Job(f"jitter-{n:03d}", _restart, {**settings, "number": n}) for n in numbers]
    done = run_set.run(jobs)
    every = [run_set.base_run(), *done]
    ended = [run for run in every if run.summary]
    for run in ended:
        run.columns["change"] = run.summary["objective"] - fit.objective
    best = min(ended, key=lambda run: run.columns["change"])
    best = best if best.columns["change"] < -SAME_MINIMUM else every[0]
    changes = np.array([run.columns["change"] for run in converged(done)])
    summary = {
        **settings,
        "same": int((abs(changes) <= SAME_MINIMUM).sum()),
        "lower": int((changes < -SAME_MINIMUM).sum()),
        "higher": int((changes > SAME_MINIMUM).sum()),
        "best": best.name,
        "best_change": best.columns["change"],
        **lower_minimum(run_set, fit, done),
    }
    return run_set.result(every, {"change": float}, summary, {})
