import importlib.util
import os
import subprocess
import sys
import tempfile
import types
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# conda turns this on, and PROJ then fetches grids from the internet.
os.environ["PROJ_NETWORK"] = "OFF"
# A link, not an alias, so that Dask's worker processes can import the package too.
_LINKS = tempfile.TemporaryDirectory()
Path(_LINKS.name, "sar_despeckle").symlink_to(ROOT)
sys.path[:0] = [_LINKS.name, str(ROOT / "tools")]


class _NeedsQgis(Exception):
    """Stands for every name in QGIS, so that a file's other tests run where there is no QGIS."""

    def __init__(self, *arguments, **keywords):
        pytest.skip(NO_QGIS)


NO_QGIS = "QGIS is not installed"
HAS_QGIS = sys.platform != "win32" or importlib.util.find_spec("qgis") is not None
if not HAS_QGIS:
    # As under tools/test-windows. On Linux, a missing QGIS is a fault, and fails the tests.
    sys.modules["qgis"] = sys.modules["qgis.core"] = types.ModuleType("qgis")
    sys.modules["qgis"].__getattr__ = lambda name: (
        _NeedsQgis if name[0].isupper() else getattr(object, name)
    )


def pytest_terminal_summary(terminalreporter):
    """Give the tests that lack data, or QGIS, one reason, which pytest prints on one line."""
    skipped = terminalreporter.stats.get("skipped", [])
    if not skipped:
        return
    from support import NO_DATA

    lacking = [each for each in skipped if each.longrepr[2].endswith(NO_DATA)]
    topics = sorted({Path(each.fspath).stem.removeprefix("test_") for each in lacking})
    reason = (
        f"the checks on real scenes and benchmarks ({', '.join(topics)}), since {NO_DATA}. "
        "test_every_algorithm.py runs each algorithm on data of its own."
    )
    for each in skipped:
        if each in lacking or each.longrepr[2].endswith(NO_QGIS):
            each.longrepr = (str(ROOT / "tests"), None, reason if each in lacking else NO_QGIS)


@pytest.fixture(scope="session")
def provider():
    if not HAS_QGIS:
        pytest.skip(NO_QGIS)
    import headless

    return headless.provider()


@pytest.fixture
def run(provider, tmp_path):
    """Run an algorithm in this process's QGIS. A raster OUTPUT gets a new file by default."""
    from qgis_support import Runner

    return Runner(tmp_path)


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    if not HAS_QGIS:
        pytest.skip(NO_QGIS)
    command = [sys.executable, ROOT / "tools/package", tmp_path_factory.mktemp("dist")]
    return Path(subprocess.check_output(command, text=True).strip())


@pytest.fixture(scope="session")
def qgis_process(plugin_zip, tmp_path_factory):
    """The start of a qgis_process command line, with the zip installed in a clean profile."""
    profile = tmp_path_factory.mktemp("profile")
    with zipfile.ZipFile(plugin_zip) as archive:
        archive.extractall(profile / "profiles/default/python/plugins")
    launcher = [str(ROOT / "tools/qgis-process"), str(profile)]
    subprocess.run([*launcher, "plugins"], check=True, capture_output=True)
    return launcher
