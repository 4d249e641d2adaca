"""One whole time step in one pass over the cells, with a block of cells in the lanes of each vector.

Each node has a record ``(u, q)``, where q is its momentum in such units that a step is ``q -= K u``, then
``u += mobility * q``. Cells subtract their forces straight from q, and nodes are numbered in the order in which
their last cell comes, so they move while still in the cache. There is no array of forces, and no second pass.
"""

from functools import cache
from typing import Any

from .._jit import kernel
from ._vectors import flushed, gather, prefetch, registers, subtract, vectors, zeros


@cache
def sweep_kernel(dim: int, n: int, lanes: int) -> Any:
    """The kernel for n points to an edge. Sizes are constants in it, so that its short loops are unrolled."""
    count, square, strains, width = n**dim, dim * dim, 3 * (dim - 1), 2 * (dim - 1)
    strides = tuple(n**axis for axis in reversed(range(dim)))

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
        g, c, r, psi = vectors(metric, lanes), vectors(moduli, lanes), vectors(rates, lanes), vectors(memory, lanes)
        node, local, full = registers(u, width), registers(u, square), registers(u, square)
        strain, stress = registers(u, strains), registers(u, strains)
        zero, energy, flux, filters = zeros(u), zeros(u), dim * count, (dim + square) * count
        g_step, c_step = square * (metric.shape[1] > 1), moduli.shape[2] * (moduli.shape[1] > 1)
        g_size, c_size = square * metric.shape[1], moduli.shape[2] * moduli.shape[1]
        # What the next block needs is fetched evenly through all three loops, or memory would idle in two of them.
        c_share, g_share = (c_step + 2) // 3, (g_step + 2) // 3
        for block in range(first, last):
            layer, c_next, g_next = layer_of[block], (block + 1) * c_size, (block + 1) * g_size
            for p in range(count):
                gather(records, index, (block * count + p) * lanes, 0, node)
                for i in range(dim):
                    u[p * dim + i] = node[i]
                for k in range(c_share):
                    prefetch(c, c_next + p * c_share + k)
                for k in range(g_share):
                    prefetch(g, g_next + p * g_share + k)
            if layer >= 0:
                for p in range(count):
                    across = zero
                    for a in range(dim):
                        at = ((layer * dim + a) * n + p // strides[a] % n) * 2
                        node[a] = r[at] - r[at + 1]
                        across += r[at + 1]
                    for a in range(dim):
                        keep = 1 / (node[a] + across + (1 + shift))
                        u[filters + (p * dim + a) * 2] = (node[a] + across) * keep
                        u[filters + (p * dim + a) * 2 + 1] = 2 * keep - 1
            for p in range(count):
                for k in range(c_share):
                    prefetch(c, c_next + (count + p) * c_share + k)
                for k in range(g_share):
                    prefetch(g, g_next + (count + p) * g_share + k)
                for a in range(dim):
                    place = p // strides[a] % n
                    start = (p - place * strides[a]) * dim
                    for i in range(dim):
                        total = zero
                        for m in range(n):
                            total += slopes[place, m] * u[start + m * strides[a] * dim + i]
                        local[a * dim + i] = total
                if layer >= 0:
                    for k in range(square):
                        at, own = (2 * layer * count + p) * square + k, filters + (p * dim + k // dim) * 2
                        lag = psi[at] + u[own] * local[k]
                        psi[at] = flushed(u[own + 1] * lag + u[own] * local[k])
                        local[k] -= lag
                        prefetch(psi, at + count * square)
                g_at, c_at = block * g_size + p * g_step, block * c_size + p * c_step
                for k in range(square):
                    total = zero
                    for a in range(dim):
                        total += g[g_at + a * dim + k // dim] * local[a * dim + k % dim]
                    full[k] = total
                for i in range(dim):
                    strain[i] = full[i * dim + i]
                    for j in range(i):
                        strain[3 * dim - 3 - i - j] = full[i * dim + j] + full[j * dim + i]
                if moduli.shape[2] == 2:
                    trace = zero
                    for i in range(dim):
                        trace += strain[i]
                    for i in range(strains):
                        shear = c[c_at + 1] * strain[i]
                        stress[i] = c[c_at] * trace + 2 * shear if i < dim else shear
                else:
                    for i in range(strains):
                        total = zero
                        for j in range(strains):
                            low = min(i, j)
                            total += c[c_at + low * (2 * strains - low - 3) // 2 + i + j] * strain[j]
                        stress[i] = total
                total = zero
                for i in range(strains):
                    stress[i] *= weights[p]
                    total += stress[i] * strain[i]
                if layer < 0:
                    energy += total
                for k in range(square):
                    total, i = zero, k % dim
                    for j in range(dim):
                        total += g[g_at + k - i + j] * stress[i if i == j else 3 * dim - 3 - i - j]
                    u[flux + p * square + k] = total
            for p in range(count):
                for k in range(c_share):
                    prefetch(c, c_next + (2 * count + p) * c_share + k)
                for k in range(g_share):
                    prefetch(g, g_next + (2 * count + p) * g_share + k)
                for a in range(dim):
                    place = p // strides[a] % n
                    start = flux + (p - place * strides[a]) * square + a * dim
                    for i in range(dim):
                        total = zero
                        for m in range(n):
                            total += slopes[m, place] * u[start + m * strides[a] * square + i]
                        local[a * dim + i] = total
                if layer >= 0:
                    for k in range(square):
                        at, own = ((2 * layer + 1) * count + p) * square + k, filters + (p * dim + k // dim) * 2
                        lag = psi[at] + u[own] * local[k]
                        psi[at] = flushed(u[own + 1] * lag + u[own] * local[k])
                        local[k] -= lag
                        prefetch(psi, at + count * square)
                node[width - 1] = zero
                for i in range(dim):
                    total = zero
                    for a in range(dim):
                        total += local[a * dim + i]
                    node[i] = total
                subtract(records, index, (block * count + p) * lanes, 1, node)
            for k in range(done[block], done[block + 1]):
                q = flushed(records[2 * k + 1])
                records[2 * k + 1] = q
                records[2 * k] = flushed(records[2 * k] + mobility[k] * q)
        u[len(work) - 1] = energy

    # Variants have one signature, so each needs a file of its own in Numba's cache.
    sweep.__qualname__ = f"sweep_{dim}d_{n}_{lanes}"
    return kernel(sweep)
