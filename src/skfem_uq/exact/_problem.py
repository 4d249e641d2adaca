"""The one mechanism of the exact problems: a boundary spectrum times the solution of each wave."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Shape, as_points, chunks, flat_points, show
from ..covariance import Covariance
from ..fields import Field, GaussianField, WhiteNoise
from ..fields._domains import Support
from ..fields._waves import Waves


@dataclass(frozen=True)
class Term:
    """Boundary data ``v`` of wave j have the solution ``Σ_terms functions(x)[:, j] * matrices[j] @ v``."""

    #: Points ``(dim, n)`` to complex values ``(n, waves)``.
    functions: Callable[[Array], Array]
    #: ``(waves, solution components, data components)``.
    matrices: Array


class ExactProblem(ABC):
    """A boundary value problem whose data have independent components of one spectrum."""

    #: The dimension of the space, and the shape of the solution at a point.
    dim: int
    shape: Shape
    #: What the solution is, by the name that outputs give it.
    quantity: str

    def __init__(self, data: Any, name: str) -> None:
        if not isinstance(data, GaussianField | WhiteNoise):
            raise TypeError(f"{name} must be a uq.GaussianField or uq.WhiteNoise, got {data!r:.80}.")
        if data.shape != self.shape:
            raise ValueError(f"{name} must be a field of shape {self.shape}, got shape {data.shape}.")
        if isinstance(data, GaussianField) and callable(data.mean):
            raise ValueError(f"the exact solution needs a constant mean, but that of {name} is a function.")
        self._data = data
        self._mean = np.broadcast_to(data.mean if isinstance(data, GaussianField) else 0.0, self.shape)
        #: The covariance on the boundary, or the intensity of white noise.
        self._model: Covariance | float = (
            data.covariance._on(self.dim - 1) if isinstance(data, GaussianField) else data.intensity
        )

    @abstractmethod
    def _terms(self, k: Array) -> list[Term]:
        """The solutions of the boundary waves ``(boundary dim, waves)``."""

    @abstractmethod
    def _depth(self, x: Array) -> Array:
        """The distance from the boundary: 0 within rounding of it, and an error outside."""

    @abstractmethod
    def _covariance(self, x1: Array, x2: Array) -> Array:
        """``(components, components, n)`` for pairs of points that are not both on the boundary."""

    @abstractmethod
    def _boundary_covariance(self, x1: Array, x2: Array) -> Array:
        """The covariance ``(n,)`` of one component of the data."""

    @abstractmethod
    def _boundary_support(self, support: Support) -> Support:
        """Where the data must be expanded to give the solution on `support`."""

    @abstractmethod
    def _continued(self, waves: Waves) -> Callable[[Array], Array] | None:
        """The map from points to the frame of `waves`, or None if they are not waves of this boundary."""

    def covariance(self, x1: ArrayLike, x2: ArrayLike) -> Array:
        """``Cov(u_i(x1), u_j(x2))`` for paired points ``(dim, ...)``, as ``(*shape, *shape, ...)``.

        The point axes of the two arguments broadcast. The matrix is not symmetric unless the points coincide.
        """
        first, second = as_points(x1, self.dim), as_points(x2, self.dim)
        try:
            pairs = np.broadcast_arrays(np.moveaxis(first, 0, -1), np.moveaxis(second, 0, -1))
        except ValueError:
            raise ValueError(
                f"covariance pairs up its points, but got shapes {first.shape} and {second.shape}. "
                "For all pairs pass x1[:, :, None] and x2[:, None, :]."
            ) from None
        a, b = (side.reshape(-1, self.dim).T for side in pairs)
        edge = self._on_boundary(a) & self._on_boundary(b)
        size = int(np.prod(self.shape))
        result = np.empty((size, size, len(edge)))
        if edge.any():
            result[..., edge] = np.eye(size)[..., None] * self._boundary_covariance(a[:, edge], b[:, edge])
        if not edge.all():
            result[..., ~edge] = self._covariance(a[:, ~edge], b[:, ~edge])
        return result.reshape(self.shape + self.shape + pairs[0].shape[:-1])

    def variance(self, x: ArrayLike) -> Array:
        """The variance of each component at points ``(dim, ...)``, as ``(*shape, ...)``."""
        flat, layout = flat_points(x, self.dim)
        size = int(np.prod(self.shape))
        matrices = self.covariance(flat, flat).reshape(size, size, flat.shape[1])
        return np.einsum("iin->in", matrices).reshape(self.shape + layout)

    def mean(self, x: ArrayLike) -> Array:
        """The mean at points ``(dim, ...)``, as ``(*shape, ...)``: that of the boundary data, everywhere."""
        flat, layout = flat_points(x, self.dim)
        self._depth(flat)
        return np.repeat(self._mean[..., None], flat.shape[1], axis=-1).reshape(self.shape + layout)

    @cached_property
    def solution(self) -> Field:
        """The solution as a field, of the same draw as the boundary data.

        Prescribed on the artificial faces of a truncated domain, it leaves the error of the mesh alone.
        """
        from ._solution import ExactSolution

        return ExactSolution(self)

    def _on_boundary(self, x: Array) -> Array:
        edge = self._depth(x) == 0
        if edge.any() and not isinstance(self._model, Covariance):
            raise ValueError(
                f"the point {show(x[:, edge.argmax()])} is on the boundary, where the variance under white "
                "noise is infinite. Use points inside the domain."
            )
        return edge

    def _summed(self, k: Array, variances: Array, x1: Array, x2: Array) -> Array:
        """``Re Σ_j variances_j M_j(x1) M_j(x2)ᴴ``, with M_j the solution of wave j."""
        size = int(np.prod(self.shape))
        total = np.zeros((x1.shape[1], size * size))
        for band in chunks(len(variances), 1, 2**16):
            terms = self._terms(k[:, band])
            products = [variances[band, None, None] * a.matrices @ b.matrices.conj().mT for a in terms for b in terms]
            for part in chunks(x1.shape[1], band.stop - band.start, 2**19):
                left = [term.functions(x1[:, part]) for term in terms]
                right = [term.functions(x2[:, part]).conj() for term in terms]
                for values, product in zip((f * g for f in left for g in right), products, strict=True):
                    total[part] += (values @ product.reshape(-1, size * size)).real
        return total.T.reshape(size, size, -1)


def by_octave(*scales: Array) -> Iterator[Array]:
    """Indices of the items whose scales agree within a factor of two, and so can share a quadrature rule."""
    keys = np.ceil(np.log2(np.maximum(scales, 1e-300)))
    groups = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
    return (np.flatnonzero(groups == group) for group in range(groups.max() + 1))
