"""The reference cell ``[0, 1]^dim``, with Gauss-Lobatto-Legendre points in C order."""

from functools import cache, reduce

import numpy as np
from numpy.polynomial import Legendre

from .._arrays import Array


@cache
def lobatto(degree: int) -> tuple[Array, Array]:
    """Points and weights on ``[0, 1]``."""
    legendre = Legendre.basis(degree)
    x = np.r_[-1, np.sort(legendre.deriv().roots().real), 1]
    x = (x - x[::-1]) / 2
    return (x + 1) / 2, 1 / (degree * (degree + 1) * legendre(x) ** 2)


def lagrange(nodes: Array, x: Array) -> tuple[Array, Array]:
    """The values and the slopes ``(points, nodes)`` of Lagrange's polynomials."""
    gaps = nodes[:, None] - nodes + np.eye(len(nodes))
    values = np.where(np.eye(len(nodes)), 1, (x[:, None, None] - nodes) / gaps).prod(axis=2)
    products = gaps.prod(axis=1)
    at_nodes = products[:, None] / (products * gaps)
    return values, values @ (at_nodes - np.diag(at_nodes.sum(axis=1)))


def lattice(line: Array, dim: int) -> Array:
    """The points ``(dim, len(line) ** dim)`` of a tensor grid."""
    return line[np.indices((len(line),) * dim).reshape(dim, -1)]


def basis(nodes: Array, x: Array) -> Array:
    """Tensor-product shape functions ``(points, nodes ** dim)`` at points ``(dim, points)``."""
    return reduce(_outer, (lagrange(nodes, row)[0] for row in x))


def basis_slopes(nodes: Array, x: Array) -> Array:
    """Their derivatives ``(points, dim, nodes ** dim)``."""
    tables = [lagrange(nodes, row) for row in x]
    rows = [reduce(_outer, (table[a == axis] for a, table in enumerate(tables))) for axis in range(len(x))]
    return np.stack(rows, axis=1)


def face_points(n: int, dim: int) -> Array:
    """``(dim, 2, n ** (dim - 1))``: the points of the faces, by axis and side."""
    points = np.arange(n**dim).reshape((n,) * dim)
    return np.array([[points.take(end, axis).ravel() for end in (0, -1)] for axis in range(dim)])


def clamped(sides: Array, n: int) -> Array:
    """``(cells, n ** dim)``: each point, moved to side 0 or 1 of every axis whose entry of `sides` is not -1."""
    dim = sides.shape[1]
    choices = lattice(np.arange(-1, 2), dim).T[:, :, None]
    places = np.where(choices < 0, lattice(np.arange(n), dim), choices * (n - 1))
    return (n ** np.arange(dim)[::-1] @ places)[(sides + 1) @ 3 ** np.arange(dim)[::-1]]


def _outer(a: Array, b: Array) -> Array:
    return (a[:, :, None] * b[:, None]).reshape(len(a), -1)
