"""Finding the cell and the reference coordinates of points, in curved cells and on the boundary too."""

import numpy as np
import skfem
from scipy.spatial import KDTree

from .._arrays import Array, chunks, show
from ._cells import straight_nodes, tabulate
from ._geometry import Geometry, Sites, inverse


class Locator:
    """Locates points in `geometry`, which is `mesh` itself or `mesh` with its cells straightened.

    A point of the true boundary lies a little off a quadratic edge, and further off its chord. Such points
    are accepted, by a margin that follows each cell's curvature, and the cell's polynomial is extended to them.
    """

    def __init__(self, geometry: Geometry, mesh: skfem.Mesh) -> None:
        self._geometry = geometry
        lower, upper = geometry.bounds
        bulge = np.linalg.norm(mesh.p[:, mesh.dofs.element_dofs.T] - straight_nodes(mesh), axis=0).max(axis=1)
        sizes = (upper - lower).max(axis=1)
        rounding = 16 * np.spacing(np.abs(mesh.p).max())
        self._inside = 1e-11 * sizes + rounding
        self._margin = 1e-5 * sizes + rounding + bulge * (1.4 if geometry.order == 1 else 0.06)
        reach = (self._margin + bulge)[:, None]
        self._lower, self._upper = lower - reach, upper + reach
        self._tree = KDTree((lower + upper) / 2)

    def __call__(self, x: Array) -> Sites:
        n, count = x.shape[1], len(self._lower)
        cells, reference, distance = np.zeros(n, np.intp), np.zeros(x.shape), np.full(n, np.inf)

        def consider(points: Array, candidates: Array) -> None:
            local, gap = self._invert(x[:, points], candidates)
            order = np.lexsort((gap, points))
            best = order[np.unique(points[order], return_index=True)[1]]
            best = best[gap[best] < distance[points[best]]]
            at = points[best]
            cells[at], reference[:, at], distance[at] = candidates[best], local[:, best], gap[best]

        for neighbours in sorted({min(k, count) for k in (6, 48, count)}):
            missing = np.flatnonzero(distance > self._inside[cells])
            for part in chunks(len(missing), neighbours, 2**17):
                points = missing[part]
                near = np.broadcast_to(np.arange(count), (len(points), count))
                if neighbours < count:
                    near = self._tree.query(x.T[points], neighbours)[1]
                at = x.T[points, None]
                rows, columns = np.nonzero(((at >= self._lower[near]) & (at <= self._upper[near])).all(axis=2))
                if len(rows):
                    consider(points[rows], near[rows, columns])
                if neighbours == count and np.isinf(distance[points]).any():
                    raise self._outside(x, points[np.isinf(distance[points]).argmax()])
        return Sites(cells, reference[:, :, None])

    def _invert(self, x: Array, cells: Array) -> tuple[Array, Array]:
        """Newton's method, and how far outside its cell each point is: infinitely, if beyond the margin."""
        geometry = self._geometry
        offsets, target = geometry.offsets[cells], x.T - geometry.origins[cells]
        local = np.tile(geometry.mesh.refdom.p.mean(axis=1), (len(cells), 1))
        active = np.arange(len(cells))
        with np.errstate(all="ignore"):
            for _ in range(25):
                values, slopes = tabulate(geometry.element, local[active].T)
                miss = target[active] - (values[:, None] @ offsets[active])[:, 0]
                step = np.nan_to_num((inverse(offsets[active].mT @ slopes) @ miss[..., None])[..., 0])
                local[active] = np.clip(local[active] + step, -0.5, 1.5)
                active = active[np.abs(step).max(axis=1) > 1e-13]
                if not len(active):
                    break
        nearest = np.clip(local, 0, 1)
        if geometry.kind.simplex:
            nearest /= np.maximum(nearest.sum(axis=1, keepdims=True), 1)
        gap = np.linalg.norm(target - (tabulate(geometry.element, nearest.T)[0][:, None] @ offsets)[:, 0], axis=1)
        return local.T, np.where(gap <= self._margin[cells], gap, np.inf)

    def _outside(self, x: Array, index: int) -> ValueError:
        nodes = self._geometry.mesh.p
        nearest = nodes[:, np.linalg.norm(nodes.T - x[:, index], axis=1).argmin()]
        return ValueError(
            f"point {index}, at {show(x[:, index])}, is outside the mesh. The nearest node is {show(nearest)}, "
            f"and the mesh spans {show(nodes.min(axis=1))} to {show(nodes.max(axis=1))}."
        )
