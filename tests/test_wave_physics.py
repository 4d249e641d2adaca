"""Waves against exact solutions, another code, and the laws that they must keep."""

import json
from dataclasses import replace

import numpy as np
import pytest
import skfem
from helpers import ROOT, everywhere, order
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from wave_helpers import OPEN, PULSE, RHO, ROCK, TA, TRICLINIC, VP, VS, green, misfit, one, random_rock, waves

import skfem_uq as uq

SQUARE = uq.mesh.box((-200, -150), (200, 150), cells=(16, 12))


def check_green(mesh, source, receivers, duration, **options):
    force = np.array([0.6, -0.8, 0.5])[: len(source)]
    problem = waves(mesh, at=source, force=force, duration=duration, **{"conditions": OPEN} | options)
    found = one(problem, uq.Seismogram(at=uq.points(receivers)))
    errors = [
        misfit(found[:, k], force @ green(np.subtract(x, source), problem.times)) for k, x in enumerate(receivers)
    ]
    assert max(errors) < 0.01


def test_stokes_solution():
    mesh = uq.mesh.box((-60, -60, -60), (180, 90, 60), cells=(8, 5, 4))
    check_green(mesh, (3.0, -7.0, 5.0), [(170, 20, -10), (80, 85, 50), (100, -40, 30)], 0.5)


@pytest.mark.parametrize("cells", ["box", "distorted", "triangles", "turned"])
def test_the_line_force(cells):
    mesh, shift, turn = SQUARE, np.zeros(2), np.eye(2)
    if cells == "distorted":
        inner = (np.abs(mesh.p.T) < [200, 150]).T
        mesh = replace(mesh, doflocs=mesh.p + inner * np.random.default_rng(0).uniform(-4, 4, mesh.p.shape))
    elif cells == "triangles":
        mesh = skfem.MeshTri.init_tensor(np.linspace(-200, 200, 11), np.linspace(-150, 150, 9))
    elif cells == "turned":
        shift, turn = np.array([5e5, 5e6]), Rotation.from_euler("z", 0.4).as_matrix()[:2, :2]
        mesh = replace(mesh, doflocs=turn @ mesh.p + shift[:, None])
    source, *receivers = np.array([(-13, 7), (130, 60), (200, 150), (-20, -140)]) @ turn.T + shift
    check_green(mesh, source, receivers, 0.7)


@pytest.mark.parametrize("at", [(0.0, 0.0), (11.0, -6.0)])
def test_a_moment_tensor_is_the_derivative_of_a_force(at):
    moment, x = np.array([[1.0, 0.7], [0.7, -0.4]]), np.array([110.0, 70.0])
    problem = waves(SQUARE, duration=0.5, sources=uq.MomentTensor(at, moment=moment, wavelet=PULSE), conditions=OPEN)
    slopes = [(green(x - at - h, problem.times) - green(x - at + h, problem.times)) / 0.02 for h in 0.01 * np.eye(2)]
    assert misfit(one(problem, uq.Seismogram(at=x)), np.einsum("jk,kijt->it", moment, slopes)) < 0.01


def test_a_half_space_agrees_with_specfem3d():
    record = json.loads((ROOT / "tests/reference/specfem-half-space.json").read_text())
    times, mesh = np.add(record["times"], PULSE.delay), uq.mesh.box((-50, -75, -100), (225, 100, 0), cells=(9, 6, 4))
    options = {"duration": times[-1], "times": times, "conditions": uq.Absorbing(lambda x: x[2] < 0)}
    problem = waves(mesh, at=record["source"], force=(1e15, 0, 1e15), **options)
    found, expected = one(problem, uq.Seismogram(at=uq.points(record["receivers"]))), np.array(record["femtometres"])
    assert max(misfit(found[:, k], expected[:, k]) for k in range(3)) < 0.01


def peak_time(times, signal):
    k = signal.argmax()
    a, b, c = signal[k - 1 : k + 2]
    return times[k] + (times[1] - times[0]) * (a - c) / (2 * (a - 2 * b + c))


def test_the_rayleigh_speed():
    mesh = uq.mesh.half_space(dim=2, width=2000, depth=250, size=25, grading=1)
    problem = waves(mesh, at=(-900, 0), force=(0, 1), duration=2.3, conditions=uq.Absorbing(["sides", "bottom"]))
    near, far = (peak_time(problem.times, u) for u in one(problem, uq.Seismogram(at=[[0, 900], [0, 0]]))[1])
    eta = (VS / VP) ** 2
    roots = np.roots([1, -8, 24 - 16 * eta, -16 * (1 - eta)])
    assert 900 / (far - near) == pytest.approx(VS * np.sqrt(roots.real.min()), rel=0.002)


@pytest.mark.parametrize(("wave", "angle"), [(0, 0.3), (2, 0.56)])  # in the plane, and clear of the cusps
def test_a_front_arrives_at_the_group_velocity(wave, angle):
    crystal, n = uq.materials.cubic(c11=6e9, c12=2e9, c44=3e9, density=RHO), [np.cos(angle), np.sin(angle), 0]
    ray, polarization = crystal.group_velocities(n)[wave], crystal.polarizations(n)[wave]
    speed, turn = np.linalg.norm(ray), Rotation.from_euler("z", -np.arctan2(ray[1], ray[0]))
    assert speed > 1.005 * crystal.phase_speeds(n)[wave]
    mesh = uq.mesh.box((-50, -250), (1.2 * speed + 50, 250), cells=(int(1.2 * speed / 25), 18))
    force = turn.apply(polarization)[:2]
    problem = waves(mesh, crystal.rotated(turn), at=(0, 0), force=force, duration=1.4, conditions=OPEN)
    signals = np.tensordot(force, one(problem, uq.Seismogram(at=[[0.6 * speed, 1.2 * speed], [0, 0]])), 1)
    assert peak_time(problem.times, signals[1]) - peak_time(problem.times, signals[0]) == pytest.approx(0.6, rel=0.002)


@pytest.mark.parametrize("dim", [2, 3])
def test_reciprocity_in_a_random_medium(dim):
    mesh, rock = uq.mesh.box([0] * dim, [150, 120, 90][:dim], cells=[5, 4, 3][:dim]), random_rock()
    a, b, f, g = np.array([(21, 33, 17), (130, 98, 70), (1, 2, -1), (-2, 0.5, 3)])[:, :dim]
    conditions = [uq.Dirichlet("xmin", components=0), uq.Absorbing("ymax", thickness=0)]
    there, back = (
        probe @ one(waves(mesh, rock, at=x, force=force, duration=0.5, conditions=conditions), uq.Seismogram(y), rng=3)
        for x, force, y, probe in [(a, f, b, g), (b, g, a, f)]
    )
    assert misfit(there, back) < 1e-4


def test_energy_stays_bounded_for_100000_steps_with_a_sliver():
    mesh = skfem.MeshQuad.init_tensor(np.array([0, 30, 30.3, 60, 90]), np.array([0, 30, 60.0]))
    options = {"initial_velocity": lambda x: np.cos(x / 9), "conditions": uq.Dirichlet(lambda x: x[0] == 0)}
    rock = random_rock(30.0, delta=0.47, delta_g=0.5)
    limit = one(waves(mesh, rock, duration=1.0, **options), lambda s: s.stable_step, rng=0)
    result = uq.solve(
        waves(mesh, rock, duration=95_000 * limit, **options), {"e": uq.Energy(), "dt": lambda s: s.step}, 0
    )
    assert 95_000 * limit / result["dt"] >= 99_999.9 and np.ptp(result["e"]) < 1e-2 * result["e"][0]


def test_the_energy_is_the_work_of_the_source():
    problem = waves(SQUARE, random_rock(), at=(10, 20), force=(3, 4), duration=0.6)
    outputs = {kind: uq.Energy(kind) for kind in ("total", "kinetic", "strain")}
    result = uq.solve(problem, outputs | {"v": uq.Seismogram(at=(10, 20), quantity="velocity")}, rng=0)
    work = np.trapezoid([3, 4] @ result["v"] * PULSE(problem.times), problem.times)
    assert_allclose(result["total"][problem.times > 0.3], work, rtol=2e-3)
    assert result["kinetic"][-100:].mean() == pytest.approx(result["strain"][-100:].mean(), rel=0.05)


def test_steps_are_of_second_order_from_initial_conditions():
    mesh, k, errors, steps = uq.mesh.box((0, 0), (100, 20), cells=(40, 8)), np.pi / 50, [], [2e-4, 1e-4, 5e-5]
    start = {
        "initial_displacement": lambda x: (np.sin(k * x[0]), 0),
        "initial_velocity": lambda x: (70 * np.sin(k * x[0]), 0),
    }
    held = [uq.Dirichlet(["xmin", "xmax"], components=0), uq.Dirichlet(["ymin", "ymax"], components=1)]
    for step in steps:
        problem = waves(mesh, degree=2, duration=0.2, step=2 * step, precision="double", conditions=held, **start)
        phase = k * VP * problem.times
        errors.append(misfit(one(problem, uq.Seismogram(at=(25, 7)))[0], np.cos(phase) + 70 / (k * VP) * np.sin(phase)))
    assert order(steps, errors) == pytest.approx(2, abs=0.1)


def column(dim, top, material=ROCK, thickness=None, **options):
    """A plane wave goes down a column between rollers, and leaves it."""
    mesh = uq.mesh.box([0] * dim, [300, 30, 20][:dim], cells=[12, 1, 1][:dim])
    mesh = mesh.with_subdomains({"near": lambda x: x[0] < 150, "far": lambda x: x[0] > 150})
    rollers = [uq.Dirichlet([f"{name}min", f"{name}max"], components=k + 1) for k, name in enumerate("yz"[: dim - 1])]
    conditions = [*rollers, top, uq.Absorbing("xmax", thickness=thickness)]
    return waves(mesh, material, duration=0.7, conditions=conditions, **options)


@pytest.mark.parametrize(("dim", "thickness"), [(2, None), (2, 0), (3, None), (3, 0)])
def test_prescribed_motion_sends_a_plane_wave_and_its_reaction_is_the_impedance(dim, thickness):
    problem = column(dim, uq.Timed(uq.Dirichlet("xmin", 2e-3, components=0), PULSE), thickness=thickness)
    x, t = [210, 11, 7][:dim], problem.times
    outputs = {name: uq.Seismogram(at=x, quantity=name) for name in ("displacement", "velocity", "acceleration")}
    result = uq.solve(problem, outputs | {"force": uq.Reaction("xmin"), "peak": uq.PeakVelocity()})
    before, now, after = (2e-3 * PULSE(t - 210 / VP + h) for h in (-1e-5, 0, 1e-5))
    assert misfit(result["displacement"][0], now) < 0.005
    assert misfit(result["velocity"][0], (after - before) / 2e-5) < 0.005
    assert misfit(result["acceleration"][0], (after - 2 * now + before) / 1e-10) < 0.01
    speed = 2e-3 * (PULSE(t + 1e-5) - PULSE(t - 1e-5)) / 2e-5
    assert misfit(result["force"][0], RHO * VP * speed * (30 if dim == 2 else 600)) < 0.005
    assert_allclose(result["peak"], np.abs(speed).max(), rtol=0.005)


def test_a_traction_is_transmitted_by_the_impedances_of_two_regions():
    soft = uq.materials.Anisotropic(mandel=0.5 * ROCK.mandel, density=lambda x: 1200 + 0 * x[0])
    problem = column(2, uq.Timed(uq.Traction("xmin", (5e3, 0)), PULSE), {"near": ROCK, "far": soft})
    speed = VP * np.sqrt(0.5 * RHO / 1200)
    first, second, t = RHO * VP, 1200 * speed, problem.times - 150 / VP - 100 / speed
    echoes = sum(((first - second) / (first + second)) ** k * PULSE(t - k * 300 / VP) for k in range(4))
    found = one(problem, uq.Seismogram(at=(250, 9), quantity="velocity"))[0]
    assert misfit(found, 2 * 5e3 / (first + second) * echoes) < 0.005


def test_a_free_body_falls():
    problem = waves(uq.mesh.disc(size=0.6), duration=2e-3, conditions=uq.BodyForce((0, -9.81 * RHO)))
    assert_allclose(
        one(problem, uq.Displacement()).T / 2e-6, np.tile([0, -9.81], (problem.nodes.shape[1], 1)), atol=1e-3
    )


@pytest.mark.parametrize("case", ["isotropic", "triclinic", "surface", "hexagon"])
def test_echoes_are_below_one_per_cent_of_the_direct_wave(case):
    material, top = TRICLINIC if case == "triclinic" else ROCK, 0 if case == "surface" else None
    x = np.reshape(np.meshgrid([-200, -100, 100, 200], [-200, -100, 0 if top == 0 else 200]), (2, -1))
    small = uq.mesh.box((-200, -200), (200, 200 if top is None else 0), cells=(20, 20 if top is None else 10))
    large = uq.mesh.box((-900, -900), (900, 900 if top is None else 0), cells=(90, 90 if top is None else 45))
    if case == "hexagon":
        x = 200 * np.array([np.cos(np.arange(6) * np.pi / 3), np.sin(np.arange(6) * np.pi / 3)])
        small = skfem.MeshTri(np.c_[x, [0, 0]], np.array([np.arange(6), (np.arange(6) + 1) % 6, [6] * 6])).refined(2)
    near, far = (
        one(waves(mesh, material, at=(0, 0), force=(3, 4), duration=0.9, conditions=conditions), uq.Seismogram(at=x))
        for mesh, conditions in [(small, uq.Absorbing(lambda x: (x[1] < 0) | (top is None))), (large, [])]
    )
    echoes = np.linalg.norm(near - far, axis=0).max(axis=1) / np.linalg.norm(far, axis=0).max(axis=1)
    assert echoes.max() < 0.01


def test_curved_faces_get_dashpots():
    source = uq.MomentTensor((0, 0), moment=np.eye(2), wavelet=PULSE)
    problem = waves(uq.mesh.disc(radius=300, size=45, grading=1), duration=0.5, sources=source, conditions=OPEN)
    energy = one(problem, uq.Energy())
    assert "layers" not in repr(problem) and 0 < energy[-1] < 0.01 * energy[problem.times < 0.25][-1]


def test_the_needed_ratios_of_the_triclinic_matrix():
    from skfem_uq.waves._damping import needed_ratio
    from skfem_uq.waves._medium import tensors

    for voigt, expected in (TRICLINIC.voigt, [0.049, 0.058, 0.062]), (TA, [0.067, 0.127, 0.144]):
        assert_allclose([needed_ratio(tensors(voigt[None]), n, n[None]) for n in np.eye(3)], expected, atol=3e-3)


@pytest.mark.parametrize(
    "reading", ["plane", pytest.param("mandel", marks=pytest.mark.slow), pytest.param("voigt", marks=pytest.mark.slow)]
)
def test_layers_are_stable_for_20_crossings_of_the_triclinic_matrix(reading):
    dim, material = 3 - (reading == "plane"), uq.materials.Anisotropic(voigt=TA, density=RHO)
    mesh, options = uq.mesh.box([-50] * dim, [50] * dim, cells=5), {"at": [3] * dim, "force": [1] * dim}
    options |= {"material": TRICLINIC if reading == "mandel" else material, "duration": 20 * 100 / 579}
    energy = one(waves(mesh, conditions=uq.Absorbing(everywhere, thickness=100), **options), uq.Energy())
    assert np.abs(energy[-100:]).max() < 1e-6 * energy.max()


def test_an_unstable_layer_is_an_error():
    matrix = uq.materials.transversely_isotropic(c11=4e9, c33=20e9, c13=7.5e9, c44=2e9, c66=5e8, density=1000.0)
    options = {"material": matrix.rotated(np.eye(3)[[0, 2, 1]]), "at": (0, 0), "force": (1, 1), "duration": 2.0}
    mesh = uq.mesh.box((-60, -60), (60, 60), cells=5)
    energy = one(waves(mesh, conditions=uq.Absorbing(everywhere, thickness=125), **options), uq.Energy())
    assert energy[-1] < 1e-5 * energy.max()
    with pytest.raises(FloatingPointError, match="ratio= above 0"):
        one(waves(mesh, conditions=uq.Absorbing(everywhere, thickness=125, ratio=0), **options), uq.Energy())


@pytest.mark.parametrize(("length", "time", "mass"), [(1e-9, 1e-12, 1e-24), (1e6, 1e3, 1e30)])
def test_units_do_not_matter(length, time, mass):
    def run(m, s, kg):
        rock = uq.materials.Isotropic(vp=VP * m / s, vs=VS * m / s, density=RHO * kg / m**3)
        options = {"at": (0, 0), "force": (kg / s**2, 0), "wavelet": uq.Ricker(10 / s), "conditions": OPEN}
        return one(waves(SQUARE.scaled(m), rock, duration=0.5 * s, **options), uq.Seismogram(at=(90 * m, 50 * m))) / m

    assert misfit(run(length, time, mass), run(1.0, 1.0, 1.0)) < 1e-4
