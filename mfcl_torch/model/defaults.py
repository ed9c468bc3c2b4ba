"""What a Spec gets when it leaves a part out."""

import pyarrow.compute as pc

from mfcl_torch.data.incidents import find
from mfcl_torch.data.tables import Rows, Tables
from mfcl_torch.errors import ModelError, within
from mfcl_torch.likelihoods import DEFAULT_TERMS
from mfcl_torch.model.spec import Spec
from mfcl_torch.processes.catchability import DEFAULT_DEVIATIONS, DEFAULT_LEVEL
from mfcl_torch.spec.absent import require_plugins


def completed(spec: Spec, tables: Tables) -> Spec:
    """The same model with every default spelt out, so that all data are fitted and every fishery
    has a selectivity."""
    require_plugins(spec.forms())
    given = dict(spec.model_copy(deep=True))
    by_effort = spec.catch.method == "errors"
    if by_effort and not spec.catchability:
        given["catchability"] = [DEFAULT_LEVEL, DEFAULT_DEVIATIONS]
    elif spec.catchability and not by_effort and not _needs_effort(spec, tables):
        raise ModelError('[[catchability]] has no effect, since catch.method is "conditioned"')
    elif spec.catchability and not any(form.sets_level for form in spec.catchability):
        given["catchability"].insert(0, DEFAULT_LEVEL)

    fitted = {term.fits for term in spec.likelihood} | (set() if by_effort else {"catches"})
    released = len(tables.get("tag_releases", ()))
    recaptured = len(tables.get("tag_recaptures", ()))
    if released and not recaptured and "tag_recaptures" not in fitted:
        raise ModelError("there are tag releases, but the tag_recaptures table is missing or empty")
    unfitted = (name for name in DEFAULT_TERMS if name in tables and len(tables[name]))
    given["likelihood"] += [DEFAULT_TERMS[name] for name in unfitted if name not in fitted]

    if spec.catchability and not by_effort and "effort" not in fitted and _has_both(tables):
        given["likelihood"].append(DEFAULT_TERMS["effort"])

    names = [fishery.name for fishery in spec.fisheries]
    with within("selectivity"):
        named = {
            find("fishery", f, names) for entry in spec.selectivity for f in entry.fisheries or []
        }
    general = [{"form": e.form, **e.model_dump()} for e in spec.selectivity if e.fisheries is None]
    if len(general) > 1:
        raise ModelError("selectivity: only one entry may leave out its fisheries")
    if general and len(named) == len(names):
        raise ModelError("selectivity: an entry names no fisheries, and none is left for it")
    given["selectivity"] = [entry for entry in given["selectivity"] if entry.fisheries] + [
        {**(general[0] if general else {}), "fisheries": [name]}
        for number, name in enumerate(names)
        if number not in named
    ]
    return Spec.model_validate(given)


def _has_both(tables: Tables) -> bool:
    """Whether any record has both a catch and an effort."""
    catches = Rows("catches", tables.get("catches"))
    return bool(((catches["catch"] > 0) & (catches["effort"] > 0)).any())


def _needs_effort(spec: Spec, tables: Tables) -> bool:
    catches = tables.get("catches")
    if catches is None or "catch" not in catches.column_names:
        return True  # a later check names this fault
    missing = pc.any(catches["catch"].is_null(nan_is_null=True)).as_py()
    return missing or any(term.fits == "effort" for term in spec.likelihood)
