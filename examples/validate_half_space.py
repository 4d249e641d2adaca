"""
Validating a block of a half-space
==================================

How much of a rough ground surface's motion is felt at depth, and does this block of tetrahedra get it right?

The mesh is only a piece of the half-space. Its sides and bottom are therefore moved by the exact solution of
the same draw as its surface, so that what remains is the error of the mesh alone.
"""

from pathlib import Path

import skfem_uq as uq

mesh = uq.mesh.read(Path(__file__).parents[1] / "meshes" / "half_space.msh")
solid = uq.materials.Isotropic(lam=2.0, mu=1.0)
g = uq.GaussianField(uq.covariance.PoissonKernel(length=1.0), shape=(3,))
exact = uq.exact.LameHalfSpace(dim=3, material=solid, displacement=g)
conditions = [uq.Dirichlet("surface", g), uq.Dirichlet(["sides", "bottom"], exact.solution)]
problem = uq.Elasticity(mesh, solid, degree=2, conditions=conditions)

x = uq.points([(0.0, 0.0, 1.0), (0.5, -0.3, 1.0), (0.0, 0.4, 1.5)])
axis = uq.points([(0.0, 0.0, depth / 4) for depth in range(9)])
moments = uq.propagate_covariance(problem, {"u": uq.Displacement(at=x), "u along the axis": uq.Displacement(at=axis)})

verdict = uq.validate(moments["u"], exact, tolerance=0.01)
print(verdict)
assert verdict.passed
moments.plot("u along the axis", save="validate_half_space.png")
