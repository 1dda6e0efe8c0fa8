import os
import subprocess
import sys
import tempfile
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


def pytest_terminal_summary(terminalreporter):
    """Give all the tests that lack data one reason, which pytest then prints on one line."""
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
    for each in lacking:
        each.longrepr = (str(ROOT / "tests"), None, reason)


@pytest.fixture(scope="session")
def provider():
    import headless

    return headless.provider()


@pytest.fixture
def run(provider, tmp_path):
    """Run an algorithm in this process's QGIS. A raster OUTPUT gets a new file by default."""
    from qgis_support import Runner

    return Runner(tmp_path)


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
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
