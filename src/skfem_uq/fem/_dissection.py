"""Nested dissection of a mesh by planes: the order of elimination that keeps a factor sparse."""

import numpy as np

from .._arrays import Array


def dissect(centres: Array, cell_nodes: Array, cell_unknowns: Array, leaf: int = 96) -> Array:
    """A key for each unknown. Those of one key are eliminated together, and smaller keys first.

    The cells are halved until a part has about `leaf` unknowns. An unknown belongs to the smallest part that holds
    all its cells, and a part comes after its two halves.

    `cell_unknowns` is ``(cells, n)``, with -1 for what is not unknown.
    """
    count = cell_unknowns.max(initial=-1) + 1
    levels = int(np.ceil(np.log2(np.clip(count / leaf, 1, len(centres)))))
    parts = np.zeros(len(centres), np.int64)
    for _ in range(levels):
        parts = 2 * parts + _halve(centres, cell_nodes, parts)
    first, last = _span(cell_unknowns + 1, parts, count + 1)
    height = np.frexp((first ^ last)[1:])[1].astype(np.int64)
    return (last[1:] | ((1 << height) - 1)) * 64 + height


def _span(cell_items: Array, labels: Array, count: int) -> tuple[Array, Array]:
    """The least and the greatest label among the cells of each item."""
    least, greatest = np.full(count, labels.max()), np.zeros(count, labels.dtype)
    spread = np.repeat(labels, cell_items.shape[1])
    np.minimum.at(least, cell_items.ravel(), spread)
    np.maximum.at(greatest, cell_items.ravel(), spread)
    return least, greatest


def _halve(centres: Array, cell_nodes: Array, parts: Array) -> Array:
    """Which side each cell goes to, cutting each part across the axis that splits the fewest nodes."""
    sizes = np.bincount(parts)
    middles = np.minimum(sizes.cumsum() - (sizes + 1) // 2, len(parts) - 1)
    sides, costs = [], []
    for x in centres.T:
        offsets = x - x[np.lexsort((x, parts))[middles]][parts]
        # A layer of cells that share the median stays together, on the side that balances better.
        tie = 1e-9 * np.ptp(x) + 8 * np.spacing(np.abs(x).max())
        options = np.array([offsets > tie, offsets >= -tie])
        shares = np.array([np.bincount(parts, option) for option in options]) / sizes.clip(1)
        balance = shares * (1 - shares)
        side = options[balance.argmax(axis=0)[parts], np.arange(len(parts))]
        least, greatest = _span(cell_nodes, 2 * parts + side, cell_nodes.max() + 1)
        cut = np.bincount(least[least ^ greatest == 1] // 2, minlength=len(sizes))
        sides.append(side)
        costs.append((cut + 1) / (balance.max(axis=0) + 1e-12))
    return np.array(sides)[np.argmin(costs, axis=0)[parts], np.arange(len(parts))]
