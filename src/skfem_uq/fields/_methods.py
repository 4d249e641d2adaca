"""The methods of expansion, and the choice among them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array, finite, number, positive, whole
from ..covariance import Covariance
from ._domains import Support
from ._field import Expansion, Field
from ._given import GivenSpectrum, split
from ._harmonics import converges_soon, harmonic_waves, homogeneous
from ._lattice import half_lattice, lattice_waves, measured_error
from ._noise import MeshNoise
from ._polar import surface_waves
from ._randomized import RandomWaves
from ._series import Fixed
from ._spectrum import Model, density, flat_model
from ._wave_sum import WaveSum
from ._waves import Waves


class Homogeneous(Field):
    """The law ``mean + mixing @ (independent components of one model)``, which the methods expand."""

    _model: Model
    _mean: Fixed
    _mixing: Array | None = None

    def _central(self, x: Array) -> Array:
        return self._mean.values(x)

    def _discretize(self, support: Support, method: "Method | None") -> Expansion:
        model = self._model._on(support.dim) if isinstance(self._model, Covariance) else self._model
        if method is None and isinstance(model, float) and support.depths is None and support.rules:
            return MeshNoise(self, self._mean, model, self._mixing, support)
        if method is None:
            method = _default(model, support)
        if isinstance(method, RandomizedSpectral):
            return RandomWaves(self, self._mean, self._mixing, model, support, method.modes, method.stratified)
        if not isinstance(method, Method):
            raise TypeError(f"method must be one such as uq.KarhunenLoeve(...) or uq.Spectral(), got {method!r:.80}.")
        return WaveSum(self, self._mean, self._mixing, method._waves(model, support))


def _default(model: Model, support: Support) -> "Method":
    shell = support.shell
    if shell is not None and homogeneous(model, len(shell.center)) and (support.depths or converges_soon(model, shell)):
        return KarhunenLoeve()
    return Spectral()


@dataclass(frozen=True, kw_only=True)
class KarhunenLoeve:
    """The Karhunen-Loève series on a `Circle` or a `Sphere`, where it is the series of harmonics.

    The harmonics of one degree share an eigenvalue and are never parted, so the expansion may have more modes
    than were asked for. With neither argument the series is cut where it has converged. A field with several
    components has that many germs per mode.

    Parameters
    ----------
    modes
        The number of modes to keep.
    energy
        Or the fraction of the variance to keep, below 1.
    """

    modes: int | None = None
    energy: float | None = None

    def __post_init__(self) -> None:
        if self.modes is not None and self.energy is not None:
            raise TypeError("KarhunenLoeve takes modes or energy, not both.")
        if self.modes is not None:
            whole(self.modes, "modes")
        if self.energy is not None and not 0 < number(self.energy, "energy") < 1:
            raise ValueError(f"energy must lie strictly between 0 and 1, got {self.energy}.")

    def _waves(self, model: Model, support: Support) -> Waves:
        if support.shell is None:
            raise ValueError("KarhunenLoeve serves a uq.Circle or a uq.Sphere. On a box or a mesh use uq.Spectral().")
        return harmonic_waves(model, support, self.modes, self.energy)


@dataclass(frozen=True)
class Spectral:
    """A sum of plane waves with Gaussian amplitudes, on the bounding box of any domain.

    The box is padded so that opposite faces are not correlated, and the high wave numbers of a rough model
    are carried by a stratified set of waves. The expansion's `covariance_error` says how well that went.
    """

    def _waves(self, model: Model, support: Support) -> Waves:
        if isinstance(model, GivenSpectrum) or (support.depths and support.shell is None):
            return surface_waves(model, support)
        if not isinstance(model, Covariance):
            raise ValueError(
                "Spectral cannot serve white noise, whose variance is infinite. Discretise it on a mesh with "
                "no method, or on a uq.Circle with uq.KarhunenLoeve(modes=...)."
            )
        return lattice_waves(model, support)


@dataclass(frozen=True, kw_only=True)
class RandomizedSpectral:
    """A sum of `modes` plane waves whose wave vectors are drawn afresh, from germs, for every realisation.

    Its covariance is exact, with no truncation and no period. It is Gaussian only as `modes` grows and is not
    linear in its germs, so it can be sampled but not propagated. With `stratified`, each wave is drawn from
    its own cell of equal probability, which brings every single realisation closer to the spectrum.
    """

    modes: int = 1000
    stratified: bool = False

    def __post_init__(self) -> None:
        whole(self.modes, "modes")


@dataclass(frozen=True, kw_only=True)
class FourierSeries:
    """The Fourier series of the field made periodic, with the constant term and `harmonics` more per axis.

    `period` is a number, or one for each axis along which the domain (or an exact problem's surface) extends.
    """

    period: Any
    harmonics: int

    def __post_init__(self) -> None:
        for period in finite(self.period, "period").ravel():
            positive(period, "period")
        whole(self.harmonics, "harmonics", least=0)

    def _waves(self, model: Model, support: Support) -> Waves:
        model, axes = flat_model(model, support)
        if np.shape(self.period) not in ((), axes.shape):
            raise ValueError(f"period must be one number or {len(axes)}, got {self.period}.")
        if (count := (2 * self.harmonics + 1) ** len(axes)) > 10**8:
            raise ValueError(f"{self.harmonics} harmonics per axis make {count:,} terms, and the limit is 100 million.")
        step = 2 * np.pi / np.broadcast_to(self.period, len(axes))
        k = step[:, None] * half_lattice(np.ones(len(axes)), self.harmonics, ball=False)
        variances, factors = split(density(model, k))
        variances = np.where(k.any(axis=0), 2, 1) * step.prod() * variances
        waves = Waves(support.flattened(), axes, k, variances, factors, step, len(variances))
        return waves.with_error(measured_error(waves, model) if isinstance(model, Covariance) else np.nan)


Method = KarhunenLoeve | Spectral | RandomizedSpectral | FourierSeries
