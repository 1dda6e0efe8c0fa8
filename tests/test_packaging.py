"""The zip, the wheel, and what may be imported where."""

import ast
import os
import re
import shutil
import subprocess
import sys
import zipfile

from qgis_support import command
from support import ROOT, scene, write

USE_CORE = """
import sys
from sar_despeckle import core
image = core.simulate()[:200, :200]
for name in ("despeckle", "spsr", "rationalwavelet", "leesigma", "threeclass", "regiongrowing"):
    assert getattr(core, name)(image).std() < image.std()
assert not {"qgis", "osgeo", "dask"} & set(sys.modules)
print(core.__file__)
"""


def imported(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"), feature_version=(3, 9))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield (node.module or "").split(".")[0]


def test_layers_import_only_what_they_may():
    assert not {"qgis", "osgeo", "algorithms", "sar_despeckle"} & set(imported("core"))
    assert "qgis" not in set(imported("algorithms/raster"))
    assert not {"dask", "xarray", "PyQt5", "sar_despeckle"} & set(imported("algorithms"))


def test_zip_suits_the_plugin_repository(plugin_zip, tmp_path):
    with zipfile.ZipFile(plugin_zip) as archive:
        names = archive.namelist()
        archive.extractall(tmp_path)
    top = {"metadata.txt", "__init__.py", "plugin.py", "LICENSE", "algorithms", "core", "icons"}
    assert {tuple(name.split("/")[:2]) for name in names} == {
        ("sar_despeckle", each) for each in top
    }
    bandit = subprocess.run(
        [sys.executable, "-m", "bandit", "-qr", tmp_path], capture_output=True, check=False
    )
    assert bandit.returncode == 0, bandit.stdout.decode()
    version = re.search(r'^version = "(.*)"', (ROOT / "pyproject.toml").read_text(), re.M)[1]
    assert plugin_zip.name == f"sar_despeckle-{version}.zip"


def test_enums_are_spelt_as_qgis_4_needs():
    unscoped = re.compile(r"\b(?:Qgs[A-Z]\w+|Qgis|Q[A-Z]\w+|Qt)\.[A-Z]\w*\b(?![.(])")
    found = {
        m
        for path in (ROOT / "algorithms").rglob("*.py")
        for m in unscoped.findall(path.read_text("utf-8"))
    }
    assert found <= {
        "QgsProcessingParameterNumber.Type",
        "QgsContrastEnhancement.ContrastEnhancementAlgorithm",
    }


def test_pip_installs_work_without_qgis_on_the_newest_numpy(tmp_path):
    def call(*line):
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        return subprocess.check_output(line, cwd=tmp_path, env=environment, text=True)

    copy, python = tmp_path / "checkout", tmp_path / "venv/bin/python"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "dist", "__pycache__"))
    git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email="]
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "test"]):
        call(*git, *step)
    call(sys.executable, "-m", "venv", "venv")
    call(python, "-m", "pip", "wheel", "-q", "--no-deps", copy)
    for origin in (copy, next(tmp_path.glob("*.whl")), f"git+{copy.as_uri()}"):
        call(python, "-m", "pip", "install", "-q", "--no-compile", origin)
        assert "site-packages" in call(python, "-c", USE_CORE)
        call(python, "-m", "pip", "uninstall", "-qy", "sar-despeckle")


def test_without_scipy_it_loads_and_says_what_to_install(qgis_process, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['scipy'] = None\n")
    files = {"INPUT": write(tmp_path / "in.tif", scene()), "OUTPUT": tmp_path / "out.tif"}
    blocked = {**os.environ, "PYTHONPATH": str(tmp_path)}
    line = command(qgis_process, "auto", **files)
    done = subprocess.run(line, env=blocked, capture_output=True, text=True, check=False)
    assert done.returncode and "python3-scipy" in done.stderr and "Traceback" not in done.stderr
