"""One whole time step in one pass over the cells, with a block of cells in the lanes of each vector.

Each node has a record ``(u, q)``, where q is its momentum in such units that a step is ``q -= K u``, then
``u += mobility * q``. Cells subtract their forces straight from q, and nodes are numbered in the order in which
their last cell comes, so they move while still in the cache. There is no array of forces, and no second pass.
"""

from functools import cache
from typing import Any

import numpy as np
from numba import njit

from .._jit import kernel
from .._lanes import item, prefetch
from ._vectors import flushed, gather, registers, scatter, vectors, zeros

_inline = njit(inline="always")


@cache
def sweep_kernel(dim: int, n: int, lanes: int) -> Any:
    """The kernel for n points to an edge. Sizes are constants in it, so that its short loops are unrolled."""
    count, square, strains, width = n**dim, dim * dim, 3 * (dim - 1), 2 * (dim - 1)
    strides = tuple(n**axis for axis in reversed(range(dim)))
    places = np.indices((n,) * dim, np.uint8).reshape(dim, -1).T.copy()
    # `work` holds the displacements of a block, then its fluxes, then the coefficients of its filters.
    flux, filters = dim * count, (dim + square) * count

    def sweep(  # type: ignore[no-untyped-def]
        first, last, state, mobility, index, done, slopes, weights, metric, moduli, layer_of, rates, shift, memory, work
    ):
        """Advance the blocks from `first` to `last`. Twice their strain energy is left in the last row of `work`.

        `metric` ``(blocks, points or 1, dim², lanes)`` is ``sqrt|J| ∂ξ_a/∂x_j``. `moduli` has the same layout, with
        λ and μ or the upper triangle of Voigt's matrix. In a layer, ``∂/∂ξ_a`` is divided by ``1 + d_a / (α + iω)``,
        both in the strain and in the divergence, by the trapezoidal rule: `shift` is ``α dt / 2``, and `rates`
        ``(layer blocks, dim, n, 2, lanes)`` has the ``d dt / 2`` that depth along an axis adds along it and across.
        """
        records, u = vectors(state, width), vectors(work, lanes)
        g, c, r = vectors(metric, lanes), vectors(moduli, lanes), vectors(rates, lanes)
        node, local, full = registers(u, width), registers(u, square), registers(u, square)
        strain, stress, zero, energy = registers(u, strains), registers(u, strains), zeros(u), zeros(u)
        g_step, c_step = square * (metric.shape[1] > 1), moduli.shape[2] * (moduli.shape[1] > 1)
        g_size, c_size = square * metric.shape[1], moduli.shape[2] * moduli.shape[1]
        for block in range(first, last):
            layer = layer_of[block]
            for p in range(count):
                gather(records, index, (block * count + p) * lanes, 0, node)
                for i in range(dim):
                    u[p * dim + i] = node[i]
            for p in range(count if layer >= 0 else 0):
                across = zero
                for a in range(dim):
                    at = ((layer * dim + a) * n + places[p, a]) * 2
                    node[a] = r[at] - r[at + 1]
                    across += r[at + 1]
                for a in range(dim):
                    keep = 1 / (node[a] + across + (1 + shift))
                    u[filters + (p * dim + a) * 2] = (node[a] + across) * keep
                    u[filters + (p * dim + a) * 2 + 1] = 2 * keep - 1

            # From the displacement to its gradient, the stress, and the flux along each reference axis.
            for p in range(count):
                _fetch(p, block, state, index, metric, moduli, dim, count, lanes)
                for a in range(dim):
                    start = (p - places[p, a] * strides[a]) * dim
                    for i in range(dim):
                        total = zero
                        for m in range(n):
                            total += slopes[places[p, a] * n + m] * u[start + m * strides[a] * dim + i]
                        local[a * dim + i] = total
                if layer >= 0:
                    _stretch(local, p, 2 * layer, memory, u, dim, count, lanes)
                at = block * g_size + p * g_step
                for k in range(square):
                    total = zero
                    for a in range(dim):
                        total += g[at + a * dim + k // dim] * local[a * dim + k % dim]
                    full[k] = total
                for i in range(dim):
                    strain[i] = full[i * dim + i]
                    for j in range(i):
                        strain[strains - i - j] = full[i * dim + j] + full[j * dim + i]
                _hooke(strain, stress, c, block * c_size + p * c_step, moduli.shape[2] == 2, dim)
                total = zero
                for i in range(strains):
                    stress[i] *= weights[p]
                    total += stress[i] * strain[i]
                if layer < 0:
                    energy += total
                for k in range(square):
                    total, i = zero, k % dim
                    for j in range(dim):
                        total += g[at + k - i + j] * stress[i if i == j else strains - i - j]
                    full[k] = total
                for k in range(square):
                    u[flux + p * square + k] = full[k]

            # From the fluxes to the forces, which go into the momenta.
            for p in range(count):
                _fetch(count + p, block, state, index, metric, moduli, dim, count, lanes)
                for a in range(dim):
                    start = flux + (p - places[p, a] * strides[a]) * square + a * dim
                    for i in range(dim):
                        total = zero
                        for m in range(n):
                            total += slopes[m * n + places[p, a]] * u[start + m * strides[a] * square + i]
                        local[a * dim + i] = total
                if layer >= 0:
                    _stretch(local, p, 2 * layer + 1, memory, u, dim, count, lanes)
                for i in range(width):
                    node[i] = zero
                for k in range(square):
                    node[k % dim] -= local[k]
                scatter(records, index, (block * count + p) * lanes, 1, node)

            for k in range(done[block], done[block + 1]):
                records[2 * k] = flushed(records[2 * k] + item(mobility, k) * records[2 * k + 1])
        u[len(work) - 1] = energy

    # Variants have one signature, so each needs a file of its own in Numba's cache.
    sweep.__qualname__ = f"sweep_{dim}d_{n}_{lanes}"
    return kernel(sweep)


@_inline
def _fetch(
    half: int, block: int, state: Any, index: Any, metric: Any, moduli: Any, dim: int, count: int, lanes: Any
) -> None:
    """One of ``2 * count`` shares of the next block's data. Several streams draw more from memory than one."""
    if moduli.shape[1] > 1 and moduli.shape[2] > 2:
        for j in range(8 * dim - 13):  # half of 6 or 21
            prefetch(moduli, (((block + 1) * moduli.shape[2] + 2 * j) * count + half) * lanes)
    if metric.shape[1] > 1:
        for j in range((dim * dim + 1) // 2):
            prefetch(metric, (((block + 1) * dim * dim + 2 * j) * count + half) * lanes)
    prefetch(index, ((block + 2) * count + half // 2) * lanes)
    start = (min(block + 1, len(metric) - 1) * 2 * count + half) * (lanes // 2)
    for j in range(lanes // 2):
        prefetch(state, item(index, start + j) * (lanes // 8))


@_inline
def _stretch(local: Any, p: int, half: int, memory: Any, work: Any, dim: int, count: int, lanes: Any) -> None:
    """Take from each derivative its lagging part. Each block has two halves of `memory`, for strain and for force."""
    square, filters, psi = dim * dim, (dim + dim * dim) * count, vectors(memory, lanes)
    for k in range(square):
        at, own = (half * count + p) * square + k, filters + (p * dim + k // dim) * 2
        gain = work[own] * local[k]
        lag = psi[at] + gain
        psi[at] = flushed(work[own + 1] * lag + gain)
        local[k] -= lag
        prefetch(memory, (((half + 1) * square + k) * count + p) * lanes)


@_inline
def _hooke(strain: Any, stress: Any, c: Any, at: int, isotropic: bool, dim: int) -> None:
    strains = 3 * (dim - 1)
    if isotropic:
        trace = zeros(c)
        for i in range(dim):
            trace += strain[i]
        for i in range(strains):
            shear = c[at + 1] * strain[i]
            stress[i] = c[at] * trace + 2 * shear if i < dim else shear
    else:
        for i in range(strains):
            total = zeros(c)
            for j in range(strains):
                low = min(i, j)
                total += c[at + low * (2 * strains - low - 3) // 2 + i + j] * strain[j]
            stress[i] = total
