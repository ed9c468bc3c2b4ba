"""Says with `share` what a translation says with arrays of `groups`."""

import warnings
from itertools import combinations

import numpy as np

from mfcl_converters import InputError, InputWarning
from mfcl_torch.data import Data
from mfcl_torch.data.blocks import STOCK_LABELS, ParameterBlock, tie_groups
from mfcl_torch.data.tables import Tables
from mfcl_torch.model.layout import Layout
from mfcl_torch.model.spec import Spec


def with_groups_as_shares(spec: Spec, tables: Tables) -> Spec:
    """The same model, with `groups` only where no list of axes ties the same elements."""
    if all(found.groups is None for _, found in spec.parameters()):
        return spec
    spec = spec.model_copy(deep=True)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            data = Data(spec, tables)
        blocks = Layout(data).blocks
    except InputError:  # an unfinished model is written as it stands
        return spec
    for prefix, form in spec.forms().items():
        for name, found in form.parameters():
            if found.groups is not None:
                usual = form.declarations()[name]["declared"].get("share", [])
                if (share := _as_share(blocks[f"{prefix}.{name}"], usual, data)) is not None:
                    found.share, found.groups = share, None
    return spec


def _leaders(ties: np.ndarray) -> np.ndarray:
    """For each element, the first that it is tied to."""
    _, first, group = np.unique(ties.ravel(), return_index=True, return_inverse=True)
    return first[group]


def _as_share(block: ParameterBlock, usual: list[str], data: Data) -> list[str] | None:
    groups = block.spread(block.settings.groups, "groups")
    level = [
        axis
        for place, (axis, labels) in enumerate(block.axes.items())
        if axis != "stock" and len(labels) > 1 and (groups == groups.take([0], place)).all()
    ]
    most = len(STOCK_LABELS) if "stock" in block.axes else 0
    by_stock = (chosen for n in range(most + 1) for chosen in combinations(STOCK_LABELS, n))
    for share in [list(usual), *([*chosen, *level] for chosen in by_stock)]:
        trial = block.settings.model_copy(update={"share": share, "groups": None})
        if np.array_equal(
            _leaders(tie_groups(block.name, trial, block.axes, data)), _leaders(groups)
        ):
            return share
    return None
