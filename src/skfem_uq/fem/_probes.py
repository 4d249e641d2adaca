"""Outputs bound to a problem: linear maps from solutions to values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import bsr_array, csr_array, diags_array, eye_array, kron, vstack

from .._arrays import Array, Shape, chunks, flat_points, frozen
from ..materials._mandel import ACTIVE, BASIS
from ..mesh._geometry import Sites
from ..mesh._select import Selection, Where, describe, select
from ._conditions import Dirichlet, Rigid
from ._constraints import Placed
from ._medium import LocalLaw
from ._outputs import Displacement, Output, Reaction, Strain
from ._space import Space
from ._system import State


@dataclass(frozen=True, eq=False)
class _Patch:
    """Points in one region: their generalised strains, and the weight of each in the points of an output."""

    region: int
    x: Array
    strain: csr_array
    weights: csr_array


@dataclass(frozen=True, eq=False)
class _RandomStress:
    """``gather @ (stress of the draw)``, where the stress has six Mandel entries per point."""

    law: LocalLaw
    strain: csr_array
    gather: csr_array

    def __call__(self, state: State) -> Array:
        strains = np.ascontiguousarray((self.strain @ state.u).T).reshape(
            len(state.germs), self.gather.shape[1] // 6, -1
        )
        draws = zip(self.law.parameters(state.germs), strains, strict=True)
        return np.array([self.gather @ np.einsum("pij,pj->pi", self.law.stress(p), e).ravel() for p, e in draws])


@dataclass(frozen=True, eq=False)
class Probe:
    """``of_u @ u + of_residual @ (K u - f)``, plus the stresses of random materials."""

    quantity: str
    shape: Shape
    points: Array | None
    of_u: csr_array
    of_residual: csr_array | None = None
    random: Sequence[_RandomStress] = ()

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def __call__(self, state: State) -> Array:
        """``(samples, size)``."""
        values = self.of_u @ state.u
        if self.of_residual is not None:
            values += self.of_residual @ state.residual()
        return np.ascontiguousarray(sum((term(state) for term in self.random), values.T))


class Probes:
    """Makes the probes of one problem. ``law(region, x)`` gives the material of a region at points."""

    def __init__(
        self,
        space: Space,
        placed: Sequence[Placed],
        law: Callable[[int, Array], LocalLaw],
        fixed_germs: Array | None,
    ) -> None:
        self.space, self._placed, self._law = space, placed, law
        #: Any germs at all if the materials are not random, else None.
        self._fixed_germs = fixed_germs

    def of(self, output: Output) -> Probe:
        if isinstance(output, Reaction):
            return self.reaction(output.where)
        if isinstance(output, Displacement):
            return self.displacement(output.at)
        return self.strain(output.at) if isinstance(output, Strain) else self.stress(output.at)

    def displacement(self, at: Array | None) -> Probe:
        space, (x, layout) = self.space, self._points(at)
        scalar = eye_array(x.shape[1], format="csr") if at is None else space.shape_values(space.locate(x))
        operator = space.by_component(scalar, range(space.dim))
        return Probe("displacement", (space.dim, *layout), frozen(x.reshape(-1, *layout)), operator)

    def strain(self, at: Array | None) -> Probe:
        dim, (x, layout) = self.space.dim, self._points(at)
        tensor = np.zeros((dim * dim, self.space.strains))
        tensor[:, : len(ACTIVE[dim])] = BASIS[:dim, :dim].reshape(-1, 6)[:, ACTIVE[dim]]
        operator = sum(_gather(patch.weights, tensor) @ patch.strain for patch in self._patches(at))
        return Probe("strain", (dim, dim, *layout), frozen(x.reshape(-1, *layout)), operator)

    def stress(self, at: Array | None, combinations: Array | None = None) -> Probe:
        """The stress tensor, or the given combinations ``(n, 6)`` of its Mandel entries."""
        dim, (x, layout) = self.space.dim, self._points(at)
        rows = BASIS[:dim, :dim] if combinations is None else combinations
        patches = self._patches(at)
        of_u, random = self._stresses(patches, [_gather(patch.weights, rows.reshape(-1, 6)) for patch in patches])
        return Probe("stress", (*rows.shape[:-1], *layout), frozen(x.reshape(-1, *layout)), of_u, random=random)

    def reaction(self, where: Where) -> Probe:
        """The residuals of the supported nodes of `where`.

        The residual of a node that another support shares holds the traction of both. The part that each
        support's own stress explains goes to that support, and the remainder is divided by area.
        """
        space = self.space
        chosen = select(space.geometry, where, lone_nodes=True)
        shares, corrections = zip(*(self._share(chosen, axis) for axis in range(space.dim)), strict=True)
        of_residual = vstack([space.by_component(csr_array(s[None]), [a]) for a, s in enumerate(shares)], format="csr")
        if not of_residual.nnz:
            raise ValueError(
                f"Reaction needs a support, but no Dirichlet or Rigid condition acts on {describe(where)}."
            )
        facets = np.unique(np.concatenate([facets for facets, _ in corrections]))
        if not len(facets):
            return Probe("reaction", (space.dim,), None, csr_array((space.dim, space.size)), of_residual)
        rule = space.geometry.facet_quadrature(facets)
        assert rule.normals is not None
        weights = np.zeros((space.dim, *rule.weights.shape))
        for axis, (own, inside) in enumerate(corrections):
            if len(own):
                rows = np.searchsorted(facets, own)
                blend = (space.shape_values(rule.sites[rows]) @ shares[axis]).reshape(len(own), -1)
                weights[axis, rows] = rule.weights[rows] * (inside[:, None] - blend)
        traction = np.einsum("icq,cqj,ijm->icqm", weights, rule.normals, BASIS[: space.dim, : space.dim])
        patches = self._at_sites(rule.sites)
        gathers = [csr_array(traction.reshape(space.dim, -1)) @ kron(p.weights, eye_array(6)) for p in patches]
        of_u, random = self._stresses(patches, gathers)
        return Probe("reaction", (space.dim,), None, of_u, of_residual, random)

    def _share(self, chosen: Selection, axis: int) -> tuple[Array, tuple[Array, Array]]:
        """Each node's share in a reaction; and the supported facets at shared nodes, with which are chosen."""
        geometry, count = self.space.geometry, self.space.nodes.shape[1]
        supports = [p.selection for p in self._placed if isinstance(p.condition, Dirichlet | Rigid) and axis in p.axes]
        facets = np.unique(np.concatenate([np.empty(0, np.intp), *(support.facets for support in supports)]))
        share = np.zeros(count)
        for support in supports:
            if not len(support.facets) or not len(chosen.facets):
                share[np.intersect1d(support.nodes, chosen.nodes)] = 1
        if not len(facets) or not len(chosen.facets):
            return share, (facets[:0], facets[:0])
        nodes, inside = geometry.facet_nodes(facets), np.isin(facets, chosen.facets)
        areas = geometry.facet_quadrature(facets).weights.sum(axis=1)
        own, total = (np.bincount(nodes.ravel(), np.repeat(a, nodes.shape[1]), count) for a in (areas * inside, areas))
        share = np.divide(own, total, out=share, where=total > 0)
        shared = (share[nodes] != inside[:, None]).any(axis=1) & (geometry.mesh.f2t[1, facets] < 0)
        return share, (facets[shared], inside[shared])

    def _points(self, at: Array | None) -> tuple[Array, Shape]:
        x, layout = flat_points(self.space.nodes if at is None else at, self.space.dim)
        if not x.size:
            raise ValueError(f"an output needs at least one point, got shape {(len(x), *layout)}.")
        return x, layout

    def _patches(self, at: Array | None) -> list[_Patch]:
        return self._at_nodes if at is None else self._at_sites(self.space.locate(self._points(at)[0]))

    def _at_sites(self, sites: Sites) -> list[_Patch]:
        regions, patches = self.space.region_of[sites.cells], []
        identity = eye_array(len(regions) * sites.each, format="csr")
        for region in np.unique(regions):
            own = sites[regions == region]
            weights = identity[:, np.repeat(regions == region, sites.each)]
            patches.append(_Patch(region, self.space.geometry.points(own), self.space.strain_operator(own), weights))
        return patches

    @cached_property
    def _at_nodes(self) -> list[_Patch]:
        space, geometry, patches = self.space, self.space.geometry, []
        meeting = np.bincount(geometry.cell_nodes.ravel(), minlength=space.nodes.shape[1])
        # A hair inside the cell, since the map of a quarter-point or degenerate corner is singular at the node.
        centre = geometry.element.doflocs.mean(axis=0)
        reference = (centre + (1 - 1e-12) * (geometry.element.doflocs - centre)).T[:, None]
        for region in range(space.region_of.max() + 1):
            cells = np.flatnonzero(space.region_of == region)
            nodes, local, counts = np.unique(geometry.cell_nodes[cells], return_inverse=True, return_counts=True)
            local, sums = local.reshape(len(cells), -1), csr_array((len(nodes) * space.strains, space.size))
            for part in chunks(len(cells), local.shape[1] * space.strains * space.cell_dofs.shape[1], 2**23):
                rows = (space.strains * local[part, :, None] + np.arange(space.strains)).ravel()
                add = csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (sums.shape[0], len(rows)))
                sums = sums + add @ space.strain_operator(Sites(cells[part], reference))
            mean = diags_array(np.repeat(1 / counts, space.strains)) @ sums
            weights = csr_array((counts / meeting[nodes], (nodes, np.arange(len(nodes)))), (len(meeting), len(nodes)))
            patches.append(_Patch(region, space.nodes[:, nodes], mean, weights))
        return patches

    def _stresses(self, patches: list[_Patch], gathers: list[csr_array]) -> tuple[csr_array, list[_RandomStress]]:
        of_u, random = csr_array((gathers[0].shape[0], self.space.size)), []
        for patch, gather in zip(patches, gathers, strict=True):
            law, n = self._law(patch.region, patch.x), patch.x.shape[1]
            if self._fixed_germs is None:
                random.append(_RandomStress(law, patch.strain, gather))
                continue
            blocks = np.broadcast_to(law.stress(law.parameters(self._fixed_germs)[0]), (n, 6, self.space.strains))
            of_u = of_u + gather @ bsr_array((blocks, np.arange(n), np.arange(n + 1))).tocsr() @ patch.strain
        return of_u, random


def _gather(weights: csr_array, combinations: Array) -> csr_array:
    """From vectors stored point by point, to their combinations at the output's points, combination first."""
    return vstack([kron(weights, csr_array(row[None]), format="csr") for row in combinations], format="csr")
