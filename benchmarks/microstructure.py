"""Point fields and grains against the bare k-d tree calls that they need, and the growth of their cost.

    python benchmarks/microstructure.py

The peer is SciPy's tree on uniform points that are already drawn, with the faster of its default options and
sliding midpoints. Our time includes drawing the points. One thread, CPU time.
"""

import sys
from functools import partial

import numpy as np
from _timing import seconds
from scipy.spatial import KDTree

import skfem_uq as uq
from skfem_uq import microstructure as ms

OPTIONS = ({}, {"balanced_tree": False, "compact_nodes": False})
RNG = np.random.default_rng(0)


def unit_box(dim):
    return uq.Box([0] * dim, [1] * dim)


def hard_core(dim, count):
    """Matérn II with one parent to the hard core on average, which keeps 63% of them."""
    parents = count / (1 - np.exp(-1))
    distance = (1 / parents / (np.pi if dim == 2 else 4 * np.pi / 3)) ** (1 / dim)
    points, x = ms.HardCorePoints(parent_intensity=parents, distance=distance), RNG.random((int(parents), dim))
    assert abs(points.draw(unit_box(dim), rng=1).shape[1] / count - 1) < 0.01

    def peer(options):
        KDTree(x, **options).query_pairs(distance, output_type="ndarray")

    return partial(points.draw, unit_box(dim), rng=1), peer


def grains(dim, count, periodic=False, crystal=None):
    """A hundred scattered points of use to the grain."""
    x, seeds = RNG.random((count, dim)), RNG.random((count // 100, dim))
    columns, labels = np.ascontiguousarray(x.T), ms.PoissonVoronoi(count / 100, periodic=periodic)
    field = labels if crystal is None else ms.Polycrystal(labels, crystal).field

    def ours():
        field.discretize(unit_box(dim)).draw(rng=1)(columns)

    def peer(options):
        KDTree(seeds, boxsize=1.0 if periodic else None, **options).query(x)

    return ours, peer


CASES = {
    "a million hard-core points": hard_core,
    "10,000 grains at a million points": grains,
    "the same, periodic": partial(grains, periodic=True),
    "their 6 × 6 stiffness matrices": partial(grains, crystal=uq.materials.cubic(c11=168.4, c12=121.4, c44=75.4)),
}

if __name__ == "__main__":
    met = True
    print(f"{'':<40}{'ours, s':>9}{'tree, s':>9}{'ratio':>7}{'target':>8}{'against a tenth the size':>27}")
    with uq.threads(1):
        for name, case in CASES.items():
            for dim in (2, 3):
                ours, peer = case(dim, 10**6)
                own, bare = seconds(ours), min(seconds(partial(peer, options)) for options in OPTIONS)
                growth = own / seconds(case(dim, 10**5)[0])
                met &= own <= 3 * bare
                print(
                    f"{f'{name}, {dim}D':<40}{own:>9.2f}{bare:>9.2f}{own / bare:>7.2f}{'≤ 3':>8}{growth:>21.1f} times"
                )
    sys.exit(not met)
