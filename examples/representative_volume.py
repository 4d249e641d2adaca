"""
How large is a representative volume?
=====================================

Glass fibres of 10 µm fill a fifth of an epoxy. A small sample has a stiffness of its own, which depends on where
the fibres happen to lie and on how its boundary is held. As the sample grows, the three classical conditions close
in on one value, and the scatter falls as one over its side. That tells how large a sample must be for one
computation to give the transverse shear modulus within 2%.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import skfem_uq as uq
from skfem_uq import microstructure as ms

glass = uq.materials.Isotropic(young=72.0, poisson=0.22)  # GPa
epoxy = uq.materials.Isotropic(young=3.5, poisson=0.35)
centres = ms.HardCorePoints(parent_intensity=0.02, distance=11.0)  # µm
fibres = ms.Inclusions(centres, radius=5.0, periodic=True)
composite = ms.Composite(fibres, inside=glass, outside=epoxy)
bounds = uq.stiffness_bounds(composite, plane="strain").shear
print(f"fibre fraction {fibres.volume_fraction(dim=2):.3f}; shear modulus in GPa: {bounds}")

quick = "--quick" in sys.argv
sides, samples, cell = ([25, 50, 100], 16, 2.5) if quick else ([25, 50, 100, 200], 60, 1.0)
conditions = {"strain": "uniform strain", "periodic": "periodic", "stress": "uniform stress"}
outputs = {name: lambda sample, name=name: sample.shear(name) for name in conditions}
studies = []
for side in sides:
    mesh = uq.mesh.box((0, 0), (side, side), cells=round(side / cell))
    studies.append(uq.monte_carlo(uq.Homogenization(mesh, composite, plane="strain"), outputs, samples=samples, rng=1))
    print(f"side {side:>3} µm:", ", ".join(f"{n} {s.mean:.3f} ± {s.std:.3f}" for n, s in studies[-1].items()))

# The variance of a mean over many fibres is inversely proportional to the area.
scatter = np.array([study["periodic"].std / study["periodic"].mean for study in studies])
constant = np.exp(np.mean(np.log(scatter * sides)[1:]))
needed = 1.96 * constant / 0.02
print(f"19 of 20 periodic samples are within 2% of their mean from a side of {needed:.0f} µm on")
gaps = [study["strain"].mean - study["stress"].mean for study in studies]
assert (np.diff(gaps) < 0).all() and bounds.lower < studies[-1]["periodic"].mean < bounds.upper
assert abs(np.polyfit(np.log(sides), np.log(scatter), 1)[0] + 1) < 0.4

figure = Figure(figsize=(12.5, 4), layout="constrained")
picture, moduli, decay = figure.subplots(1, 3, width_ratios=[3, 4, 3.4])
image = fibres.image(uq.Box((0, 0), (100, 100)), shape=500, rng=1)
picture.imshow(image.T, origin="lower", extent=(0, 100, 0, 100), cmap="Blues", vmin=-0.1, vmax=1.3)
picture.set(title="One periodic sample", xlabel="µm")
for shift, (name, label) in zip((1.09, 1, 1 / 1.09), conditions.items(), strict=True):
    (line,) = moduli.plot(shift * np.array(sides), [study[name].mean for study in studies], label=label)
    values = [study[name].samples for study in studies]
    moduli.scatter(shift * np.repeat(sides, samples), values, s=7, alpha=0.4, color=line.get_color(), linewidths=0)
moduli.axhline(bounds.lower, color="k", linestyle="--", linewidth=1, label="Hashin-Shtrikman, lower")
moduli.axhline(bounds.reuss, color="k", linestyle=":", linewidth=1, label="Reuss")
moduli.set(title="Apparent shear modulus (GPa)", xscale="log")
decay.loglog(sides, 100 * scatter, "o", color="C1", label="periodic")
decay.loglog([sides[0], needed], 100 * constant / np.array([sides[0], needed]), "k", linewidth=1, label="∝ 1 / side")
decay.plot(needed, 100 * constant / needed, "k*", markersize=11, label=f"within 2%: {needed:.0f} µm")
decay.set(title="Coefficient of variation (%)")
decay.set_yticks([1, 2, 5, 10], [1, 2, 5, 10])
for axes in (moduli, decay):
    axes.set_xticks(sides, sides)
    axes.set_xlabel("side of the sample (µm)")
    axes.minorticks_off()
    axes.legend(frameon=False, fontsize="small")
figure.savefig("representative_volume.png", dpi=90)
