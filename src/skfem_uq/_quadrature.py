"""Gauss panels, rules over directions, and the Fourier transform of radial functions in any dimension."""

from collections.abc import Callable

import numpy as np
from scipy.special import erfc, eval_chebyt, eval_gegenbauer, gamma, j0, j1, jv

from ._arrays import Array, chunks

PANEL = 16
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(PANEL)


def panels(edges: Array) -> tuple[Array, Array]:
    """The nodes and weights of Gauss rules between the edges."""
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def graded_panels(count: int) -> tuple[Array, Array]:
    """So many equal panels on [0, 1], the first of them halved forty times towards 0."""
    return panels(np.r_[0, 2.0 ** np.arange(-40, 0), np.arange(1, count + 1)] / count)


def sphere_area(dim: int) -> float:
    return 2 * np.pi ** (dim / 2) / gamma(dim / 2)


def sphere_rule(dim: int, degrees: int) -> tuple[Array, Array]:
    """Directions, and weights that sum to 1, exact for products of two harmonics below `degrees`."""
    if dim == 1:
        return np.array([[1.0, -1.0]]), np.full(2, 0.5)
    heights, weights = np.polynomial.legendre.leggauss(degrees if dim == 3 else 1)
    z, angle = (grid.ravel() for grid in np.meshgrid(heights, np.pi * np.arange(2 * degrees) / degrees))
    ring = np.sqrt(1 - z**2)
    return np.array([ring * np.cos(angle), ring * np.sin(angle), z][:dim]), np.tile(weights, 2 * degrees) / (
        4 * degrees
    )


def zonal(d: int, n: int, cosines: Array) -> Array:
    """The kernel that picks the harmonics of degree n out of a function of directions."""
    if d <= 2:
        return (d if n else 1) * eval_chebyt(n, cosines)
    return (2 * n + d - 2) / (d - 2) * eval_gegenbauer(n, d / 2 - 1, cosines)


def bessel(dim: int, n: int, x: Array) -> Array:
    """``Λ_n(x) = Γ(d/2) (2/x)**(d/2 - 1) J_(n + d/2 - 1)(x)``.

    For a spherical harmonic f of degree n, the mean of ``f(u) exp(i x u·t)`` over directions u is
    ``i**n Λ_n(x) f(t)``.
    """
    if dim <= 2 and n <= 1:
        return ((np.cos, np.sin), (j0, j1))[dim - 1][n](x)
    safe = np.maximum(x, 1e-12)
    if (dim, n) == (3, 0):
        return np.sin(safe) / safe
    return gamma(dim / 2) * (2 / safe) ** (dim / 2 - 1) * jv(n + dim / 2 - 1, safe)


def hankel(function: Callable[[Array], Array], x: Array, dim: int, end: float, n: int = 0) -> Array:
    """``∫ function(|r|) Λ_n(x |r|) dr`` over the ball of radius `end`, for a flat array `x`.

    After 1,500 radians the integrand is tapered smoothly, which sums its oscillating tail. A result that is
    lost in rounding is 0.
    """
    t, weights = graded_panels(128)
    taper, result = erfc((t - 0.55) / 0.07) / 2, np.empty(len(x))
    kernel = bessel(dim, n, 1500 * t) * taper
    for part in chunks(len(x), len(t), 2**18):
        cut = x[part] * end > 1500
        radii = np.where(cut, 1500 / np.where(cut, x[part], 1), end)[:, None]
        terms = np.empty((len(cut), len(t)))
        terms[cut] = function(radii[cut] * t) * kernel
        terms[~cut] = function(end * t) * bessel(dim, n, np.outer(x[part][~cut], end * t))
        terms *= sphere_area(dim) * radii**dim * weights * t ** (dim - 1)
        sums = terms.sum(axis=1)
        result[part] = np.where(np.abs(sums) > 3e-14 * np.abs(terms).sum(axis=1), sums, 0)
    return result


def extent_of(function: Callable[[Array], Array], dim: int) -> float:
    """The radius beyond which a radial function of about unit scale is zero or negligible."""
    r = np.geomspace(1e-6, 1e9, 1500)
    mass = np.abs(function(r)) * r**dim
    last = np.flatnonzero(mass > 1e-17 * mass.max()).max(initial=0)
    low, high = r[last], r[min(last + 1, len(r) - 1)]
    for _ in range(50):  # a compact support ends in a kink, which must be the end of a panel
        middle = (low + high) / 2
        low, high = (middle, high) if function(np.array([middle]))[0] else (low, middle)
    return float(high)
