"""How a model's clusters would merge, as a tree."""

import numpy as np

from core.model import Merge, Selection
from core.numerics.arrays import Ints
from core.numerics.hierarchy import ward
from core.partition import Partition


def with_merges(partition: Partition, order: Ints, sizes: Ints) -> Selection | None:
    """The partition's selection, for the groups in `order` and of these `sizes`."""
    if partition.selection is None or len(order) < 2:
        return partition.selection
    positions = np.array([partition.groups[group].position for group in order])
    tree = ward(positions / (np.abs(positions).max() or 1), sizes)
    shares = np.maximum(tree.costs, 0) / (tree.costs.sum() or 1)
    merges = [
        Merge(kept=kept, joining=joining, cost=share)
        for (kept, joining), share in zip(tree.pairs.tolist(), shares, strict=True)
    ]
    return partition.selection.model_copy(update={"merges": merges})
