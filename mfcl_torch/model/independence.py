"""The groups of stocks that have no data in common, and the parameters of each."""

import numpy as np

from mfcl_torch.data import Data
from mfcl_torch.data.incidents import stock_masks
from mfcl_torch.data.pools import groups_joined_by
from mfcl_torch.estimation.blocks import SHARED
from mfcl_torch.model.layout import Layout


def stock_groups(data: Data) -> np.ndarray:
    """[stock] its group. Stocks are joined by any record that pools them, or as a stock's sexes."""
    records = (data.catches, data.indices, data.lengths, data.weights, data.aged)
    released = stock_masks(data.rows("tag_releases"), data.spec.stocks)
    kin = data.spawner[:, None] == data.spawner
    return groups_joined_by(np.concatenate([kin, released, *(own.stocks for own in records)]))


def owners_of(layout: Layout, data: Data) -> np.ndarray | None:
    """[parameter] the group whose alone it is, or `SHARED`; None if there is only one group."""
    if len(data.stocks) == 1 or not (group := stock_groups(data)).any():
        return None
    least, most = np.full(layout.size, len(group)), np.full(layout.size, SHARED)
    for block in layout.blocks.values():
        if "stock" in block.axes:
            of_element = group[np.nonzero(block.estimated)[list(block.axes).index("stock")]]
            np.minimum.at(least, block.position[block.estimated], of_element)
            np.maximum.at(most, block.position[block.estimated], of_element)
    return np.where(least == most, most, SHARED)
