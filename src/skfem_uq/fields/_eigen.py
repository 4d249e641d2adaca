"""The leading eigenpairs of a symmetric positive semidefinite operator: how many to keep, and block Lanczos."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array, check_memory

#: Points ``(dim, n)`` to the eigenfunctions there, ``(modes, n)``.
Functions = Callable[[Array], Array]

#: Eigenvalues closer than this, relatively, are one cluster.
CLUSTER = 1e-4
#: Wider than any cluster that the symmetry of a domain makes, so that no member of one is missed.
_BLOCK = 16


def leading_eigenpairs(
    apply: Callable[[Array], Array], size: int, wanted: Callable[[Array], int]
) -> tuple[Array, Array]:
    """Eigenvalues, largest first, and eigenvectors in rows. `apply` acts on rows.

    ``wanted(values)`` says how many are needed, given estimates from below; more than there are asks for more.
    """
    if size <= 40 * _BLOCK:
        values, vectors = np.linalg.eigh(apply(np.eye(size)))
        count = wanted(values[::-1].clip(0))
        return values[::-1][:count].clip(0), vectors.T[::-1][:count]
    rng = np.random.default_rng(0)
    basis, projected = np.empty((0, size)), np.empty((0, 0))
    block, done, target = np.linalg.qr(rng.standard_normal((size, _BLOCK)))[0].T, 0, 4 * _BLOCK
    while True:
        target = min(target, size)
        check_memory(2 * target * size, f"the search for {target // 3:,} modes", "Ask for fewer, or use uq.Spectral().")
        room = min(target + _BLOCK, size)
        basis = np.concatenate([basis[:done], np.empty((room - done, size))])
        projected = np.pad(projected[:done, :done], (0, room - done))
        while done < target:
            new = slice(done, done + len(block))
            basis[new], done = block, new.stop
            image = apply(block)
            projected[new, :done] = image @ basis[:done].T
            image -= projected[new, :done] @ basis[:done]
            # A little noise keeps the search going where the operator has no more rank.
            block = (image + 1e-16 * np.abs(projected).max() * rng.standard_normal(image.shape) / size**0.5)[
                : size - done
            ]
            for _ in range(2):
                block = _orthonormal(block - block @ basis[:done].T @ basis[:done])
        values, vectors = np.linalg.eigh(projected[:done, :done])
        values, vectors = values[::-1].clip(0), vectors[:, ::-1]
        count = wanted(values)
        ends = vectors[new, :count]
        residuals = np.sqrt(np.abs(np.sum(ends * (image @ image.T @ ends), axis=0)))
        if done == size or (count < done and (residuals <= 1e-4 * values[:count] + 1e-14 * values[0]).all()):
            return values[:count], vectors[:, :count].T @ basis[:done]
        target = max(int(1.2 * done), done + _BLOCK, min(int(1.8 * count), 2 * done))


def _orthonormal(rows: Array) -> Array:
    """Rows of the same span. Twice applied, this is as good as a QR factorisation and much faster."""
    values, vectors = np.linalg.eigh(rows @ rows.T)
    return (vectors / np.sqrt(values.clip(1e-15 * values.max(initial=0)))).T @ rows


class Wanted:
    """How many of some leading eigenvalues to keep; more than there are if they do not suffice."""

    trace: float

    def __init__(self, modes: int | None, energy: float | None, most: int) -> None:
        self.modes, self.energy, self._most = modes, energy, most

    def check(self, count: int) -> None:
        if count > self._most + 1:
            raise ValueError(
                f"keeping {self.energy:.4%} of the variance takes more than {self._most:,} modes. "
                "Ask for less, or use uq.Spectral(), which serves rough fields."
            )

    def __call__(self, values: Array) -> int:
        count = self.modes or 1 + int(np.searchsorted(values.cumsum(), (self.energy or 1) * self.trace))
        if count > len(values) and not self.modes:
            # The eigenvalues to come are smaller than the middle one of these estimates, which is about right.
            middle = len(values) // 3
            ahead = ((self.energy or 1) * self.trace - values[:middle].sum()) / max(values[middle], 1e-300)
            count = max(count, middle + int(min(ahead, 1e9))) if len(values) > 300 else count
        self.check(count)
        limit = count + 15
        while count < min(len(values), limit) and values[count] > max(
            (1 - CLUSTER) * values[count - 1], 1e-13 * values[0]
        ):
            count += 1
        return count
