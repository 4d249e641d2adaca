"""What a study can ask of a `Homogenization`."""

from collections.abc import Callable
from dataclasses import dataclass

from .._arrays import Array, frozen
from ..fields import Field
from ._moduli import bulk_modulus, shear_modulus

#: By physics, the user's name of each condition and what it is to the solver.
CONDITIONS = {
    "stiffness": {"strain": "held", "periodic": "periodic", "stress": "loaded", "voigt": "voigt", "reuss": "reuss"},
    "conductivity": {"gradient": "held", "periodic": "periodic", "flux": "loaded", "voigt": "voigt", "reuss": "reuss"},
}


def checked_condition(quantity: str, condition: str) -> str:
    if not isinstance(condition, str) or condition not in CONDITIONS[quantity]:
        names = ", ".join(map(repr, CONDITIONS[quantity]))
        raise ValueError(f"the condition of an apparent {quantity} must be one of {names}; got {condition!r:.80}.")
    return CONDITIONS[quantity][condition]


@dataclass(frozen=True)
class ApparentStiffness:
    """The Mandel matrix from the mean strain of a sample to its mean stress: 6 × 6, or in 2D of order 11, 22, 12.

    In every draw they are ordered as ``"reuss" ≤ "stress" ≤ "periodic" ≤ "strain" ≤ "voigt"``. A nearly
    incompressible phase is solved in the mixed form, which on a coarse mesh can fall below ``"reuss"``.

    Parameters
    ----------
    condition
        ``"strain"``: the boundary moves as under a uniform strain. ``"stress"``: it carries the tractions of a
        uniform stress. ``"periodic"``: the sample is one cell of a lattice. ``"voigt"`` and ``"reuss"``: the
        mean of its stiffness and the inverse of its mean compliance, which need no solve.
    """

    condition: str = "periodic"

    def __post_init__(self) -> None:
        checked_condition("stiffness", self.condition)

    def __call__(self, sample: "ApparentProperties") -> Array:
        return _own(self, sample).stiffness(self.condition)


@dataclass(frozen=True)
class ApparentConductivity:
    """The same for a conductivity, ``(dim, dim)``, with ``"gradient"`` and ``"flux"`` for the uniform conditions."""

    condition: str = "periodic"

    def __post_init__(self) -> None:
        checked_condition("conductivity", self.condition)

    def __call__(self, sample: "ApparentProperties") -> Array:
        return _own(self, sample).conductivity(self.condition)


class ApparentProperties:
    """What an output function of a `Homogenization` is handed. Each condition is solved once, when first asked for."""

    def __init__(self, quantity: str, solve: Callable[[str], Array], average: Callable[[Field], Array]) -> None:
        self._quantity, self._solve, self._average = quantity, solve, average
        self._found: dict[str, Array] = {}

    def stiffness(self, condition: str = "periodic") -> Array:
        """See `ApparentStiffness`."""
        return self._matrix("stiffness", condition)

    def conductivity(self, condition: str = "periodic") -> Array:
        """See `ApparentConductivity`."""
        return self._matrix("conductivity", condition)

    def bulk(self, condition: str = "periodic") -> float:
        """The bulk modulus of the nearest isotropic stiffness; in 2D, the area modulus."""
        return bulk_modulus(self.stiffness(condition))

    def shear(self, condition: str = "periodic") -> float:
        """The shear modulus of the nearest isotropic stiffness."""
        return shear_modulus(self.stiffness(condition))

    def mean(self, field: Field) -> Array:
        """The mean over the mesh of a field that the medium is made of. That of its phases is its volume fraction."""
        return self._average(field)[()]

    def _matrix(self, quantity: str, condition: str) -> Array:
        check_quantity(quantity, self._quantity)
        if (kind := checked_condition(quantity, condition)) not in self._found:
            self._found[kind] = frozen(self._solve(kind))
        return self._found[kind]


def _own(output: object, sample: object) -> ApparentProperties:
    if not isinstance(sample, ApparentProperties):
        raise TypeError(f"{output} is an output of uq.Homogenization(mesh, medium), which sets its own conditions.")
    return sample


def check_quantity(asked: str, given: str) -> None:
    if asked != given:
        raise ValueError(f"this sample was given a {given}, so it has no {asked}. Use uq.Apparent{given.title()}.")
