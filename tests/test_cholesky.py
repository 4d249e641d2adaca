import numpy as np
import pytest
from helpers import CELLS, plane_for, unit_mesh
from numpy.testing import assert_allclose

import skfem_uq as uq


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("poisson", [0.3, 0.499999])
def test_solves_definite_and_mixed_systems(cell, poisson):
    mesh = unit_mesh(cell, 15 if cell in ("triangle", "quad") else 5, distort=0.2)
    solid = uq.materials.Isotropic(young=3e9, poisson=poisson)
    conditions = [uq.Dirichlet("xmin", 0.0), uq.Rigid("xmax")]
    system = uq.Elasticity(mesh, solid, plane=plane_for(mesh.dim()), conditions=conditions)._system
    spread = system.constraints.spread
    units = np.where(system.constraints.is_pressure, 3e9, 1.0)[:, None]
    expected = units * np.random.default_rng(0).standard_normal((spread.shape[1], 3))
    found = system.factor.solve(spread.T @ (system.matrix @ (spread @ expected)))
    assert_allclose(found / units, expected / units, atol=1e-7)
    assert system.analysis(system.matrix).stored < spread.shape[1] ** 2 / 5
