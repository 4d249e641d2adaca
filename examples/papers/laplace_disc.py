"""
Harmonic functions under white noise
====================================

Figures 1, 2, 3 and 5 of Sabelfeld (2007): harmonic and biharmonic functions on a disc under white noise.

The paper's noise has unit intensity per angle, which is `intensity=R` per arc length.
"""

import numpy as np
from _sheet import Sheet, polar

import skfem_uq as uq

R = 5.0
mesh, g, h = uq.mesh.disc(radius=R, size=R / 16), uq.WhiteNoise(intensity=R), uq.WhiteNoise(intensity=R)
angle, along = np.linspace(-np.pi, np.pi, 201), np.linspace(-0.85, 0.85, 101)


def models(exact, problem, terms=(15,)):
    """The exact problem, its series with so many harmonics, and its finite elements."""
    return exact, [exact.solution.discretize(uq.Circle(R), uq.KarhunenLoeve(modes=2 * n + 1)) for n in terms], problem


laplace = uq.exact.LaplaceDisc(radius=R, value=g), uq.Diffusion(mesh, conditions=[uq.Dirichlet("boundary", g)])
dirichlet = models(*laplace)
neumann = models(uq.exact.LaplaceDisc(radius=R, flux=g), uq.Diffusion(mesh, conditions=[uq.Flux("boundary", g)]))
plate = uq.Plate(mesh, conditions=[uq.Dirichlet("boundary", g), uq.Slope("boundary", h)])
biharmonic = models(uq.exact.BiharmonicDisc(radius=R, value=g, slope=h), plate)
sheet = Sheet(2, 4)


def angular(model, rho1, rho2, name=""):
    sheet.draw(angle, polar(R * rho1, angle), polar(R * rho2, 0), *model, {f"{name} ρ = {rho1}, {rho2}": ...})


def radial(model, start):
    sheet.draw(along, polar(R * start, 0), polar(R * along, 0), *model, {f"from {start}": ...})


sheet.panel("1a. Laplace, angular", "θ₁ - θ₂")
for radii in [(0.3, 0.3), (0.5, 0.7), (0.8, 0.8)]:
    angular(dirichlet, *radii)
sheet.panel("1b. Laplace, along a diameter", "x₂ / R")
for start in (0.0, 0.15, 0.3, 0.45, 0.6, 0.75):
    radial(dirichlet, start)
for title, terms, radii in [("2a", (5, 10), (0.8, 0.9)), ("2b", (2, 5), (0.7, 0.7))]:
    sheet.panel(f"{title}. Series of {terms[0]} (dashed) and {terms[1]} terms", "θ₁ - θ₂")
    angular(models(*laplace, terms), *radii)
sheet.panel("3a. Neumann beside Dirichlet, angular", "θ₁ - θ₂")
for rho in (0.2, 0.4):
    angular(neumann, rho, rho, "Neumann")
    angular(dirichlet, rho, rho, "Dirichlet")
sheet.panel("3b. Neumann, along a diameter", "x₂ / R")
for start in (0.2, 0.5, 0.8):
    radial(neumann, start)
sheet.panel("5. Biharmonic beside Laplace", "θ₁ - θ₂")
angular(biharmonic, 0.5, 0.5, "biharmonic")
angular(dirichlet, 0.5, 0.5, "Laplace")
sheet.save("laplace_disc.png")
