"""The plugin in the real QGIS window. Set SCREENSHOTS to a folder to keep the pictures."""

import json
import os
import shutil
import subprocess

import pytest
from support import ROOT, scene, write


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="Xvfb is not installed")
def test_install_use_and_reload(plugin_zip, tmp_path):
    image = scene((300, 400), 4, 1.1)
    image[50:52, 50:52] = 500
    settings = tmp_path / "profiles/default/QGIS/QGIS3.ini"
    settings.parent.mkdir(parents=True)
    # Keeps QGIS from fetching its news feed and the plugin list.
    settings.write_text(
        "[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n"
        "[app]\nnews-feed\\items\\httpsfeedqgisorg\\disabled=true\n"
        "plugin_installer\\checkOnStart=false\n"
        "[plugin-manager]\nautomatically-check-for-updates=false\n"
        "[Qgis]\nplugin-installer\\checkOnStart=false\ncheckVersion=false\n"
    )
    variables = {
        "PATH": "/usr/bin:/bin",
        "HOME": str(tmp_path),
        "LANG": "C.UTF-8",
        "QT_QPA_PLATFORM": "xcb",
        "PLUGIN_ZIP": str(plugin_zip),
        "RASTER": write(tmp_path / "flood.tif", image),
        "FINDINGS": str(tmp_path / "findings.json"),
        "SCREENSHOTS": os.environ.get("SCREENSHOTS", str(tmp_path)),
    }
    offline = ["unshare", "-n"] if subprocess.call(["unshare", "-n", "true"]) == 0 else []
    screen = ["xvfb-run", "-a", "-s", "-screen 0 1400x950x24"]
    qgis = ["qgis", "--nologo", "--noversioncheck", "--profiles-path", tmp_path]
    line = [*offline, "timeout", "240", *screen, *qgis, "--code", ROOT / "tests/gui_script.py"]
    done = subprocess.run(line, env=variables, capture_output=True, text=True, check=False)
    assert (tmp_path / "findings.json").exists(), done.stderr
    found = json.loads((tmp_path / "findings.json").read_text())
    assert found["errors"] == []
    assert found["first"] == "Despeckle (automatic)"
    assert found["dialogs"] == 30 and found["models"] == 3
    assert found["name"] == "flood – Despeckle (automatic)"
    assert 0.005 < found["stretch"][0] < found["stretch"][1] < 0.5
    assert found["own_stretch"] == pytest.approx([0.01, 0.2])
    assert found["classes"] == "paletted"
    assert found["loaded"] == [False, True]
