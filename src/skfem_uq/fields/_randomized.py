"""The randomised spectral model: fresh wave vectors for every realisation."""

import numpy as np
from scipy.special import ndtr

from .._arrays import Array, chunks
from ..covariance import Covariance
from ._domains import Support
from ._field import Expansion, Field
from ._given import GivenSpectrum, mean_diagonal, split
from ._samplers import Sampler
from ._series import Fixed
from ._spectrum import Model, density, flat_model, total_variance


class RandomWaves(Expansion):
    """``mean + Re Σ_j sqrt(S(k_j) / (J p(k_j))) (ξ_j - i η_j) exp(i k_j·y)``, with the k_j drawn from p.

    The covariance is exact for any number J of waves, and the law is a mixture of Gaussians whose excess
    kurtosis falls like 1/J. p follows the spectrum, damped as it is at the least depth where an exact solution
    is wanted. Each wave has one germ per coordinate of k, then those of its amplitudes.
    """

    _linear = False

    def __init__(
        self,
        law: Field,
        mean: Fixed,
        mixing: Array | None,
        model: Model,
        support: Support,
        count: int,
        stratified: bool,
    ) -> None:
        self._law, self._mean, self._mixing, self.support = law, mean, mixing, support
        self.shape, self._pointwise, self._dim = law.shape, law._pointwise, len(support.lower)
        self._model, self.axes = flat_model(model, support)
        self._count, self._stratified, self._components = count, stratified, int(np.prod(law.shape))
        dim, depth = len(self.axes), (support.depths or (0.0, 0.0))[0]
        if np.isinf(total_variance(model)) and not depth:
            raise ValueError(
                "RandomizedSpectral can serve white noise only through an exact solution, on a domain that "
                "stays below the surface."
            )
        self.size = count * (dim + 2 * self._components)
        self._lengths = self._model._lengths(dim) if isinstance(self._model, Covariance) else np.ones(dim)
        self._product = isinstance(self._model, Covariance) and bool(self._model._band) and dim > 1
        self._tabulate(1 if self._product else dim, depth)

    def _tabulate(self, dim: int, depth: float) -> None:
        """The law of the radius of ``k * lengths``, or for a product model of each coordinate."""
        self._log_radii = np.linspace(np.log(1e-10), np.log(1e10), 8001)
        radii = np.exp((self._log_radii[1:] + self._log_radii[:-1]) / 2)
        if isinstance(self._model, Covariance):
            # The larger of the values at a cell's ends, so that p is positive wherever S is.
            ends = self._model._density(np.exp(self._log_radii), dim)
            values = np.maximum(ends[1:], ends[:-1])
        elif isinstance(self._model, GivenSpectrum):
            around = mean_diagonal(self._model.around(np.exp(self._log_radii), np.arange(16) * np.pi / 16))
            ends = around.reshape(len(self._log_radii), -1).mean(axis=1)
            values = np.maximum(ends[1:], ends[:-1])
        else:
            values = np.ones_like(radii)
        mass = values * radii**dim * np.exp(-2 * depth * radii / self._lengths.max() * (not self._product))
        self._mass = mass / mass.sum()
        self._levels = np.r_[0, self._mass.cumsum()]

    def _radii(self, levels: Array) -> tuple[Array, Array]:
        """The quantiles, and the density of their logarithm."""
        levels = levels.clip(1e-15, 1 - 1e-15) * self._levels[-1]
        cell, step = np.searchsorted(self._levels, levels) - 1, self._log_radii[1] - self._log_radii[0]
        within = ((levels - self._levels[cell]) / self._mass[cell]).clip(0, 1)
        return np.exp(self._log_radii[cell] + step * within), self._mass[cell] / step

    def waves(self, germs: Array) -> tuple[Array, Array]:
        """Wave vectors ``(dim, samples, waves)`` and complex amplitudes ``(samples, components, waves)``."""
        dim, germs = len(self.axes), germs.reshape(len(germs), self._count, -1)
        u = ndtr(np.moveaxis(germs[..., :dim], -1, 0))
        k, p = self._vectors(_stratify(u) if self._stratified else u)
        k = (k.T / self._lengths).T
        variances, factors = split(density(self._model, k.reshape(dim, -1)))
        weights = variances.reshape(p.shape) / (self._count * p * self._lengths.prod())
        amplitudes = germs[..., dim : dim + self._components] - 1j * germs[..., dim + self._components :]
        if factors is not None:
            amplitudes = (factors.reshape(*p.shape, *factors.shape[1:]) @ amplitudes[..., None])[..., 0]
        if self._mixing is not None:
            amplitudes = amplitudes @ self._mixing.T
        return k, (np.sqrt(weights)[..., None] * amplitudes).mT

    def _vectors(self, u: Array) -> tuple[Array, Array]:
        """Vectors from points of the unit cube, and their density, with k and -k taken as one."""
        if self._product:
            signed = np.concatenate([u[:1], 2 * u[1:] - 1])
            radii, p = self._radii(np.abs(signed))
            return np.copysign(radii, signed), (p / (2 * radii)).prod(axis=0)
        radii, p = self._radii(u[0])
        if len(u) == 1:
            return radii[None], p / (2 * radii)
        turn = np.array([np.cos(np.pi * u[1]), np.sin(np.pi * u[1])])
        if len(u) == 2:
            return radii * turn, p / (2 * np.pi * radii**2)
        height = 2 * u[2] - 1
        return radii * np.concatenate([np.sqrt(1 - height**2) * turn, height[None]]), p / (4 * np.pi * radii**3)

    def coordinates(self, x: Array) -> Array:
        return (x.T - self.support.center).T[self.axes]

    def _sampler(self, x: Array) -> Sampler:
        mean, y = self._mean.values(x), self.coordinates(x)

        def sampler(germs: Array) -> Array:
            k, amplitudes = self.waves(germs)
            return mean + sum_waves(1j * k, amplitudes, y).reshape(len(germs), *mean.shape)

        return sampler


def sum_waves(exponents: Array, amplitudes: Array, y: Array) -> Array:
    """``Re Σ_j amplitudes[s, :, j] exp(exponents[:, s, j]·y)``, as ``(samples, components, n)``."""
    samples, components, count = amplitudes.shape
    values = np.empty((samples, components, y.shape[1]))
    for points in chunks(y.shape[1], count, 2**20):
        for part in chunks(samples, count * (points.stop - points.start), 2**20):
            functions = np.exp(np.tensordot(exponents[:, part], y[:, points], (0, 0)))
            values[part, :, points] = (amplitudes[part] @ functions).real
    return values


def _stratify(u: Array) -> Array:
    """Move point j into cell j of equal cells of the unit cube: rings in the first axis, sectors in the second."""
    count = u.shape[-1]
    sectors = 1 if len(u) == 1 else max(1, round(np.sqrt(count) / 2))
    j = np.arange(count)
    start = j - j % sectors
    width = np.minimum(sectors, count - start)
    return np.concatenate([(start + width * u[:1]) / count, (j - start + u[1:2]) / width, u[2:]])
