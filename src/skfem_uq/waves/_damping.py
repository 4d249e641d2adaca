"""How strongly layers and dashpots must damp a given medium."""

import numpy as np

from .._arrays import Array, aligned
from ._grid import Grid, face_areas
from ._layers import Faces, Wall
from ._medium import Draw

#: What a continuous layer would send back of a wave that comes head on.
_REFLECTION = 1e-3
#: By experiment: the ratio for surface waves; that for the waves which a slow streak of the layer guides, per factor
#: e between its speeds; and the margin on what plane waves need, which is only necessary.
_LEAST_RATIO, _GUIDED, _MARGIN = 0.005, 0.01, 1.2
#: The most faces of a wall whose medium is looked at, and the most plane waves that are tried in them.
_FACES, _TRIALS = 256, 30_000


def directions(count: int, dim: int) -> Array:
    """``(count, dim)``, spread evenly over half of the circle or the sphere."""
    j = (np.arange(count) + 0.5) / count
    z = j * (dim == 3)
    w = np.sqrt(1 - z**2) * np.exp(1j * np.pi * j * (1 if dim == 2 else count * (np.sqrt(5) - 1)))
    return np.c_[w.real, w.imag, z][:, :dim]


def acoustic(tensors: Array, n: Array) -> Array:
    """Christoffel's matrices ``(tensors, directions, dim, dim)``."""
    return np.einsum("tijkl,djl->tdik", tensors, n[:, :, None] * n[:, None], optimize=True)


def needed_ratio(tensors: Array, normal: Array, duals: Array) -> float:
    """The least ratio at which no plane wave grows in a layer.

    A wave of direction n, speed v and group velocity V decays at a rate that is proportional to
    ``β + (1 - β) (n·normal) (V·dual) / v``. The dual is the normal, except in an oblique corner.
    """
    n = directions(min(_TRIALS // len(tensors), (90, 1500)[len(normal) - 2]), len(normal))
    squares, p = np.linalg.eigh(acoustic(tensors, n))
    flows = np.einsum("tijkl,aj,dl->atdik", tensors, duals, n, optimize=True)
    along = (p * (flows @ p)).sum(axis=-2) / squares.clip(1e-9 * squares.max())
    backward = max(float(-((n @ normal)[:, None] * along).min()), 0)
    return backward / (1 + backward)


def demands(tensors: Array, normal: Array, duals: Array) -> tuple[float, float]:
    """The greatest speed into a layer and its ratio, for tensors over their densities."""
    speeds = np.sqrt(np.linalg.eigvalsh(acoustic(tensors, normal[None]))[:, 0, -1])
    guided = _GUIDED * float(np.log(speeds.max() / speeds.min()))
    return float(speeds.max()), min(_LEAST_RATIO + guided + _MARGIN * needed_ratio(tensors, normal, duals), 1)


def some(tensors: Array, most: int) -> Array:
    """Distinct ones, from the softest to the stiffest."""
    distinct = np.unique(tensors.reshape(len(tensors), -1), axis=0)
    chosen = np.linspace(0, len(distinct) - 1, min(most, len(distinct))).astype(int)
    return distinct[chosen].reshape(-1, *tensors.shape[1:])


def layer_damping(draw: Draw) -> list[tuple[float, float]]:
    """For each wall, the damping at the back of its layer and the ratio."""
    found = []
    for number, wall in enumerate(draw.grid.layers.walls):
        tensors, density = draw.on_faces(wall.faces[np.arange(0, len(wall.faces.cells), _stride(wall))])
        tensors = some(tensors / density.reshape(-1, 1, 1, 1, 1), _FACES)
        speed, ratio = demands(tensors, wall.normal, _duals(draw.grid, number))
        ratio = ratio if wall.ratio is None else wall.ratio
        found.append((1.5 * speed * np.log(1 / _REFLECTION) / (wall.size * wall.count), ratio))
    return found


def _stride(wall: Wall) -> int:
    return -(-len(wall.faces.cells) // _FACES)


def _duals(grid: Grid, number: int) -> Array:
    """The gradients of the depth in a wall's layer, and in each of the corners that it is part of."""
    layers, normals = grid.layers, np.array([wall.normal for wall in grid.layers.walls])
    meetings = np.unique(np.sort(layers.wall_of[(layers.wall_of == number).any(axis=1)], axis=1), axis=0)
    duals = [np.linalg.pinv(normals[met[met >= 0]])[:, met[met >= 0] == number][:, 0] for met in meetings]
    return np.unique(np.round(duals, 6) + 0.0, axis=0)


def layer_rates(grid: Grid, damping: list[tuple[float, float]], step: float) -> Array:
    """The `rates` of the kernel: damping grows with the square of the depth."""
    layers, cells = grid.layers, np.arange(grid.inside, len(grid.nodes))
    rates = aligned((grid.layer_of.max() + 1, grid.dim, len(grid.line), 2, grid.lanes), grid.dtype)
    table = np.array([(d, d * ratio) for d, ratio in damping] + [(0, 0)])[layers.wall_of]
    counts = np.array([wall.count for wall in layers.walls] + [1])[layers.wall_of]
    depths = (layers.levels[..., None] + grid.line) / counts[..., None]
    rates[grid.layer_of[grid.block_of[cells]], ..., grid.lane_of[cells]] = (
        step / 2 * depths[..., None] ** 2 * table[:, :, None]
    )
    return rates


def dashpots(draw: Draw, faces: Faces) -> tuple[Array, Array]:
    """Nodes, which may repeat, and their matrices: the area times the impedance ``sqrt(ρ n·C·n)``."""
    grid = draw.grid
    areas = face_areas(grid.cells, faces, grid.degree).reshape(-1, grid.dim)
    tensors, density = draw.on_faces(faces)
    squares, p = np.linalg.eigh(np.einsum("p,pijkl,pj,pl->pik", density, tensors, areas, areas))
    return faces.pick(grid.nodes, grid.dim).ravel(), (p * np.sqrt(squares.clip(0))[:, None]) @ p.mT
