"""The methods of expansion, and the choice among them."""

from dataclasses import dataclass

from .._arrays import number, whole
from ..covariance import Covariance
from ._circle import circle_waves
from ._domains import Support
from ._lattice import lattice_waves
from ._polar import surface_waves
from ._waves import Waves


@dataclass(frozen=True, kw_only=True)
class KarhunenLoeve:
    """The Karhunen-Loève series on a `Circle`, where it is the Fourier series in the angle.

    A cosine and a sine share each eigenvalue but the constant's, and such a pair is never split: the
    expansion may have one mode more than was asked for. With neither argument the series is cut where it has
    converged. A field with several components has that many germs per mode.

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

    def _waves(self, model: Covariance | float, support: Support) -> Waves:
        if support.circle is None:
            raise ValueError("KarhunenLoeve serves a uq.Circle only. On a box or a mesh use uq.Spectral().")
        return circle_waves(model, support, self.modes, self.energy)


@dataclass(frozen=True)
class Spectral:
    """A sum of plane waves with Gaussian amplitudes, on the bounding box of any domain.

    The box is padded so that opposite faces are not correlated, and the high wave numbers of a rough model
    are carried by a stratified set of waves. The expansion's `covariance_error` says how well that went.
    """

    def _waves(self, model: Covariance | float, support: Support) -> Waves:
        if support.depths and support.circle is not None:
            raise ValueError("Spectral cannot serve the exact solution on a disc. Use uq.KarhunenLoeve().")
        if support.depths:
            return surface_waves(model, support)
        if not isinstance(model, Covariance):
            raise ValueError(
                "Spectral cannot serve white noise, whose variance is infinite. Discretise it on a mesh with "
                "no method, or on a uq.Circle with uq.KarhunenLoeve(modes=...)."
            )
        return lattice_waves(model, support)


Method = KarhunenLoeve | Spectral


def choose_waves(model: Covariance | float, support: Support, method: Method | None) -> Waves:
    """The waves of a covariance, or of white noise of the given intensity."""
    if method is None:
        homogeneous = not isinstance(model, Covariance) or model._is_isotropic(2)
        method = KarhunenLoeve() if support.circle is not None and homogeneous else Spectral()
    if not isinstance(method, Method):
        raise TypeError(f"method must be uq.KarhunenLoeve(...) or uq.Spectral(), got {method!r:.80}.")
    return method._waves(model, support)
