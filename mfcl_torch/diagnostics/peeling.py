"""The model as it would have been some years earlier."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mfcl_torch.assessment import Assessment
from mfcl_torch.data import Data
from mfcl_torch.data.blocks import spread_parameter
from mfcl_torch.data.incidents import find_rows
from mfcl_torch.data.timeline import WEEKS
from mfcl_torch.diagnostics.carrying import carry, keep_entries
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods import Likelihood
from mfcl_torch.likelihoods.composition import SizeLikelihood
from mfcl_torch.likelihoods.index import Index
from mfcl_torch.likelihoods.tags.term import Tags
from mfcl_torch.model.spec import Spec
from mfcl_torch.processes.catchability.constant import ConstantCatchability
from mfcl_torch.processes.recruitment.polynomial import EFFECTS, Polynomial, Trend


def tables_until(data: Data, steps: int) -> dict[str, pa.Table]:
    """The records of the first `steps`. A fishery that starts later keeps one empty record, in
    the last year, so that the model still has every fishery."""
    tables, present = dict(data.tables), np.zeros(len(data.fisheries), dtype=bool)
    within = data.timeline.step_of(data.incidents.absolute) < steps
    present[data.incidents.fishery[within]] = True
    for name in tables.keys() - {"covariates"}:
        kept = data.timeline.step_of(data.rows(name).dates()) < steps
        if name == "tag_releases":
            kept &= data.rows(name).dates() <= data.incidents.absolute[within].max()
        tables[name] = tables[name].filter(kept)
    if "tag_recaptures" in tables:
        released = pc.field("release").isin(tables["tag_releases"]["release"].combine_chunks())
        tables["tag_recaptures"] = tables["tag_recaptures"].filter(released)
    for name, blank in (("catches", {"catch": 0.0, "effort": 0.0}), ("indices", {"index": None})):
        fishery, date = (
            find_rows(data.rows(name), "fishery", data.fisheries),
            data.rows(name).dates(),
        )
        for absent in np.setdiff1d(fishery, fishery[data.timeline.step_of(date) < steps]):
            if name == "indices" and present[absent]:
                continue
            own = np.flatnonzero(fishery == absent)
            first = own[date[own].argmin()]
            row = data.tables[name].slice(first, 1).to_pylist()[0] | blank
            years = np.arange(1, data.steps + 1)
            earlier = data.timeline.step_of(date[first] - WEEKS * years) < steps
            row["year"] -= int(years[earlier.argmax()])
            empty = pa.Table.from_pylist([row], tables[name].schema)
            tables[name], present[absent] = pa.concat_tables([tables[name], empty]), True
    return {name: table for name, table in tables.items() if len(table)}


def _still_fits(term: Likelihood, old: Data, new: Data) -> bool:
    """Narrow a term to the data that are left; False if there are none."""
    if isinstance(term, Index):
        names = term.axes(old)["fishery"]
        indexed = new.incidents.fishery[new.indices.incident[~np.isnan(new.indices["index"])]]
        kept = np.isin(old.find_fisheries(names), indexed)
        keep_entries(term, ("sd", "by_record", "groups"), kept)
        term.fisheries = [name for name, own in zip(names, kept, strict=True) if own]
        return bool(kept.any())
    if isinstance(term, SizeLikelihood):
        samples, chosen = getattr(new, term.samples), new.find_fisheries(term.fisheries)
        samples = samples.take(np.isin(new.incidents.fishery[samples.incident], chosen))
        return bool(len(samples) and term.spans(samples)[0].any())
    if isinstance(term, Tags):
        if "tag_releases" not in new.tables:
            return False
        names, left = term.axes(old)["release"][:-1], term.axes(new)["release"]
        options = ("mixing_periods", "raise_mixing_catch", "excess_weight")
        keep_entries(term, options, np.isin(names, left))
        term.multifan_pairs = [pair for pair in term.multifan_pairs if set(pair) <= set(left)]
        return True
    return term.fits not in old.tables or term.fits in new.tables


def _shorten(trend: Trend, years: int) -> None:
    _, first, which, counts = np.unique(trend.positions(years), True, True, True)
    trend.terms = min(trend.terms, len(counts))
    if trend.basis is not None:  # the same curves over these years, made orthonormal again
        columns = first.copy()
        columns[0] = trend.level_first_years - 1
        q, triangle = np.linalg.qr((trend.basis[: trend.terms, columns] * np.sqrt(counts)).T)
        trend.basis = ((q * np.where(np.diag(triangle) < 0, -1, 1)).T / np.sqrt(counts))[:, which]


def _reproject(before: Polynomial, old: Data, after: Polynomial, new: Data) -> None:
    """Start from the coefficients that best give the same recruitments."""
    basis, shorter = before.prepare(old)["basis"], after.prepare(new)["basis"]
    shape = (len(old.stocks), *basis.shape[:2])
    effects = np.einsum("sct,cty->scy", np.broadcast_to(before.coefficients.value, shape), basis)
    found = after.coefficients
    projected = np.einsum("scy,cty->sct", effects[..., : shorter.shape[-1]], shorter)
    found.value = projected.clip(found.lower, found.upper)


def _shorten_curve(spec: Spec, old: Data, new: Data) -> None:
    """The span of the stock-recruit fit ends as far from the last step as it did."""
    curve = spec.stock_recruit
    if curve is not None and curve.last_point is not None:
        span = old.timeline.steps_per_year if curve.yearly else 1
        before, after = ((data.steps - curve.lag - 1) // span for data in (old, new))
        curve.last_point -= before - after
        if curve.last_point <= (curve.first_point or 1):
            raise ModelError("too few points are left to fit the stock-recruit curve to")


def _rescale_catchability(form: ConstantCatchability, old: Data, new: Data) -> None:
    """Effort is relative to its mean, which the peel changes; F per unit of effort must not."""
    keys = [data.incidents.fishery * 10**7 + data.incidents.absolute for data in (old, new)]
    _, before, after = np.intersect1d(*keys, return_indices=True)
    totals = np.zeros((2, len(old.fisheries), len(old.stocks)))
    for total, data, own in zip(totals, (old, new), (before, after), strict=True):
        np.add.at(total, data.incidents.fishery[own], data.relative_effort[own])
    shift = np.log(np.divide(*(totals + 1e-300)))[form.chosen(old)].T  # [stock, fishery]
    block = spread_parameter("catchability", form, "log_q", old, None)
    moved = (block.value + shift).ravel()[block.leader].clip(block.lower, block.upper)
    form.log_q.value = np.where(block.estimated, moved, block.value + shift)


def peeled(data: Data, years: int) -> Assessment:
    """`data` is that of a Model, whose Spec has every default spelt out."""
    tables = tables_until(data, data.steps - years * data.timeline.steps_per_year)
    spec = data.spec.model_copy(deep=True)
    new = Data(spec, tables)
    pairs = list(zip(data.spec.forms().values(), spec.forms().values(), strict=True))
    spent = [term for term in spec.likelihood if not _still_fits(term, data, new)]
    spec.likelihood = [term for term in spec.likelihood if not any(term is one for one in spent)]
    fitted = {"catches", "indices", "covariates", *(term.fits for term in spec.likelihood)}
    fitted |= {"tag_releases"} if "tag_recaptures" in fitted else set()
    for entry in spec.selectivity:
        entry.breaks = [year for year in entry.breaks if year <= new.incidents.year.max()]
    _shorten_curve(spec, data, new)
    if isinstance(spec.recruitment, Polynomial):
        for effect in EFFECTS:
            _shorten(getattr(spec.recruitment, effect), -(-new.steps // spec.time.steps_per_year))
    for before, after in pairs:
        if not any(after is term for term in spent):
            carry(before, data, after, new)
        if isinstance(before, Polynomial) and isinstance(after, Polynomial):
            _reproject(before, data, after, new)
        if isinstance(after, ConstantCatchability):
            _rescale_catchability(after, data, new)
    if "indices" in tables and np.isnan(new.indices["index"]).all():
        raise ModelError("no index is left, so the size of the stock cannot be estimated")
    return Assessment(spec, {name: table for name, table in tables.items() if name in fitted})
