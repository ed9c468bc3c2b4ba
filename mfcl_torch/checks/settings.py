"""Settings that are out of range, that overlap, or that leave some data idle."""

from collections.abc import Iterator

import numpy as np

from mfcl_torch.checks.finding import Finding
from mfcl_torch.data import Data
from mfcl_torch.data.tables import MISSING
from mfcl_torch.errors import listed
from mfcl_torch.likelihoods import Likelihood
from mfcl_torch.model.layout import Layout
from mfcl_torch.processes.selectivity import Selectivity
from mfcl_torch.spec.base import spelt_as
from mfcl_torch.spec.structure import aliases_of

_ROUNDING = 1e-3  # of a value that was copied from other results
OBSERVED = ("indices", "lengths", "weights", "ages")


def incidents_of(data: Data, table: str) -> np.ndarray:
    """Of each record or sample that holds an observation."""
    if table == "indices":
        return data.indices.incident[~np.isnan(data.indices["index"])]
    return getattr(data, "aged" if table == "ages" else table).incident


def terms_fitting(data: Data, table: str, fishery: int) -> list[str]:
    return [
        prefix
        for prefix, form in data.spec.forms().items()
        if isinstance(form, Likelihood)
        and form.fits == table
        and fishery in form.fitted_fisheries(data)
    ]


def _fixed_values(data: Data) -> Iterator[Finding]:
    """Against their own bounds or, where they have none, their form's. A 0 switches a rate off."""
    forms = data.spec.forms()
    for name, block in Layout(data).blocks.items():
        prefix, _, field = name.rpartition(".")
        least, most = forms[prefix].declared_bounds(field)
        lower = np.where(np.isfinite(block.lower), block.lower, least)
        upper = np.where(np.isfinite(block.upper), block.upper, most)
        slack = _ROUNDING * abs(block.value)
        outside = ((block.value + slack < lower) & (block.value != 0)) | (
            block.value - slack > upper
        )
        for flat in np.flatnonzero(outside & ~block.estimated)[:1]:
            bounds = f"{lower.flat[flat]:g} and {upper.flat[flat]:g}"
            cause = f"{block.label(flat)} is fixed at {block.value.flat[flat]:g}"
            advice = "if that is meant, give it as { value, estimate = false } with other bounds"
            yield Finding(
                "bounds", name, f"{cause}, not between its bounds {bounds}; {advice}", True
            )


def _terms(data: Data) -> Iterator[Finding]:
    for table in (*OBSERVED, "catches"):
        for fishery in np.unique(data.incidents.fishery[incidents_of(data, table)]):
            terms, name = terms_fitting(data, table, fishery), data.fisheries[fishery]
            if len(terms) > 1:
                cause = f"the {table} of {name} are fitted twice, by {' and '.join(terms)}"
                advice = "name each fishery in one entry only"
                yield Finding("fitted twice", f"{name} {table}", f"{cause}; {advice}", True)
            elif not terms and table in OBSERVED:
                cause = f"no likelihood fits the {table} of {name}"
                advice = "name it in an entry's fisheries, or delete its rows"
                yield Finding("not fitted", f"{name} {table}", f"{cause}; {advice}")
    if data.spec.catch.method == "conditioned" and not np.isnan(data.catches["sd"]).all():
        cause = 'the sd of the catches is not used, since catch.method is "conditioned"'
        yield Finding("not fitted", "catches", cause)


def _covariates(data: Data) -> Iterator[Finding]:
    """A plugin may read a covariate under any of its options."""
    options = (value for form in data.spec.forms().values() for _, value in form)
    names = [str(name) for name in data.rows("covariates").words("name")[0]]
    used = {spelt_as(value, names) for value in options if isinstance(value, str)}
    for name in names:
        if name not in used:
            yield Finding("not fitted", name, f"no part of the model names the covariate {name!r}")


def _blocks(data: Data) -> Iterator[Finding]:
    """One that starts after the data serves projections, and so may have fixed values."""
    for prefix, form in data.spec.forms().items():
        if not isinstance(form, Selectivity) or not form.breaks:
            continue
        own = np.isin(data.incidents.fishery, data.find_fisheries(form.fisheries))
        years = data.incidents.year[own]
        block = np.arange(len(form.breaks) + 1)
        idle = ~np.isin(block, np.searchsorted(form.breaks, years, "right"))
        if not any(found.estimate.any() for _, found in form.parameters()):
            idle &= np.append(0, form.breaks) <= data.incidents.year.max()
        if idle.any():
            breaks = listed(np.unique(np.array(form.breaks)[(block[idle] - 1).clip(min=0)]))
            cause = f"{prefix}: the break at {breaks} makes a block with no records"
            span = f"they run from {years.min()} to {years.max()}"
            effect = "no data estimate it, though a projection uses any block after them"
            yield Finding("idle block", prefix, f"{cause} ({span}); {effect}")


def _labels(data: Data) -> Iterator[Finding]:
    blank = data.oddities.missing_words_blank
    stocks = aliases_of(data.spec.stocks)
    for what, names in (("stock", stocks), ("region", set(data.regions))):
        for name in sorted(name for name in names if name and name.upper() in MISSING):
            read = (
                f"a blank, and so as every {what}" if blank else "this name, and never as a blank"
            )
            cause = f"the {what} {name!r} looks like a missing value: in a text file it is read as"
            yield Finding("label", name, f"{cause} {read}, and R may blank it; rename the {what}")


def findings(data: Data) -> Iterator[Finding]:
    for check in (_fixed_values, _terms, _covariates, _blocks, _labels):
        yield from check(data)
