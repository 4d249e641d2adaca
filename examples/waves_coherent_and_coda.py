"""
The coherent wave and the coda
==============================

What is left of a plane pulse after it has crossed a random medium? The mean of many draws is the coherent wave. It
decays with distance although nothing absorbs it: its energy goes into waves that differ from draw to draw, and whose
intensity is the variance. Those arrive later and later, as the coda.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import skfem_uq as uq

samples, width = (6, 150) if "--quick" in sys.argv else (400, 600)

mean = uq.materials.Isotropic(vp=1730.0, vs=1000.0, density=2000.0)
rock = uq.materials.RandomTensor(mean, delta=0.3, delta_g=0.3, covariance=uq.covariance.SquaredExponential(50.0))
pulse = uq.Ricker(frequency=10.0)
problem = uq.Waves(
    uq.mesh.box((0, 0), (1600, width), cells=(64, width // 25)),
    rock,
    plane="strain",
    duration=1.8,
    conditions=[
        uq.Timed(uq.Traction("xmin", (mean.density * mean.vp, 0)), pulse),  # 1 m/s in the mean medium
        uq.Dirichlet(["ymin", "ymax"], 0, components=1),
        uq.Absorbing("xmax"),
    ],
)
distances = np.linspace(100, 1500, 8)
receivers = np.array(np.meshgrid(distances, np.linspace(0.2, 0.8, 7) * width, indexing="ij"))
v = uq.monte_carlo(problem, {"v": uq.Seismogram(at=receivers, quantity="velocity")}, samples=samples, rng=1)["v"]

# Receivers at one distance have the same statistics, so they are averaged too.
coherent, intensity = v.mean[0].mean(axis=1), (v.mean**2 + v.variance).sum(axis=0).mean(axis=1)
late = problem.times > pulse.delay + distances[:, None] / mean.vp + 0.15
shares = {
    "coherent wave": (coherent**2).sum(axis=1) / intensity.sum(axis=1),
    "coda": (late * intensity).sum(axis=1) / intensity.sum(axis=1),
}
peaks = coherent.max(axis=1)
length = -1 / np.polyfit(distances, np.log(peaks), 1)[0]
print(f"the coherent peak falls from {peaks[0]:.2f} to {peaks[-1]:.2f} m/s, by a factor e in {length:.0f} m")
print(f"the coda grows from {shares['coda'][0]:.0%} to {shares['coda'][-1]:.0%} of the intensity")
assert abs(peaks[0] - 1) < 0.3 and peaks[-1] < peaks[0] / 2 and shares["coda"][-1] > shares["coda"][0]

figure = Figure(figsize=(12, 4.4), layout="constrained")
section, decay = figure.subplots(1, 2, width_ratios=[2, 1])
for distance, wave, spread in zip(distances, 170 * coherent, 170 * np.sqrt(intensity), strict=True):
    band = section.fill_between(problem.times, distance - spread, distance + spread, color="orange", alpha=0.5, lw=0)
    (line,) = section.plot(problem.times, distance + wave, color="navy", lw=1)
section.legend([line, band], ["mean velocity", "root of the mean intensity"], frameon=False, ncols=2, loc="upper left")
section.set(xlabel="time (s)", ylabel="distance (m)", xmargin=0, ylim=(-100, 1750))
for (name, share), color in zip(shares.items(), ["navy", "orange"], strict=True):
    decay.plot(distances, share, "o-", color=color, label=name)
decay.set(xlabel="distance (m)", ylabel="share of the intensity", ylim=(0, 1))
decay.legend(frameon=False)
figure.savefig("waves_coherent_and_coda.png", dpi=90)
