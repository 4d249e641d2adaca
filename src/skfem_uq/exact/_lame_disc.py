"""The elastic disc under random boundary displacements."""

import numpy as np

from .._arrays import Array
from ..covariance import Covariance
from ..fields import Field
from ..materials import Isotropic
from ._disc import DiscProblem
from ._lame import coupling
from ._problem import Term


class LameDisc(DiscProblem):
    """``μ Δu + (λ + μ) grad div u = 0`` in the disc about the origin, with random u on its boundary.

    With ``w = (x + i y) / radius`` and ``β = (λ + μ) / (λ + 3μ)``, the data ``v exp(i m angle)`` give::

        u = w^m v + β m (1 - |w|²) w^(m-2) [[1, i], [i, -1]] v / 2        (the second term for m ≥ 2)

    Parameters
    ----------
    radius
        The radius of the disc.
    material
        A uniform `Isotropic` material.
    plane
        ``"strain"`` or ``"stress"``.
    displacement
        A `GaussianField` with an isotropic covariance, or `WhiteNoise`, of shape ``(2,)``. The components are
        Cartesian, and the covariance is a function of the chord.

    Examples
    --------
    >>> import skfem_uq as uq
    >>> solid = uq.materials.Isotropic(lam=1.0, mu=1.0)
    >>> disc = LameDisc(radius=1.0, material=solid, plane="strain", displacement=uq.WhiteNoise(shape=(2,)))
    >>> disc.variance([0.5, 0.0]).round(4)
    array([0.5338, 0.3482])
    """

    shape, quantity = (2,), "displacement"

    def __init__(self, *, radius: float, material: Isotropic, plane: str | None = None, displacement: Field) -> None:
        self._beta = coupling(material, plane, 2)
        super().__init__(radius, displacement, "displacement")
        self.material, self.plane, self.displacement = material, plane, displacement

    def _terms(self, k: Array) -> list[Term]:
        m = k[0].astype(int)

        def harmonic(x: Array) -> Array:
            return self._complex(x)[:, None] ** m

        def coupled(x: Array) -> Array:
            w = self._complex(x)[:, None]
            return (1 - np.abs(w) ** 2) * w ** np.maximum(m - 2, 0)

        strength = np.where(m >= 2, self._beta * m / 2, 0)[:, None, None]
        identity = np.broadcast_to(np.eye(2), (len(m), 2, 2))
        return [Term(harmonic, identity), Term(coupled, strength * np.array([[1, 1j], [1j, -1]]))]

    def _covariance(self, x1: Array, x2: Array) -> Array:
        if isinstance(self._model, Covariance):
            return super()._covariance(x1, x2)
        # Under white noise the series are geometric, and sum in closed form.
        w1, w2, beta = self._complex(x1), self._complex(x2), self._beta
        b1, b2, q = 1 - np.abs(w1) ** 2, 1 - np.abs(w2) ** 2, w1 * w2.conj()
        f0, f1, f2 = ((1 + q) / (1 - q)).real, (2 - q) / (1 - q) ** 2, (4 - 3 * q + q**2) / (1 - q) ** 3
        u = f0 + beta**2 * b1 * b2 * f2.conj()
        v = beta * (b2 * w1**2 * f1 + b1 * w2**2 * f1.conj())
        matrix = np.array([[(u + v).real, (v - u).imag], [(u + v).imag, (u - v).real]])
        return self._model / (2 * np.pi * self.radius) * matrix
