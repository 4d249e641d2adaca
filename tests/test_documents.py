"""The README's script, the examples and the snippets of the manual all run."""

import os
import re
import subprocess
import sys

import matplotlib.image
import pytest
import pyvista as pv
from helpers import ROOT

import skfem_uq as uq


def run(arguments, folder):
    environment = os.environ | {"PYVISTA_OFF_SCREEN": "true", "PYTHONUTF8": "1", "MPLBACKEND": "agg"}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def script(path):
    return "\n".join(re.findall(r"```python\n(.*?)```", path.read_text(encoding="utf-8"), re.DOTALL))


def test_readme_script(tmp_path):
    code = script(ROOT / "README.md")
    if not uq.plot.can_render():
        code = re.sub(r"\.plot\(.*\)", "", code)
    assert "PASSED" in run(["-c", code], tmp_path)
    assert pv.read(tmp_path / "disc.vtu")["stress_std"].max() > 1


@pytest.mark.parametrize("page", [p for p in sorted((ROOT / "docs").glob("*.md")) if script(p)], ids=lambda p: p.name)
def test_manual_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile(script(page), str(page), "exec"), {})


@pytest.mark.parametrize("name", ["validate_disc", "validate_half_space"])
def test_validation_examples(name, tmp_path):
    assert "PASSED" in run([ROOT / "examples" / f"{name}.py"], tmp_path)


@pytest.mark.parametrize("name", ["laplace_disc", "lame_disc", pytest.param("half_space", marks=pytest.mark.slow)])
def test_figures_of_the_papers(name, tmp_path):
    printed = run([ROOT / "examples/papers" / f"{name}.py"], tmp_path)
    assert float(re.search(r"within ([\d.]+)%", printed)[1]) < 2
    assert matplotlib.image.imread(tmp_path / f"{name}.png").std() > 0.05


@pytest.mark.parametrize("name", ["covariance_gallery", "karhunen_loeve", "boreholes", "random_tensors"])
def test_field_examples(name, tmp_path):
    """Each checks its own numbers."""
    run([ROOT / "examples" / f"{name}.py"], tmp_path)
    assert matplotlib.image.imread(tmp_path / f"{name}.png").std() > 0.05


def test_convergence_example(tmp_path):
    orders = re.findall(r"observed order: ([\d.]+)", run([ROOT / "examples/convergence.py"], tmp_path))
    assert [round(float(order)) for order in orders] == [2, 3]


def test_plate_example(tmp_path):
    printed = run([ROOT / "examples/plate_with_hole.py"], tmp_path)
    computed, handbook = map(float, re.search(r"peak (\d+) MPa, against about (\d+)", printed).groups())
    assert computed == pytest.approx(handbook, rel=0.02)
    assert pv.read(tmp_path / "plate.vtu")["von_mises_std"].max() > 10
    if uq.plot.can_render():
        assert matplotlib.image.imread(tmp_path / "plate.png").std() > 0.1


def test_import_is_light(tmp_path):
    loaded = run(["-c", "import sys, skfem_uq; print(*{name.split('.')[0] for name in sys.modules})"], tmp_path)
    assert not {"vtk", "vtkmodules", "pyvista", "matplotlib", "numba"} & set(loaded.split())
