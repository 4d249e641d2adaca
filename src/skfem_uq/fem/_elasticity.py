"""Linear elasticity with random materials, supports and loads."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import skfem

from .._arrays import Array, frozen
from ..fields import Field
from ..fields._domains import Support
from ..fields._inputs import Inputs
from ..fields._series import Fixed
from ..materials import Isotropic, Material
from ..materials._mandel import check_plane
from ..mesh._cells import kind_and_order
from ..mesh._select import Selection, cell_support, facet_support, named, select
from ._assembly import Assembler
from ._conditions import BodyForce, Condition, Dirichlet, fields_of
from ._constraints import Constraints, Placed
from ._evaluator import Evaluator
from ._loads import make_load
from ._medium import LocalLaw, regions, would_lock
from ._probes import Probes
from ._solution import ProbeCache, deviators
from ._space import Space
from ._system import System


class Elasticity:
    """The static problem ``div(C ε(u)) + f = 0``. Boundaries with no condition are free of traction.

    The input is checked at once. The matrix of a fixed material is factorised at the first study, and kept.

    Parameters
    ----------
    mesh
        A scikit-fem mesh of triangles, quadrilaterals, tetrahedra or hexahedra.
    material
        One of `uq.materials`, or a dict of them by the names in ``mesh.subdomains``.
    plane
        ``"strain"`` or ``"stress"``; required in 2D, where forces are per unit thickness.
    degree
        1 or 2. Degree 2 follows the curved edges of a second-order mesh; degree 1 straightens them.
    conditions
        `Dirichlet`, `Traction`, `BodyForce` and `Rigid` conditions.
    formulation
        ``"displacement"``, or ``"mixed"``, which adds a linear pressure and does not lock near
        incompressibility. ``"auto"`` takes the mixed form above a Poisson's ratio of 0.45, or its like for an
        anisotropic material, except in plane stress, which does not lock.

    Attributes
    ----------
    formulation
        The form in use.
    """

    def __init__(
        self,
        mesh: skfem.Mesh,
        material: Material | Mapping[str, Material],
        *,
        plane: str | None = None,
        degree: int = 2,
        conditions: Sequence[Condition] = (),
        formulation: str = "auto",
    ) -> None:
        check_plane(plane, kind_and_order(mesh)[0].dim)
        if degree not in (1, 2):
            raise ValueError(f"degree must be 1 or 2, got {degree!r}.")
        if formulation not in ("auto", "displacement", "mixed"):
            raise ValueError(f'formulation must be "auto", "displacement" or "mixed", got {formulation!r}.')
        self.mesh, self.material, self.plane, self.degree = mesh, material, plane, int(degree)
        self.conditions = (conditions,) if isinstance(conditions, Condition) else tuple(conditions)
        self._regions = regions(mesh, material)
        if formulation == "auto":
            locks = any(would_lock(m, plane, _some_centres(mesh, cells)) for m, cells in self._regions)
            formulation = "mixed" if locks else "displacement"
        self.formulation = formulation
        self._space = space = Space(mesh, self.degree, [cells for _, cells in self._regions], formulation == "mixed")
        placed = [item for condition in self.conditions for item in self._place(condition)]
        constraints = Constraints(space, placed)
        self._inputs = Inputs(self._uses(placed))
        loads = [make_load(space, constraints, self._inputs, item, index) for index, item in enumerate(placed)]
        random = any(not isinstance(field, Fixed) for m, _ in self._regions for field in m._fields)
        rules = [space.geometry.cell_quadrature(cells) for _, cells in self._regions]
        assembler = Assembler(space, [(rule, self._law(i, rule.points)) for i, rule in enumerate(rules)], random)
        self._system = System(space, constraints, assembler, loads, self._inputs, random)
        self._probes = Probes(space, placed, self._law, None if random else np.zeros((1, self._inputs.size)))

    @property
    def nodes(self) -> Array:
        """The points ``(dim, n)`` of whole-mesh outputs: the vertices first, then any nodes of degree 2."""
        return frozen(self._space.nodes)

    def _prepare(self, outputs: Mapping[str, Any], samples: float) -> Evaluator:
        isotropic = all(isinstance(material, Isotropic) for material, _ in self._regions)
        cache = ProbeCache(self._probes, deviators(self._space.dim, isotropic))
        return Evaluator(self._system, cache, outputs, samples)

    def _law(self, region: int, x: Array) -> LocalLaw:
        return LocalLaw(self._regions[region][0], x, self._inputs, self.plane, self._space.mixed)

    def _place(self, condition: Any) -> Iterator[Placed]:
        if not isinstance(condition, Condition):
            raise TypeError(
                f"a condition must be a uq.Dirichlet, uq.Traction, uq.BodyForce or uq.Rigid, got {condition!r:.80}."
            )
        cells = None
        if isinstance(condition, BodyForce):
            names = [condition.region] if isinstance(condition.region, str) else condition.region
            groups = [named(self.mesh, name, "region") for name in names or ()]
            cells = np.unique(np.concatenate(groups)) if groups else np.arange(self.mesh.nelements)
            selection = Selection(cells[:0], cells[:0])
        else:
            selection = select(self._space.geometry, condition.where, lone_nodes=isinstance(condition, Dirichlet))
        for axes, field in fields_of(condition, self._space.dim):
            yield Placed(condition, field, axes, selection, cells)

    def _uses(self, placed: Sequence[Placed]) -> Iterator[tuple[Field, Support]]:
        geometry = self._space.geometry
        for material, cells in self._regions:
            yield from ((field, cell_support(geometry, cells)) for field in material._fields)
        for item in placed:
            if item.cells is None:
                yield item.field, facet_support(geometry, item.selection)
            else:
                yield item.field, cell_support(geometry, item.cells)

    def __repr__(self) -> str:
        setting = f"plane {self.plane}" if self.plane else "3D"
        return (
            f"<Elasticity: {setting}, {self.mesh.nelements:,} cells of degree {self.degree}, {self.formulation} "
            f"form, {self._system.constraints.spread.shape[1]:,} unknowns, {self._inputs.size:,} germs>"
        )


def _some_centres(mesh: skfem.Mesh, cells: Array) -> Array:
    return mesh.p[:, mesh.t[:, cells[:: len(cells) // 2000 + 1]]].mean(axis=1)
