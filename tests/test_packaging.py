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

from sar_despeckle import core

USE_CORE = """
import sys
from sar_despeckle import core
image = core.simulate([[1.0] * 96] * 96)
assert core.despeckle(image).std() < image.std() / 2
assert not {"qgis", "osgeo", "dask"} & set(sys.modules)
print(core.__file__)
"""


def files_of(*folders):
    """Those that belong to the source tree."""
    found = (path for folder in folders for path in (ROOT / folder).rglob("*"))
    kept = (path for path in found if path.is_file() and "__pycache__" not in path.parts)
    return {f"sar_despeckle/{path.relative_to(ROOT).as_posix()}" for path in kept}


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
    assert files_of("algorithms", "core", "icons") <= set(names)
    allowed = (".py", ".npz", ".svg", ".png", ".model3", ".html", ".css", ".qm", ".txt", "LICENSE")
    assert all(name.endswith(allowed) for name in names)
    assert plugin_zip.stat().st_size < 25e6
    bandit = subprocess.run(
        [sys.executable, "-m", "bandit", "-qr", tmp_path], capture_output=True, check=False
    )
    assert bandit.returncode == 0, bandit.stdout.decode()
    # The zip is named from metadata.txt, and the wheel below from pyproject.toml.
    assert plugin_zip.name == f"sar_despeckle-{core.__version__}.zip"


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


def test_pip_installs_the_whole_core_and_it_works_without_qgis(tmp_path):
    """From a repository, so that only committed kinds of file count, by way of a wheel."""

    def call(*line, **more):
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        return subprocess.check_output(line, cwd=tmp_path, env={**environment, **more}, text=True)

    copy, site = tmp_path / "checkout", tmp_path / "site"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".?*", "build", "dist"))
    shutil.copy(ROOT / ".gitignore", copy)
    git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email="]
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "test"]):
        call(*git, *step)
    pip = [sys.executable, "-m", "pip", "-q"]
    call(*pip, "wheel", "--no-deps", f"git+{copy.as_uri()}")
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if name.startswith("sar_despeckle/")}
        assert packed == files_of("core") | {"sar_despeckle/__init__.py", "sar_despeckle/py.typed"}
        assert any(name.endswith(".npz") for name in archive.namelist())
        (metadata,) = (name for name in archive.namelist() if name.endswith("/METADATA"))
        stated = archive.read(metadata).decode()
    assert f"\nVersion: {core.__version__}\n" in stated
    assert "\nLicense-Expression: GPL-2.0-or-later\n" in stated
    needs = re.findall(r"^Requires-Dist: (\w+)[^;\n]*$", stated, re.M)
    assert sorted(needs) == ["numpy", "scipy"]
    call(*pip, "install", "--no-deps", "--no-compile", "--target", site, wheel)
    assert call(sys.executable, "-c", USE_CORE, PYTHONPATH=str(site)).startswith(str(site))


def test_without_scipy_it_loads_and_says_what_to_install(qgis_process, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['scipy'] = None\n")
    files = {"INPUT": write(tmp_path / "in.tif", scene()), "OUTPUT": tmp_path / "out.tif"}
    blocked = {**os.environ, "PYTHONPATH": str(tmp_path)}
    line = command(qgis_process, "auto", **files)
    done = subprocess.run(line, env=blocked, capture_output=True, text=True, check=False)
    assert done.returncode and "python3-scipy" in done.stderr and "Traceback" not in done.stderr
    assert "conda install -c conda-forge scipy" in done.stderr


def test_clone_without_data_says_in_one_line_what_it_skipped(tmp_path):
    tests = tmp_path / "checkout/tests"
    tests.mkdir(parents=True)
    for name in ("conftest.py", "support.py"):
        shutil.copy(ROOT / "tests" / name, tests)
    for topic in ("floods", "noise"):
        lines = ["from support import shared", f"def test_it(): shared('data/{topic}')"]
        (tests / f"test_{topic}.py").write_text("\n".join(lines))
    line = [sys.executable, "-m", "pytest", "-qra", tests]
    variables = {**os.environ, "DESPECKLE_DATA": str(tmp_path / "missing")}
    printed = subprocess.check_output(line, cwd=tests.parent, env=variables, text=True).splitlines()
    (skipped,) = (each for each in printed if each.startswith("SKIPPED"))
    assert re.search(r"\[2\].*\(floods, noise\).*no data folder", skipped)
