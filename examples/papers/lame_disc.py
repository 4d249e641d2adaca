"""
The elastic disc under white noise
==================================

Figures 6 to 10 of Sabelfeld (2007): the elastic disc under white-noise displacements. α is (λ + μ) / μ.
"""

import sys

import numpy as np
from _sheet import Sheet, polar

import skfem_uq as uq

quick = "--quick" in sys.argv
mesh, g = uq.mesh.disc(radius=1.0, size=0.1 if quick else 0.07), uq.WhiteNoise(shape=(2,))
angle, along = np.linspace(-np.pi, np.pi, 101), np.linspace(0, 0.85, 51)


def models(lam, mu=1.0):
    solid = uq.materials.Isotropic(lam=lam, mu=mu)
    exact = uq.exact.LameDisc(radius=1.0, material=solid, plane="strain", displacement=g)
    series = exact.solution.discretize(uq.Circle(1.0), uq.KarhunenLoeve(modes=31))
    return exact, series, uq.Elasticity(mesh, solid, plane="strain", conditions=[uq.Dirichlet("boundary", g)])


def frame(theta):
    """The radial and the tangential unit vector, as columns."""
    return np.array([[np.cos(theta), -np.sin(theta)], [np.sin(theta), np.cos(theta)]])


sheet, by_alpha = Sheet(3, 4), {alpha: models(alpha - 1.0) for alpha in ([2] if quick else [0.5, 1, 2, 5, 100])}
for name, index in {"6a. B_rr": (0, 0), "6b. B_θθ": (1, 1), "7a. B_rθ": (0, 1), "7b. B_θr": (1, 0)}.items():
    sheet.panel(f"{name} at ρ = 0.3", "θ₁ - θ₂")
    for alpha, model in by_alpha.items():
        frames = frame(angle), frame(0 * angle)
        sheet.draw(angle, polar(0.3, angle), polar(0.3, 0), *model, {f"α = {alpha}": index}, frames)

rubber = models(2222.0, 2.0)
for name, index in {"8a. B_rr": (0, 0), "8b. B_θθ": (1, 1)}.items():
    sheet.panel(f"{name} along a radius, λ = 2222, μ = 2", "ρ₂")
    for start in [0.5] if quick else [0.1, 0.3, 0.5, 0.7]:
        sheet.draw(along, polar(start, 0), polar(along, 0), *rubber, {f"ρ₁ = {start}": index})

for name, index in {"9a. B_xx": (0, 0), "9b. B_yy": (1, 1), "10a. B_xy": (0, 1), "10b. B_yx": (1, 0)}.items():
    sheet.panel(f"{name} at ρ = 0.3, α = 2", "θ₁ - θ₂")
    for degrees in [45] if quick else [0, 45, 90]:
        start = np.radians(degrees)
        sheet.draw(angle, polar(0.3, start + angle), polar(0.3, start), *by_alpha[2], {f"θ₂ = {degrees}°": index})
sheet.save("lame_disc.png")
