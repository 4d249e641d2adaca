"""The one material constant on which Lamé displacements depend."""

from typing import Any

from ..materials import Isotropic
from ..materials._mandel import check_plane


def coupling(material: Any, plane: str | None, dim: int) -> float:
    """``β = (λ + μ) / (λ + 3μ)``, with the reduced λ in plane stress. It tends to 1 at incompressibility."""
    if not isinstance(material, Isotropic) or material._fields:
        raise TypeError(f"the exact solution needs a uniform uq.materials.Isotropic, got {material!r:.80}.")
    check_plane(plane, dim)
    lam, mu = material.lam, material.mu
    if plane == "stress":
        lam = 2 * lam * mu / (lam + 2 * mu)
    return float((lam + mu) / (lam + 3 * mu))
