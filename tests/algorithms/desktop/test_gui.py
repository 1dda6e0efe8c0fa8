"""The plugin in the real QGIS window. Set SCREENSHOTS to a folder to keep the pictures."""

import json
import os
import re
import shutil
import subprocess
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from own_inputs import own_input
from sentinel1_products import START, SimulatedProduct, zipped
from sentinel1_terrain import Ground, mountains
from support import ROOT, db, fields, read, record, scene, speckle, write

pytestmark = pytest.mark.skipif(not shutil.which("xvfb-run"), reason="Xvfb is not installed")


def installation():
    """The variables that lead to the system's QGIS, or to that of tools/test-qgis-3.44."""
    prefix = os.environ.get("DESPECKLE_QGIS_PREFIX")
    if not prefix:
        return {"PATH": "/usr/bin:/bin"}
    own = {name: value for name, value in os.environ.items() if value.startswith(prefix)}
    return {
        **own,
        "PATH": f"{prefix}/bin:/usr/bin:/bin",
        "PYTHONPATH": f"{prefix}/share/qgis/python",
    }


def three_products(folder):
    """Zips of one track, out of order, whose slices start at different lines."""
    ground, paths = fields((200, 200), size=40), []
    for repeat in (1, 2, 0):
        product = SimulatedProduct(
            shape=(160, 200),
            first_line=15 * repeat,
            polarisations=("VV", "VH"),
            start=START + timedelta(12 * repeat),
        )
        for darker, name in enumerate(product.polarisations):
            sigma0 = ground[product.first_line :][:160] / (1 + 4 * darker)
            noise = speckle(product.shape, 4, 1.1, seed=2 * repeat + darker)
            product.counts[name] = product.observe(sigma0, noise)
        paths.append(str(zipped(product.write(folder, f"S1A_{repeat}.SAFE"))))
    return os.pathsep.join(paths)


def session(plugin_zip, tmp_path, trial, **given):
    """Install the zip in a fresh profile, and return what that function of gui_script finds."""
    settings = tmp_path / "profiles/default/QGIS/QGIS3.ini"
    settings.parent.mkdir(parents=True)
    # Keeps QGIS from fetching its news feed, the plugin list and fonts.
    settings.write_text(
        "[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n"
        "[app]\nnews-feed\\items\\httpsfeedqgisorg\\disabled=true\n"
        "plugin_installer\\checkOnStart=false\n"
        "[fonts]\ndownloadMissingFonts=false\n"
        "[plugin-manager]\nautomatically-check-for-updates=false\n"
        "[Qgis]\nplugin-installer\\checkOnStart=false\ncheckVersion=false\n"
    )
    variables = {
        **installation(),
        "HOME": str(tmp_path),
        "LANG": "C.UTF-8",
        "QT_QPA_PLATFORM": "xcb",
        "PLUGIN_ZIP": str(plugin_zip),
        "TRIAL": trial,
        **given,
        "FINDINGS": str(tmp_path / "findings.json"),
        "SCREENSHOTS": os.environ.get("SCREENSHOTS", str(tmp_path)),
    }
    offline = ["unshare", "-n"] if subprocess.call(["unshare", "-n", "true"]) == 0 else []
    screen = ["xvfb-run", "-a", "-s", "-screen 0 1400x950x24"]
    qgis = ["qgis", "--nologo", "--noversioncheck", "--profiles-path", tmp_path]
    line = [*offline, "timeout", "600", *screen, *qgis, "--code", ROOT / "tests/gui_script.py"]
    done = subprocess.run(line, env=variables, capture_output=True, text=True, check=False)
    assert (tmp_path / "findings.json").exists(), done.stderr
    return json.loads((tmp_path / "findings.json").read_text())


def check_every_dialog_opens_and_the_plugin_reloads(found):
    assert found["errors"] == []
    assert len(found["models"]) >= 3 and all(found["models"])
    assert found["loaded"] == [False, 0, True, 1]


def check_it_is_found(found):
    assert found["first"] == "Despeckle (automatic)"
    assert {"Despeckle this view", "Despeckle (automatic)…", "Manual"} <= set(found["menu"])
    water = [each for each in found["menu"] if re.search("water|flood", each, re.I)]
    assert water == ["Flood map from Sentinel-1…", "Map water and floods…"]
    located = found["located"]
    assert located["speckle"][0] == located["despeckle"][0] == "Despeckle (automatic)"
    assert located["speckle filter"][0] == located["sar filter"][0] == "Despeckle (automatic)"
    assert {"Lee", "Frost", "Gamma MAP"} <= set(located["speckle filter"])
    assert located["lee filter"] == ["Enhanced Lee", "Lee", "Refined Lee"]
    assert located["flood"][0] == "Flood map from Sentinel-1"
    assert located["flood"][1:] == ["Map water and floods"]
    manual, help = (Path(each) for each in found["opened"])
    assert "<h1" in manual.read_text("utf-8") and "#lee-lee" in help.read_text("utf-8")


def check_preview_follows_the_view_and_replaces_the_last(found):
    wide, close = found["previews"]
    assert wide[0] == close[0] == "Despeckled view – flood" and close[1] < 0.6 * wide[1] < 180
    assert wide[2:] == close[2:] == [True, True]
    assert "looks, correlated speckle" in found["preview_says"]
    assert found["flicks"] == [False, True] and found["cancel_keeps_view"] and found["zoomed_back"]
    assert found["undone"][1] == pytest.approx(500)
    assert found["with_result"] == ["Boxcar (mean) – flood", "flood"]


def check_before_and_after_look_alike_and_are_named_apart(found):
    assert 0.005 < found["stretch"][0] < found["stretch"][1] < 0.5
    assert found["input_stretch"] == found["stretch"] and found["gammas"] == [1.8, 1.8]
    assert found["own_style"] == pytest.approx([0.01, 0.2, 1.3])
    assert found["classes"] == "paletted"
    assert found["name"] == "Despeckle (automatic) – flood"
    assert found["own_name"] == "Three-class filter, window size 7 – flood"
    assert found["report"] == "Filter comparison – flood"
    name, land, (red, green, blue, opacity) = found["mask"]
    assert (
        name == found["on_top"] == "Water mask – flood"
        and land[3] == 0
        and opacity == 255
        and blue > green > red
    )


def check_dialogs_speak_of_their_own_fields(found):
    assert re.search(r"In effect.*\s+Band 1: about [34](\.\d)? looks, correlated", found["log"])
    assert "already despeckled" in found["second_log"]
    # QGIS's own list of the results, which follows our messages, names the outputs by their ids.
    messages = found["second_log"].partition("already")[2].partition("Execution completed")[0]
    assert not re.search("LOOKS|multilook", messages)
    assert found["refusal"].startswith("“Window size” must be an odd")
    assert all("Set “Number of looks”" in found[key] for key in ("failed_log", "log_in_4_2"))
    unset, first, second = found["stepped"].pop("lee NOISE_FLOOR")
    assert unset is None and first in (0, 0.001) and second == pytest.approx(first + 0.001)
    assert found["stepped"] == {
        "lee WINDOW": [7, 9, 11],
        "auto STRENGTH": pytest.approx([1, 1.1, 1.2]),
        "spsr PATCH": [7, 9, 11],
        "sentinel1 WINDOW": [None, 3, 5],
    }
    assert found["typed_floors"] == [0.0003, 0.000031623]
    assert found["scales"][0] == "Detect"
    assert [label for label in found["labels"] if "not set" in label] == []


def check_zips_become_a_file_for_each_date(series, folder):
    days = "2024-05-18", "2024-05-30", "2024-05-06"
    assert series["bands"] == {
        f"{name}: Despeckle a time series – dates": [f"{day} {name}" for day in sorted(days)]
        for name in ("VV", "VH")
    }
    assert "VH, 3 dates from 2024-05-06 to 2024-05-30: about" in series["log"]
    files = sorted((folder / "dates").glob("*.tif"))
    assert [file.name for file in files] == [f"{day}.tif" for day in sorted(days)]
    expected = {
        "DATE": "2024-05-06T07:08:09Z",
        "POLARISATION": "VH",
        "ORBIT_DIRECTION": "descending",
        "RELATIVE_ORBIT": "22",
        "CALIBRATION": "sigma0",
    }
    assert expected.items() <= record(files[0], 2).items()
    # The ground did not change, so the dates agree where they lie on each other.
    first, _, last = map(read, files)
    assert np.nanmedian(np.abs(first - last)) < 0.7
    assert np.nanmedian(first[0] - first[1]) == pytest.approx(db(5), abs=0.5)


def test_first_ten_minutes(plugin_zip, tmp_path):
    """One test, so that QGIS starts once however the tests are shared out."""
    image = scene((300, 400), 4, 1.1)
    image[50:52, 50:52] = 500
    found = session(
        plugin_zip,
        tmp_path,
        "first_ten_minutes",
        RASTER=write(tmp_path / "flood.tif", image),
        TINY_RASTER=write(tmp_path / "tiny.tif", image[:6, :6]),
        PRODUCTS=three_products(tmp_path),
    )
    check_every_dialog_opens_and_the_plugin_reloads(found)
    check_it_is_found(found)
    check_preview_follows_the_view_and_replaces_the_last(found)
    check_before_and_after_look_alike_and_are_named_apart(found)
    check_dialogs_speak_of_their_own_fields(found)
    check_zips_become_a_file_for_each_date(found["series"], tmp_path)


def test_monitoring_in_the_temporal_controller(plugin_zip, tmp_path):
    """The ground gets brighter on each date, and the last date comes in a run of its own."""
    days = ["2024-01-05", "2024-01-17", "2024-01-29"]
    files = []
    for number, day in enumerate(days):
        pair = [
            0.03 * 1.5**number / gain * speckle((64, 64), seed=number + gain) for gain in (1, 5)
        ]
        files.append(write(tmp_path / f"S1_{day}.tif", np.float32(pair), names=["VV", "VH"]))
    shared = {"OUTPUT_FOLDER": str(tmp_path / "dates"), "METHOD": 0, "LOOKS": 4, "OUTPUT": ""}
    runs = [{"INPUTS": files[:2], **shared}, {"INPUTS": files, "SINCE": days[2], **shared}]
    given = json.dumps({"runs": runs, "days": [days[:2], days]})
    found = session(plugin_zip, tmp_path, "monitor", MONITORING=given)
    assert found["errors"] == [] and found["dragged"] == "singlebandgray"
    for run, shown in zip(found["runs"], (days[:2], days)):
        assert run["bands"] == [[f"{day} {name}" for day in shown] for name in ("VV", "VH")]
        if "from QGIS 3.38 on" not in run["log"]:
            assert len(run["greys"]) == len(shown) and np.diff(run["greys"]).min() > 30


def required_fields(algorithm, folder):
    """The inputs and outputs without which the batch dialog refuses a row."""
    folder.mkdir()
    inputs, outputs = {}, {}
    for each in algorithm.parameterDefinitions():
        name, is_optional = each.name(), each.flags() & each.Flag.FlagOptional
        # A series needs any one of its outputs.
        is_optional = is_optional and (algorithm.name(), name) != ("multitemporal", "OUTPUT")
        if each.isDestination() and not is_optional:
            outputs[name] = f"{folder}/out{len(outputs)}.{each.defaultFileExtension()}"
        elif not is_optional and each.defaultValue() is None:
            inputs[name] = own_input(algorithm.name(), name, folder)
    return inputs, outputs


def test_every_algorithm_in_the_batch_dialog_and_the_layers_of_terrain(
    plugin_zip, provider, tmp_path
):
    rows = {
        each.name(): required_fields(each, tmp_path / each.name()) for each in provider.algorithms()
    }
    product = SimulatedProduct(shape=(100, 200), height=900)
    terrain = {
        "PRODUCT": str(product.write(tmp_path)),
        "DEM": Ground(product).dem(tmp_path / "dem.tif", mountains, 30),
        **{key: str(tmp_path / f"{key}.tif") for key in ("MASK", "INCIDENCE_ANGLE")},
    }
    given = {"BATCH_ROWS": json.dumps(rows), "TERRAIN": json.dumps(terrain)}
    found = session(plugin_zip, tmp_path, "batches_and_terrain", **given)
    # QGIS 3.22's own batch dialog fails to list any algorithm's HTML page, once that is written.
    errors = [each for each in found["errors"] if "addResult() missing 1 required" not in each]
    assert errors == [] and len(rows) > 30
    for name, (_, outputs) in rows.items():
        assert "correctly executed" in found["batch_logs"][name], (name, found["batch_logs"][name])
        assert all(map(os.path.exists, outputs.values())), name
    # The mask is transparent where the ground is seen.
    mask, backscatter = found["shown"]
    assert mask.endswith("shadow and layover") and backscatter.endswith("VV sigma0")
    assert [name.endswith("local incidence angle") for name in found["hidden"]] == [True]
