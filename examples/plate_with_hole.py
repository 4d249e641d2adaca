"""
A hole in a random sheet
========================

How much does the stress concentration at a hole scatter when the material is a random anisotropic field?

A sheet with a hole is pulled by 100 MPa. Its stiffness is that of aluminium on average, and varies over about
15 mm. The statistics are written for ParaView, and drawn by PyVista.
"""

import sys
from pathlib import Path

import skfem_uq as uq

mesh = uq.mesh.read(Path(__file__).parents[1] / "meshes" / "plate_with_hole.msh")
aluminium = uq.materials.Isotropic(young=70e3, poisson=0.33)  # MPa
cov = uq.covariance.SquaredExponential(length=0.015)
grains = uq.materials.RandomTensor(aluminium, delta=0.2, delta_g=0.2, covariance=cov)
conditions = [
    uq.Dirichlet("left", 0.0, components=0),
    uq.Dirichlet(lambda x: (x[0] == -0.1) & (x[1] == -0.05), 0.0),  # a pin against sliding along y
    uq.Traction("right", (100.0, 0.0)),
]
outputs = {"von_mises": lambda s: s.von_mises(), "peak": lambda s: s.von_mises().max()}

uniform = uq.solve(uq.Elasticity(mesh, aluminium, plane="stress", conditions=conditions), outputs)
problem = uq.Elasticity(mesh, grains, plane="stress", conditions=conditions)
mc = uq.monte_carlo(problem, outputs, samples=16 if "--quick" in sys.argv else 1000, rng=1)
mc.write("plate_with_hole.vtu")

# Heywood's formula for a hole across 0.3 of the width: 2 + 0.7³ times the stress on the net section.
handbook = 100 * (2 + 0.7**3) / 0.7
print(f"uniform sheet: peak {uniform['peak']:.0f} MPa, against about {handbook:.0f} MPa")
assert abs(uniform["peak"] / handbook - 1) < 0.02
peak = mc["peak"]
print(f"random sheet:  peak {peak.mean:.0f} ± {peak.stderr:.0f} MPa, 95% quantile {peak.quantile(0.95):.0f} MPa")

if uq.plot.can_render():
    plotter = uq.plot.plotter(shape=(1, 2), window_size=(1400, 540))
    for column, (array, title) in enumerate([("von_mises_mean", "mean"), ("von_mises_std", "standard deviation")]):
        plotter.subplot(0, column)
        bar = {"title": f"von Mises stress, {title} (MPa)\n", "fmt": "%.0f", "position_x": 0.2, "position_y": 0.03}
        bar |= {"height": 0.1, "title_font_size": 18, "label_font_size": 16}
        plotter.add_mesh(mc.to_pyvista(), scalars=array, cmap="inferno", lighting=False, scalar_bar_args=bar)
        plotter.view_xy()
        plotter.camera.zoom(1.35)
    uq.plot.show(plotter, save="plate_with_hole.png")
else:
    mc.plot(save="plate_with_hole.png")
