"""The order in which cells are visited: good for the cache, and safe for threads."""

from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np
from scipy.spatial import KDTree

from .._arrays import Array, chunks

#: The fewest points that are worth a task of their own, and what a point in a layer costs more.
_TASK, _LAYER_COST = 60_000, 2.0


@dataclass(frozen=True, eq=False)
class Schedule:
    """The mesh is cut into slabs, and slabs that share no node form a phase, which threads share.

    The order does not depend on the number of threads, so neither does any digit of a result.
    """

    #: The cell ``(blocks, lanes)`` in each lane, and whether it counts or only fills up its block.
    slots: Array
    real: Array
    #: Of each phase, the first block of each slab and the one after its last.
    phases: list[list[tuple[int, int]]]
    #: The nodes from ``done[b]`` to ``done[b + 1]`` are in block b and in no later one.
    done: Array
    #: The new number of each node, which makes that so.
    numbers: Array


def schedule(centres: Array, sizes: Array, nodes: Array, inside: int, lanes: int) -> Schedule:
    """For cells with `centres` and `sizes` ``(cells, dim)``. Those from number `inside` on are in layers."""
    slabs = _slabs(centres, sizes, np.where(np.arange(len(nodes)) < inside, 1, _LAYER_COST) * nodes.shape[1])
    blocks: list[Array] = []
    phases: list[list[tuple[int, int]]] = []
    for members in _phases(slabs, nodes):
        phases.append([])
        for slab in members:
            start = len(blocks)
            for cells in slab[slab < inside], slab[slab >= inside]:
                if len(cells):
                    near = cells[KDTree(centres[cells] / np.median(sizes, axis=0), leafsize=4).indices]
                    blocks.extend(np.r_[near, np.full(-len(near) % lanes, -1)].reshape(-1, lanes))
            phases[-1].append((start, len(blocks)))
    slots = np.array(blocks)
    real, slots = slots >= 0, np.where(slots >= 0, slots, slots[:, :1])
    last = np.zeros(nodes.max() + 1, np.intp)
    for part in chunks(len(slots), lanes * nodes.shape[1], 2**18):
        touched = nodes[slots[part]].ravel()
        np.maximum.at(last, touched, part.start * lanes * nodes.shape[1] + np.arange(len(touched)))
    order, numbers = np.argsort(last), np.empty(len(last), np.int32)
    numbers[order] = np.arange(len(last))
    done = np.searchsorted(last[order], np.arange(len(slots) + 1) * lanes * nodes.shape[1])
    return Schedule(slots, real, phases, done, numbers)


def _slabs(centres: Array, sizes: Array, costs: Array) -> list[Array]:
    """A power of two of slabs of equal cost, each at least two cells thick."""
    across = np.ptp(centres, axis=0) / np.median(sizes, axis=0) + 1.01
    number = 2 ** int(np.log2(np.clip(min(across.max() / 2, costs.sum() / _TASK), 1, 64)))
    number = number if number > 2 else 1
    order = np.argsort(centres[:, across.argmax()], kind="stable")
    cuts = np.searchsorted(np.cumsum(costs[order]), np.arange(number + 1) / number * costs.sum(), "right")
    return [order[a:b] for a, b in pairwise([0, *cuts[1:-1], len(order)]) if b > a]


def _phases(slabs: list[Array], nodes: Array) -> list[list[Array]]:
    """Greedy colouring. There are two colours, unless some cells are long enough to cross a slab."""
    taken = np.zeros(nodes.max() + 1, np.uint64)
    phases: dict[int, list[Array]] = {}
    for slab in slabs:
        used = int(np.bitwise_or.reduce(taken[nodes[slab]], axis=None))
        colour = next(colour for colour in count() if not used >> colour & 1)
        taken[nodes[slab]] |= np.uint64(1 << colour)
        phases.setdefault(colour, []).append(slab)
    return list(phases.values())
