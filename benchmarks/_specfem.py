"""SPECFEM3D Cartesian as a peer: a homogeneous half-space, run in a folder of its own.

The build's own input files are copied and edited, so its DATA must be that of the example
``homogeneous_halfspace_HEX8_elastic_absorbing_Stacey_5sides``, with ``meshfem3D_files`` inside it.
"""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np

VP, VS, DENSITY = 1730.0, 1000.0, 2000.0


class Specfem:
    """Cubes of side `size` that fill x, y > 0 and z < 0, with a Ricker force along (1, 0, 1) at `source`."""

    def __init__(self, build, folder, *, cells, size, step, frequency, source, receivers, anisotropic=False):
        self._programs, self._folder = Path(build).resolve() / "bin", Path(folder)
        data = self._folder / "DATA"
        shutil.copytree(Path(build) / "DATA", data)
        (self._folder / "OUTPUT_FILES/DATABASES_MPI").mkdir(parents=True)
        self._set(
            "Par_file",
            NPROC=1,
            DT=step,
            ANISOTROPY=f".{str(anisotropic).lower()}.",
            STACEY_ABSORBING_CONDITIONS=".false.",
            SAVE_MESH_FILES=".false.",
            USE_FORCE_POINT_SOURCE=".true.",
            USE_RICKER_TIME_FUNCTION=".true.",
            USE_SOURCES_RECEIVERS_Z=".true.",
        )
        (nx, ny, nz), mesh = cells, data / "meshfem3D_files/Mesh_Par_file"
        sides = {"LONGITUDE_MAX": nx * size, "LATITUDE_MAX": ny * size, "DEPTH_BLOCK_KM": nz * size / 1000}
        self._set(mesh, NEX_XI=nx, NEX_ETA=ny, NPROC_XI=1, NPROC_ETA=1, CREATE_VTK_FILES=".false.", **sides)
        lines = [line for line in mesh.read_text().splitlines() if line.strip() and line.lstrip()[0] != "#"]
        rows = {
            "NMATERIALS": f"1 {DENSITY} {VP} {VS} 9999 9999 {anisotropic:d} 2",
            "NREGIONS": f"1 {nx} 1 {ny} 1 {nz} 1",
        }
        for name, row in rows.items():
            lines[1 + next(i for i, line in enumerate(lines) if line.startswith(name))] = row
        mesh.write_text("\n".join(lines) + "\n")
        mesh.with_name("interfaces.txt").write_text(f"1\n.true. 2 2 0.0 0.0 1000.0 1000.0\ninterface1.txt\n{nz}\n")
        force = {"time shift": 0, "hdurorf0": frequency, "latorUTM": source[1], "longorUTM": source[0]}
        force |= {"depth": source[2], "source time function": 1, "factor force source": 2**0.5}
        force |= {f"component dir vect source {axis}": part for axis, part in (("E", 1), ("N", 0), ("Z_UP", 1))}
        (data / "FORCESOLUTION").write_text("FORCE  001\n" + "".join(f"{k}: {v:.15g}\n" for k, v in force.items()))
        self._stations = [f"R{number}" for number in range(len(receivers))]
        stations = (f"{name} UQ {y} {x} 0.0 {z}\n" for name, (x, y, z) in zip(self._stations, receivers, strict=True))
        (data / "STATIONS").write_text("".join(stations))
        self._run("xmeshfem3D")
        self._run("xgenerate_databases")

    def _set(self, name, **values):
        path = self._folder / "DATA" / name
        text = path.read_text()
        for key, value in values.items():
            text = re.sub(rf"(?m)^({key}\s*=).*", rf"\1 {value}", text)
        path.write_text(text)

    def _run(self, program):
        subprocess.run([self._programs / program], cwd=self._folder, check=True, stdout=subprocess.DEVNULL)

    def solve(self, steps):
        """The seconds that its time loop takes, by its own clock, from a report after 5 steps to the last."""
        self._set("Par_file", NSTEP=steps, NTSTEP_BETWEEN_OUTPUT_INFO=10 * steps)
        self._run("xspecfem3D")
        log = (self._folder / "OUTPUT_FILES/output_solver.txt").read_text()
        seconds = [float(each) for each in re.findall(r"Elapsed time in seconds =\s*(\S+)", log)]
        return seconds[-1] - seconds[0]

    def seismograms(self):
        """The times, counted from the peak of the wavelet, and the displacements ``(3, receivers, times)``."""
        files = self._folder / "OUTPUT_FILES"
        tables = np.array([[np.loadtxt(next(files.glob(f"UQ.{s}.??{a}.semd"))) for s in self._stations] for a in "XYZ"])
        return tables[0, 0, :, 0], tables[..., 1]
