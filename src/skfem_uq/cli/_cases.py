"""The validation cases: a finite-element problem, its exact twin, and where to compare them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import skfem

from .. import exact, mesh
from .._arrays import Array
from ..covariance import PoissonKernel, SquaredExponential
from ..fem import Dirichlet, Displacement, Elasticity
from ..fields import Field, GaussianField, WhiteNoise
from ..materials import Isotropic

_SOLID = Isotropic(lam=2.0, mu=1.0)


@dataclass(frozen=True, eq=False)
class Points:
    """Where to look: at probes along a line, and for the figure at a grid ``(dim, a, b)`` on a section."""

    line: Array
    distances: Array
    label: str
    section: Array
    #: Whether the last coordinate is a depth, to be drawn downwards.
    downwards: bool


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    problem: Any
    exact: Any
    points: Points
    output: Any = Displacement


def built_in(degree: int) -> Iterator[Case]:
    disc = mesh.disc(size=0.06 if degree == 2 else 0.025)
    smooth, noise = GaussianField(SquaredExponential(0.4), shape=(2,)), WhiteNoise(shape=(2,))
    yield lame_disc("lame-disc", disc, 1.0, smooth, degree)
    yield lame_disc("lame-disc-white-noise", disc, 1.0, noise, degree)
    yield lame_disc("lame-disc-incompressible", disc, 1.0, noise, degree, Isotropic(lam=2222.0, mu=2.0))
    plane = mesh.half_space(dim=2, width=4.0, depth=2.0, size=0.06 * degree)
    yield lame_half_space("lame-half-plane", plane, noise, degree)
    block = mesh.half_space(dim=3, width=3.0, depth=1.5, size=0.15 * degree)
    yield lame_half_space("lame-half-space", block, GaussianField(PoissonKernel(1.0), shape=(3,)), degree)


def lame_disc(
    name: str, disc: skfem.Mesh, radius: float, data: Field, degree: int, material: Isotropic = _SOLID
) -> Case:
    conditions = [Dirichlet("boundary", data)]
    problem = Elasticity(disc, material, plane="strain", degree=degree, conditions=conditions)
    twin = exact.LameDisc(radius=radius, material=material, plane="strain", displacement=data)
    return Case(name, problem, twin, disc_points(radius))


def lame_half_space(name: str, block: skfem.Mesh, data: Field, degree: int) -> Case:
    plane = "strain" if block.dim() == 2 else None
    twin = exact.LameHalfSpace(dim=block.dim(), material=_SOLID, plane=plane, displacement=data)
    conditions = [Dirichlet(["sides", "bottom"], twin.solution), Dirichlet("surface", data)]
    problem = Elasticity(block, _SOLID, plane=plane, degree=degree, conditions=conditions)
    return Case(name, problem, twin, block_points(block))


def disc_points(radius: float) -> Points:
    """A spiral, so that every side of the mesh is tried."""
    r = np.linspace(0, 0.8, 9)
    line = r * np.exp(2.4j * np.arange(9))
    grid = np.outer(np.linspace(0, 0.95, 40), np.exp(1j * np.linspace(0, 2 * np.pi, 200)))
    line, grid = (radius * np.array([w.real, w.imag]) for w in (line, grid))
    return Points(line, radius * r, "distance from the centre", grid, downwards=False)


def block_points(block: skfem.Mesh) -> Points:
    half = block.p.max(axis=1)
    depths = reach(block) * np.linspace(0.8, 1.6, 5)
    line = np.vstack(
        [
            half[:-1, None] * np.array([[0, 0.3, -0.2, 0.1, -0.3], [0, -0.1, 0.3, -0.3, 0.2]])[: len(half) - 1],
            depths,
        ]
    )
    x, z = np.meshgrid(np.linspace(-half[0], half[0], 80), np.linspace(0, half[-1], 40))
    return Points(line, depths, "depth", np.array([x, 0 * x, z] if len(half) == 3 else [x, z]), downwards=True)


def reach(block: skfem.Mesh) -> float:
    """The depth at which a block is tried: half of its own, or a quarter of its width if that is less."""
    return float(block.p.max(axis=1).min() / 2)
