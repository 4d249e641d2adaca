"""The square and the cube in NGSolve, with the material at the same quadrature points.

Each way to assemble and each way to solve is timed, and the best of both count.
"""

import os
import sysconfig
from contextlib import suppress

import baselines
import ngsolve as ng
import numpy as np
from _timing import seconds
from netgen.meshing import NgException
from ngsolve.comp import IntegrationRuleSpace
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh
from skfem.models.elasticity import lame_parameters

LAM, MU = lame_parameters(1.0, baselines.POISSON)
# NGSolve compiles with a script of its own, which it does not find in an environment that was not activated.
os.environ["PATH"] += os.pathsep + sysconfig.get_path("scripts")


class _Points:
    """What `baselines` needs of a basis in order to draw a field."""

    def __init__(self, space):
        functions = [ng.GridFunction(space) for _ in range(space.mesh.dim)]
        for function, coordinate in zip(functions, (ng.x, ng.y, ng.z), strict=False):
            function.Interpolate(coordinate)
        self._x = np.array([function.vec.FV().NumPy() for function in functions])[:, None]

    def global_coordinates(self):
        return self._x


def square():
    mesh = MakeStructured2DMesh(quads=False, nx=50, ny=50)
    points, space = IntegrationRuleSpace(mesh, order=2), ng.VectorH1(mesh, order=2, dirichlet="left")
    (u, v), young = space.TnT(), ng.GridFunction(points)
    strains = ng.InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v)))
    forms = [young * (2 * MU * strains + LAM * ng.Trace(ng.Grad(u)) * ng.Trace(ng.Grad(v)))]
    draw = baselines.lognormal_moduli(_Points(points), 1, np.random.default_rng(0))
    return _best(space, points, forms, young, np.ones(draw.shape), draw)


def cube():
    mesh = MakeStructured3DMesh(hexes=True, nx=19, ny=19, nz=19)
    points, space = IntegrationRuleSpace(mesh, order=1), ng.VectorH1(mesh, order=1, dirichlet="back")
    (u, v), entries = space.TnT(), ng.GridFunction(points**21)
    upper, index = np.triu_indices(6), np.zeros((6, 6), int)
    index[upper] = index.T[upper] = range(21)
    weights, voigt = np.sqrt([1, 1, 1, 2, 2, 2]), [0, 5, 4, 5, 1, 3, 4, 3, 2]

    def matrix(places):
        return ng.CF(tuple(entries.components[i] for i in places.ravel().tolist()), dims=places.shape)

    def strain(w):
        g = ng.Grad(w)
        return ng.CF((g[0, 0], g[1, 1], g[2, 2], g[1, 2] + g[2, 1], g[0, 2] + g[2, 0], g[0, 1] + g[1, 0]))

    forms = [
        ng.InnerProduct(matrix(index) * strain(u), strain(v)),
        ng.InnerProduct(matrix(index[np.ix_(voigt, voigt)]) * ng.Grad(u).Reshape((9,)), ng.Grad(v).Reshape((9,))),
    ]
    draw = (baselines.random_tensors(_Points(points), 1, np.random.default_rng(0))[0].T / np.outer(weights, weights)).T
    mean = LAM * np.outer(*[[1, 1, 1, 0, 0, 0]] * 2) + MU * np.diag([2, 2, 2, 1, 1, 1])
    return _best(space, points, forms, entries, np.repeat(mean[upper], draw[0, 0].size), draw[upper])


def _best(space, points, integrands, material, mean, draw):
    """The seconds of one sample, and the setting that took them."""
    ng.SetNumThreads(1)
    measure, forms = ng.dx(intrules=points.GetIntegrationRules()), {}
    material.vec.FV().NumPy()[:] = mean.ravel()
    for number, integrand in enumerate(integrands, 1):
        for name, native in (("interpreted", False), ("compiled to C++", True)):
            with suppress(NgException):  # that needs a compiler
                compiled = integrand.Compile(realcompile=native, wait=True, maxderiv=0)
                forms[f"form {number} {name}"] = ng.BilinearForm(compiled * measure, symmetric=True).Assemble()
    free, form = space.FreeDofs(), next(iter(forms.values()))
    kept, factor = (form.mat.Inverse(free, inverse="sparsecholesky") for _ in range(2))
    material.vec.FV().NumPy()[:] = draw.ravel()
    assembly = {name: seconds(each.Assemble) for name, each in forms.items()}
    load = ng.LinearForm(-space.TestFunction()[space.mesh.dim - 1] * ng.dx).Assemble().vec
    exact, found = load.CreateVector(), load.CreateVector()

    def direct():
        factor.Update()
        exact.data = factor * load

    def iterate(preconditioner):
        found.data = ng.CGSolver(form.mat, preconditioner, tol=1e-6, maxiter=5000, printrates=False) * load
        assert ng.Norm(found - exact) < 1e-5 * ng.Norm(exact)

    solves = {
        "sparse Cholesky": seconds(direct, 3 if space.mesh.dim == 2 else 1),
        "CG on the mean's factor": seconds(lambda: iterate(kept)),
        "Jacobi CG": seconds(lambda: iterate(form.mat.CreateSmoother(free))),
        "Gauss-Seidel CG": seconds(lambda: iterate(form.mat.CreateSmoother(free, GS=True))),
    }
    (how, first), (by, second) = (min(times.items(), key=lambda pair: pair[1]) for times in (assembly, solves))
    return first + second, f"{how} {1e3 * first:.0f} ms, {by} {1e3 * second:.0f} ms"
