"""A variance map of each exact problem at 100,000 scattered points, against adaptive quadrature with SciPy.

The peer integrates the same variance, point by point and component by component, to a relative 1e-8, with its
integrand in plain `math`. It gets the lowest-dimensional integral there is: the square of the Poisson kernel
for white noise in a disc or ball, the harmonic extension of the covariance for Gaussian data there (the double
integral of the kernel where no such shortcut exists), and the radial Fourier integral in a half-space.
"""

import cmath
from math import cos, exp, log, pi, sin, sqrt

import numpy as np
from _timing import report, seconds
from scipy.integrate import dblquad, quad
from threadpoolctl import threadpool_limits

import skfem_uq as uq

POINTS, LENGTH, BETA = 100_000, 0.5, 0.6
SOLID = uq.materials.Isotropic(lam=2.0, mu=1.0)
TOLERANCE = {"epsabs": 0, "epsrel": 1e-8}


def disc_kernel(name):
    """Rows of the kernel per unit angle, one function for each component of the solution."""

    def row(w, phi, component):
        e, b = cmath.exp(1j * phi), 1 - abs(w) ** 2
        d = abs(e - w) ** 2
        p = b / (2 * pi * d)
        if name == "laplace-disc":
            return (p,)
        if name == "laplace-disc-neumann":
            return (-log(d) / (2 * pi),)
        if name == "biharmonic-disc":
            return p * b * (1 - (w / e).real) / d, -b * p / 2
        c = BETA * (e * (e - w) + (e - w) ** 2 / d)
        return (p * (1 + c.real), p * c.imag) if component == 0 else (p * c.imag, p * (1 - c.real))

    return row


def chord(angle):
    return exp(-((2 * sin(angle / 2) / LENGTH) ** 2))


def round_variance(name, white, x):
    r2 = float(x @ x)
    if name == "laplace-ball":
        r = sqrt(r2)
        if white:
            return [quad(lambda c: (1 - r2) ** 2 / (8 * pi * (1 - 2 * r * c + r2) ** 3), -1, 1, **TOLERANCE)[0]]
        extension = lambda a: (1 - r2**2) * sin(a) * chord(a) / (2 * (1 - 2 * r2 * cos(a) + r2**2) ** 1.5)  # noqa: E731
        return [quad(extension, 0, pi, **TOLERANCE)[0]]
    if name == "laplace-disc" and not white:
        return [quad(lambda a: (1 - r2**2) * chord(a) / (pi * (1 - 2 * r2 * cos(a) + r2**2)), 0, pi, **TOLERANCE)[0]]
    w, row, components = complex(*x), disc_kernel(name), range(1 + (name == "lame-disc"))
    if white:
        return [quad(lambda a, i=i: sum(k * k for k in row(w, a, i)), 0, 2 * pi, **TOLERANCE)[0] for i in components]

    def pair(a, b, i):
        return chord(a - b) * sum(k * m for k, m in zip(row(w, a, i), row(w, b, i), strict=True))

    return [dblquad(pair, 0, 2 * pi, 0, 2 * pi, (i,), **TOLERANCE)[0] for i in components]


def flat_variance(name, white, x):
    d, z = len(x) - 1, x[-1]

    def integral(linear, square):
        def integrand(k):
            density = (2 * pi) ** -d if white else (LENGTH / sqrt(4 * pi)) ** d * exp(-((k * LENGTH) ** 2) / 4)
            t = BETA * k * z
            return 2 * (pi * k) ** (d - 1) * density * exp(-2 * k * z) * (1 + linear * t + square * t * t)

        return quad(integrand, 0, np.inf, **TOLERANCE)[0]

    return [integral(0, 0)] if name.startswith("laplace") else [integral(-2 / d, 2 / d)] * d + [integral(2, 2)]


def problems(g):
    exact = uq.exact
    return {
        "laplace-disc": exact.LaplaceDisc(radius=1, value=g(())),
        "laplace-disc-neumann": exact.LaplaceDisc(radius=1, flux=g(())),
        "biharmonic-disc": exact.BiharmonicDisc(radius=1, value=g(()), slope=g(())),
        "lame-disc": exact.LameDisc(radius=1, material=SOLID, plane="strain", displacement=g(2)),
        "laplace-ball": exact.LaplaceBall(radius=1, value=g(())),
        "laplace-half-plane": exact.LaplaceHalfSpace(dim=2, value=g(())),
        "laplace-half-space": exact.LaplaceHalfSpace(dim=3, value=g(())),
        "lame-half-plane": exact.LameHalfSpace(dim=2, material=SOLID, plane="strain", displacement=g(2)),
        "lame-half-space": exact.LameHalfSpace(dim=3, material=SOLID, displacement=g(3)),
    }


def compare(name, problem, white):
    rng, dim = np.random.default_rng(0), problem.dim
    if "half" in name:
        x, peer = rng.uniform(0.02, 3, (dim, POINTS)), flat_variance
    else:
        x, peer = rng.standard_normal((dim, POINTS)), round_variance
        x *= 0.98 * rng.random(POINTS) ** (1 / dim) / np.linalg.norm(x, axis=0)
    few = x.T[: 200 if white or "disc" not in name or name == "laplace-disc" else 5]
    np.testing.assert_allclose(np.atleast_2d(problem.variance(few.T)).T, [peer(name, white, p) for p in few], 1e-7)
    ours = seconds(lambda: problem.variance(x), 9) / POINTS
    theirs = seconds(lambda: [peer(name, white, p) for p in few]) / len(few)
    return report(f"{name}, {'white' if white else 'gaussian'}: {1e9 * ours:.0f} ns", theirs / ours, 100)


if __name__ == "__main__":
    cov = uq.covariance.SquaredExponential(LENGTH)
    kinds = {True: lambda shape: uq.WhiteNoise(shape=shape), False: lambda shape: uq.GaussianField(cov, shape=shape)}
    with threadpool_limits(1):
        met = [compare(*case, white) for white, data in kinds.items() for case in problems(data).items()]
    raise SystemExit(not all(met))
