"""The sets on which fields are expanded."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import skfem

from .._arrays import Array, finite, frozen, positive, show


@dataclass(frozen=True, eq=False)
class Box:
    """The points between two corners. A side of zero width makes it a flat boundary.

    >>> Box((0, 0), (2, 1)).upper
    array([2., 1.])
    """

    lower: Any
    upper: Any

    def __post_init__(self) -> None:
        lower, upper = np.atleast_1d(finite(self.lower, "lower"), finite(self.upper, "upper"))
        if lower.shape != upper.shape or lower.ndim != 1 or not 1 <= len(lower) <= 3:
            raise ValueError(
                f"lower and upper must both have 1, 2 or 3 coordinates, got {show(lower)} and {show(upper)}."
            )
        if (lower > upper).any():
            raise ValueError(f"lower must not exceed upper on any axis, got {show(lower)} and {show(upper)}.")
        object.__setattr__(self, "lower", frozen(lower))
        object.__setattr__(self, "upper", frozen(upper))


@dataclass(frozen=True, eq=False)
class Circle:
    """The boundary of a disc, on which the Karhunen-Loève series of an isotropic field is analytic."""

    radius: float
    center: Any = (0.0, 0.0)

    def __post_init__(self) -> None:
        center = finite(self.center, "center")
        if center.shape != (2,):
            raise ValueError(f"center must have 2 coordinates, got {show(center)}.")
        object.__setattr__(self, "radius", positive(self.radius, "radius"))
        object.__setattr__(self, "center", frozen(center))


def same_circle(a: Circle | None, b: Circle | None) -> bool:
    if a is None or b is None:
        return False
    return bool(abs(a.radius - b.radius) + np.linalg.norm(a.center - b.center) < 1e-3 * a.radius)


def circle_through(vertices: Array, longest_edge: float) -> Circle | None:
    """The circle of which a polygon is a mesh, if it is one: twelve or more edges to the turn."""
    if len(vertices) != 2 or vertices.shape[1] < 4:
        return None
    middle, extent = vertices.mean(axis=1), np.ptp(vertices, axis=1).max()
    x = (vertices.T - middle) / extent
    fit, _, rank, _ = np.linalg.lstsq(np.c_[2 * x, np.ones(len(x))], (x**2).sum(axis=1), rcond=1e-8)
    radii = np.linalg.norm(x - fit[:2], axis=1)
    radius = radii.mean()
    if rank < 3 or radius > 1.5 or np.ptp(radii) > 1e-4 * radius or longest_edge > 0.55 * radius * extent:
        return None
    return Circle(radius * extent, middle + extent * fit[:2])


@dataclass(frozen=True, eq=False)
class Support:
    """All that the choice of an expansion needs to know of the set where a field is used."""

    lower: Array
    upper: Array
    #: The dimension of the set itself: one less than that of the space on a boundary.
    dim: int
    circle: Circle | None = None
    #: The distance between the nodes of the mesh, if there is one.
    spacing: float = np.inf
    #: Sources of quadrature points and weights, asked only for white noise.
    rules: tuple[Callable[[], tuple[Array, Array]], ...] = ()
    #: The least and greatest depth to which an exact solution continues the field, if one does.
    depths: tuple[float, float] | None = None

    @property
    def extent(self) -> Array:
        return self.upper - self.lower

    @property
    def center(self) -> Array:
        return (self.lower + self.upper) / 2

    @property
    def axes(self) -> Array:
        """The axes along which the set extends by more than rounding."""
        rounding = 1e-9 * self.extent.max() + 8 * np.spacing(np.abs(self.center))
        return np.flatnonzero(self.extent > rounding)

    def __or__(self, other: "Support") -> "Support":
        continued = [s for s in (self, other) if s.depths]
        first = (continued or [self])[0]
        lower, upper = np.minimum(self.lower, other.lower), np.maximum(self.upper, other.upper)
        circle = first.circle if same_circle(self.circle, other.circle) else None
        flat = max(abs(lower[-1]), abs(upper[-1])) <= 1e-9 * (upper - lower).max()
        if continued and not (circle if first.circle else flat):
            place = f"the circle of radius {first.circle.radius:g}" if first.circle else "the plane of depth 0"
            raise ValueError(
                f"a field that drives an exact solution lives on {place} about the origin, but it is also "
                "used elsewhere. Check the mesh against the exact problem, or use field.independent() there."
            )
        ends = [depth for s in continued for depth in s.depths or ()]
        depths = ((min(ends) if len(continued) == 2 else 0.0), max(ends)) if ends else None
        spacing = min(self.spacing, other.spacing)
        return Support(lower, upper, max(self.dim, other.dim), circle, spacing, self.rules + other.rules, depths)

    def quadrature(self) -> tuple[Array, Array]:
        """Points and weights of the whole set; what two rules share counts once."""
        x, weights = (np.concatenate(part, axis=-1) for part in zip(*(rule() for rule in self.rules), strict=True))
        first = np.sort(np.unique(x, axis=1, return_index=True)[1])
        return x[:, first], weights[first]

    def check_covers(self, x: Array) -> None:
        """Refuse points well outside, where an expansion would repeat itself or mean nothing."""
        if self.circle is not None:
            radii = np.linalg.norm(x.T - self.circle.center, axis=1)
            outside = np.abs(radii / self.circle.radius - 1) > 0.05
            place = f"the circle of radius {self.circle.radius:g} about {show(self.circle.center)}"
        else:
            margin = 0.05 * self.extent.max() + 8 * np.spacing(np.abs(self.center))
            outside = (np.abs(x.T - self.center) > self.extent / 2 + margin).any(axis=1)
            place = f"the box from {show(self.lower)} to {show(self.upper)}"
        if outside.any():
            raise ValueError(
                f"the point {show(x[:, outside.argmax()])} is outside {place}, on which the field was "
                "discretised. Discretise it on a domain that holds every point of use."
            )


def as_support(domain: Any) -> Support:
    if isinstance(domain, Support):
        return domain
    if isinstance(domain, Box):
        return Support(domain.lower, domain.upper, int(np.count_nonzero(domain.upper > domain.lower)))
    if isinstance(domain, Circle):
        return Support(domain.center - domain.radius, domain.center + domain.radius, 1, circle=domain)
    if isinstance(domain, skfem.Mesh):
        return _mesh_support(domain)
    raise TypeError(f"the domain must be a scikit-fem mesh, a uq.Box or a uq.Circle, got {domain!r:.80}.")


def _mesh_support(mesh: skfem.Mesh) -> Support:
    def rule() -> tuple[Array, Array]:
        basis = skfem.Basis(mesh, mesh.elem(), intorder=2)
        return np.reshape(basis.global_coordinates(), (mesh.dim(), -1)), basis.dx.ravel()

    sizes = np.ptp(mesh.p[:, mesh.t], axis=1).max(axis=0)
    spacing = float(np.quantile(sizes, 0.25))
    return Support(mesh.p.min(axis=1), mesh.p.max(axis=1), mesh.dim(), spacing=spacing, rules=(rule,))
