"""Our multifrontal Cholesky factorisation against SuperLU at its best setting, ordering included."""

import baselines
from _timing import seconds
from threadpoolctl import threadpool_limits

import skfem_uq as uq

CASES = {
    "square, 50² quadrilaterals of degree 2": ((0, 0), (1, 1), 50, "strain"),
    "cube, 10³ hexahedra of degree 2": ((0, 0, 0), (1, 1, 1), 10, None),
}

if __name__ == "__main__":
    solid = uq.materials.Isotropic(young=1.0, poisson=0.3)
    for name, (lower, upper, cells, plane) in CASES.items():
        mesh = uq.mesh.box(lower, upper, cells=cells)
        system = uq.Elasticity(mesh, solid, plane=plane, conditions=[uq.Dirichlet("xmin", 0.0)])._system
        spread = system.constraints.spread
        reduced = spread.T @ system.matrix @ spread
        with threadpool_limits(1):
            ours = seconds(lambda system=system: system.factor, repeats=1)
            peer = seconds(lambda reduced=reduced: baselines.symmetric_lu(reduced), repeats=1)
        print(f"{name}: {reduced.shape[0]:,} unknowns, {ours:.2f} s against {peer:.2f} s, {peer / ours:.1f} times")
