"""The typical Poisson-Voronoi cell against its known means, and copper against its Hashin-Shtrikman bounds.

python benchmarks/microstructure_accuracy.py
"""

import numpy as np
from scipy.special import gamma

import skfem_uq as uq
from skfem_uq import microstructure as ms

BREADTH = (16 * np.pi**5 / 243) ** (1 / 3) * gamma(1 / 3) / 5
KNOWN = {
    2: {"faces": 6, "surface": 4, "volume": 1, "volume²": 1.280176},
    3: {
        "faces": 2 + 48 * np.pi**2 / 35,
        "vertices": 96 * np.pi**2 / 35,
        "edges": 144 * np.pi**2 / 35,
        "surface": (256 * np.pi / 3) ** (1 / 3) * gamma(5 / 3),
        "breadth": BREADTH,
        "edge_length": 12 * BREADTH,
        "volume": 1,
        "volume²": 1.179032,
    },
}

for dim, side in [(2, 100), (3, 14)]:
    draws = [ms.PoissonVoronoi(1.0).cells(uq.Box([0] * dim, [side] * dim), rng=seed) for seed in range(20)]
    counts = np.array([len(cells) for cells in draws])
    print(f"{dim}D, {counts.sum():,} cells")
    for name, known in KNOWN[dim].items():
        sums = np.array([np.sum(cells.volume**2 if name == "volume²" else getattr(cells, name)) for cells in draws])
        mean = sums.sum() / counts.sum()
        error = (sums - mean * counts).std(ddof=1) / np.sqrt(len(draws)) / counts.mean()
        print(f"  {name:<12}{mean:>9.4f} ± {error:.4f}   known {known:.4f}")

metal = ms.Polycrystal(ms.PoissonVoronoi(24.0, periodic=True), uq.materials.cubic(c11=168.4, c12=121.4, c44=75.4))
print(f"copper, shear modulus in GPa: {uq.stiffness_bounds(metal).shear}")
for cells in (3, 6, 9, 12):
    problem = uq.Homogenization(uq.mesh.box((0, 0, 0), (1, 1, 1), cells=cells), metal, degree=2)
    shear = uq.monte_carlo(problem, {"shear": lambda s: s.shear()}, samples=8, rng=1)["shear"]
    print(f"  {cells:>2}³ quadratic cells: {shear.mean:.2f} ± {shear.stderr:.2f}")
