"""The tools beside the filters, and the handling of parameters."""

import html
import json
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from qgis_support import QgsProcessingException, polygons, run_cli
from scipy import ndimage
from support import (
    TRANSFORM,
    add_gcps,
    add_rpcs,
    db,
    enl,
    fields,
    read,
    record,
    scene,
    speckle,
    write,
)

from sar_despeckle import core

SCENE = scene((200, 240), 4, 0.8)
SHIFTED = (TRANSFORM[0] + 5, *TRANSFORM[1:])


@pytest.fixture
def source(tmp_path):
    return write(tmp_path / "in.tif", SCENE)


def on_the_map(path, pixels):
    """The map coordinates of (column, row) pairs."""
    dataset = gdal.Open(path)
    return [
        point[:2] for point in gdal.Transformer(dataset, None, []).TransformPoints(0, pixels)[0]
    ]


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("lee", {"WINDOW": 6}, "WINDOW must be an odd whole number from 3 to 101"),
        ("lee", {"WINDOW": "6.6"}, "WINDOW must be"),
        ("lee", {"WINDOW": 100_001}, "WINDOW must be"),
        ("lee", {"LOOKS": 0}, "LOOKS must be"),
        ("lee", {"LOOKS": "4,4"}, "LOOKS must be"),
        ("lee", {"SCALE": 9}, "SCALE must be one of"),
        ("lee", {"BANDS": [3]}, "has no band 3"),
        ("spsr", {"SEARCH": 999}, "SEARCH must be"),
        ("regiongrowing", {"SIZE": 10**6}, "SIZE must be"),
        ("rationalwavelet", {"P": 1, "Q": 2, "S": 2}, r"P/Q \+ 1/S must exceed 1"),
        ("threeclass", {"C_N": 0.5, "C_MAX": 0.3}, "must not be below"),
        ("multilook", {"LOOKS_X": 500}, "must not exceed"),
        ("compare", {"FILTERS": [99]}, "FILTERS must be"),
    ],
)
def test_parameter_out_of_range(name, parameters, message, run, source):
    with pytest.raises(QgsProcessingException, match=message):
        run(name, INPUT=source, **parameters)


@pytest.mark.parametrize(("values", "transform"), [(SCENE[1:], TRANSFORM), (SCENE, SHIFTED)])
def test_second_raster_on_another_grid_is_named(values, transform, run, source, tmp_path):
    other = write(tmp_path / "other.tif", values, transform=transform)
    for name, parameters in (
        ("gammamap", {"INPUT": source, "GUIDE": other}),
        ("assess", {"INPUT": source, "FILTERED": other}),
    ):
        with pytest.raises(QgsProcessingException, match="'other' is not on the same grid"):
            run(name, **parameters)


@pytest.mark.parametrize("edit", [None, add_gcps, add_rpcs])
def test_area_goes_through_the_georeferencing(edit, run, tmp_path):
    image = np.hstack([speckle((160, 100), 1), speckle((160, 100), 8)])
    source = write(tmp_path / "in.tif", image, transform=None if edit else TRANSFORM, edit=edit)
    for left, looks in ((5, 1), (105, 8)):
        corners = [(left, 5), (left + 90, 5), (left + 90, 150), (left + 20, 150)]
        area = polygons("EPSG:4326" if edit else "EPSG:32633", on_the_map(source, corners))
        results = run("estimatenoise", INPUT=source, AREA=area, SCALE=1)
        assert results["LOOKS"] == pytest.approx(looks, rel=0.1)
    with pytest.raises(QgsProcessingException, match="AREA"):
        run(
            "estimatenoise",
            INPUT=source,
            AREA=polygons("EPSG:4326", [(11, 51), (12, 51), (12, 52)]),
        )


def test_reports_are_self_contained_and_keep_users_text_as_text(run, tmp_path):
    name = "<script>alert(1)</script> $\\x$"
    source, report = write(tmp_path / "a&b.tif", SCENE, names=[name]), tmp_path / "report.html"
    for algorithm, extra, pictures in (
        ("estimatenoise", {}, 6),
        ("estimatethresholds", {}, 1),
        ("assess", {"FILTERED": run("lee", INPUT=source)["OUTPUT"]}, 3),
        ("compare", {"FILTERS": [0, 5]}, 5),
    ):
        run(algorithm, INPUT=source, REPORT=str(report), **extra)
        page = report.read_text("utf-8")
        assert name not in page and html.escape(name) in page
        assert re.findall(r'(?:src|href)="([^,]*)', page) == ["data:image/png;base64"] * pictures


def test_report_keeps_its_tables_without_matplotlib(run, source, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    page = Path(
        run("estimatenoise", INPUT=source, REPORT=str(tmp_path / "r.html"))["REPORT"]
    ).read_text()
    assert "Install matplotlib" in page and "Number of looks" in page


def test_comparison_shows_the_extent_and_a_line_that_works(run, source, qgis_process, tmp_path):
    (left, top), (right, bottom) = on_the_map(source, [(20, 30), (150, 140)])
    extent = f"{left},{right},{bottom},{top} [EPSG:32633]"
    report = run(
        "compare",
        INPUT=source,
        FILTERS=[5],
        EXTENT=extent,
        LOOKS=2,
        REPORT=str(tmp_path / "r.html"),
    )
    page = Path(report["REPORT"]).read_text("utf-8")
    assert "130×110 pixels from column 20, row 30" in page
    words = shlex.split(html.unescape(re.findall("<pre>(.*?)</pre>", page)[0]))
    parameters = {**dict(word.split("=", 1) for word in words[4:]), "OUTPUT": tmp_path / "o.tif"}
    run_cli(qgis_process, words[2].removeprefix("despeckle:"), **parameters)
    assert_array_equal(read(tmp_path / "o.tif"), core.lee(SCENE, looks=2))


def test_measures_match_their_definitions(run, tmp_path):
    clean = fields((300, 600))
    noisy = clean * speckle(clean.shape)
    filtered = ndimage.uniform_filter(noisy, 5) * 1.1
    files = {
        "INPUT": write(tmp_path / "in.tif", noisy),
        "FILTERED": write(tmp_path / "f.tif", db(filtered)),
        "REFERENCE": write(tmp_path / "r.tif", clean),
    }
    results = run("assess", RATIO=str(tmp_path / "ratio.tif"), **files)
    mse, ratio = ((filtered - clean) ** 2).mean(), noisy / filtered
    slopes = [
        np.hypot(ndimage.sobel(v, 0), ndimage.sobel(v, 1))[1:-1, 1:-1] for v in (filtered, clean)
    ]
    expected = {
        "MEAN_SHIFT": db(filtered.mean() / noisy.mean()),
        "RATIO_MEAN": ratio.mean(),
        "RATIO_VARIANCE": ratio.var(),
        "MSE": mse,
        "PSNR": db(clean.max() ** 2 / mse),
        "SMSE": db((clean**2).mean() / mse),
        "ECC": np.corrcoef(slopes[0].ravel(), slopes[1].ravel())[0, 1],
    }
    assert {name: results[name] for name in expected} == pytest.approx(expected, rel=1e-4)
    assert (results["ENL_BEFORE"], results["ENL_AFTER"]) == pytest.approx((4, 100), rel=0.15)
    assert_allclose(read(results["RATIO"]), ratio, rtol=1e-4)
    box = on_the_map(files["INPUT"], [(2, 2), (40, 2), (40, 44), (2, 44)])
    inside = run("assess", AREA=polygons("EPSG:32633", box), **files)
    assert inside["ENL_AFTER"] == pytest.approx(enl(filtered[2:44, 2:40]), rel=1e-4)


def test_blind_measures_tell_the_truth_from_a_blur():
    noisy = core.simulate()
    true, blurred = (
        core.assess(noisy, each) for each in (core.builtin_scene(), core.boxcar(noisy, 11))
    )
    assert true.edge_preservation == pytest.approx(1, abs=0.1) and blurred.edge_preservation < 0.5
    assert abs(true.ratio_structure) < 0.15 and blurred.ratio_structure > 0.5


def test_three_classes(run, tmp_path):
    image = speckle((200, 200))
    image[:, 100:] *= 30
    image[0, 0] = np.nan
    results = run(
        "threeclass", INPUT=write(tmp_path / "in.tif", image), CLASSES=str(tmp_path / "c.tif")
    )
    classes, filtered = read(results["CLASSES"]), read(results["OUTPUT"])
    assert classes[0, 0] == 0 and (classes[:, 99:101] == 3).mean() > 0.99
    assert np.bincount(classes[1:, :90].ravel())[1:] / (199 * 90) == pytest.approx(
        [0.5, 0.45, 0.05], abs=0.05
    )
    assert_array_equal(filtered[classes == 3], image[classes == 3])


def test_gamma_map_gets_the_original_looks_after_a_prefilter(run, source):
    reduced = run("extremumreduction", INPUT=source)["OUTPUT"]
    assert run("gammamap", INPUT=reduced)["LOOKS"] == run("lee", INPUT=source)["LOOKS"]


def test_wavelet_filter_uses_its_reference(run, source, tmp_path):
    results = run("rationalwavelet", INPUT=source, REFERENCE=write(tmp_path / "r.tif", SCENE))
    assert results["THRESHOLD"] < run("rationalwavelet", INPUT=source)["THRESHOLD"]


@pytest.mark.parametrize("edit", [None, add_gcps, add_rpcs])
def test_multilook_averages_power_and_keeps_the_place(edit, run, tmp_path):
    source = write(tmp_path / "in.tif", db(SCENE), transform=None if edit else TRANSFORM, edit=edit)
    output = run("multilook", INPUT=source, LOOKS_X=2, LOOKS_Y=3)["OUTPUT"]
    assert_allclose(
        read(output), db(SCENE[:198].reshape(66, 3, 120, 2).mean(axis=(1, 3))), atol=1e-4
    )
    assert_allclose(
        on_the_map(output, [(10, 20)]), on_the_map(source, [(20, 60)]), atol=1e-7, rtol=0
    )
    assert_allclose(core.multilook(db(SCENE), 2, 3), read(output))


def test_multilook_of_an_extent_is_a_part_of_the_whole(run, source):
    (left, top), (right, bottom) = on_the_map(source, [(21, 31), (149, 200)])
    cells = {"INPUT": source, "LOOKS_X": 2, "LOOKS_Y": 3}
    part = run("multilook", EXTENT=f"{left},{right},{bottom},{top} [EPSG:32633]", **cells)["OUTPUT"]
    assert_array_equal(read(part), read(run("multilook", **cells)["OUTPUT"])[10:, 10:75])
    assert_allclose(on_the_map(part, [(0, 0)]), on_the_map(source, [(20, 30)]), atol=1e-7, rtol=0)


def test_time_series_from_layers_or_a_stack(run, tmp_path):
    stack = np.stack([fields((96, 96)) * speckle((96, 96), seed=n) for n in range(3)]).astype(
        np.float32
    )
    layers = [write(tmp_path / f"day{n}.tif", date) for n, date in enumerate(stack)]
    output = run("multitemporal", INPUTS=layers, METHOD=0)["OUTPUT"]
    assert_allclose(read(output), core.multitemporal(stack, "quegan"), rtol=1e-5)
    dataset = gdal.Open(output)
    assert dataset.GetRasterBand(3).GetDescription() == "day2"
    stacked = run("multitemporal", INPUTS=[write(tmp_path / "s.tif", stack)], METHOD=0)["OUTPUT"]
    assert_array_equal(read(stacked), read(output))
    with pytest.raises(QgsProcessingException, match="needs 2 to"):
        run("multitemporal", INPUTS=layers[:1])


def test_simulate(run, tmp_path):
    output = run("simulate", LOOKS=2.5, SEED=3)["OUTPUT"]
    assert_allclose(read(output), core.simulate(looks=2.5, seed=3), rtol=1e-5)
    assert gdal.Open(output).GetSpatialRef().IsProjected() and record(output)["LOOKS"] == "2.5"
    flat = write(tmp_path / "flat.tif", np.full((2, 200, 200), 100, np.uint8))
    power = read(run("simulate", INPUT=flat, LOOKS=3, CORRELATION=0)["OUTPUT"]) ** 2
    assert (power.mean(), enl(power)) == pytest.approx((1e4, 3), rel=0.03)
    assert abs(np.corrcoef(power.reshape(2, -1))[0, 1]) < 0.02


def test_noise_model_file_is_used_in_place_of_estimating(run, source, tmp_path):
    estimate = run("estimatenoise", INPUT=source, NOISE_MODEL=str(tmp_path / "n.json"))
    assert json.loads((tmp_path / "n.json").read_text())["looks"] == estimate["LOOKS"]
    tiny = write(tmp_path / "tiny.tif", SCENE[:9, :9])
    assert run("dct", INPUT=tiny, NOISE_MODEL=estimate["NOISE_MODEL"])["LOOKS"] == estimate["LOOKS"]


def test_second_raster_is_matched_by_polarisation(run, tmp_path):
    stack = write(tmp_path / "in.tif", np.stack([SCENE, SCENE / 8]), names=["VV", "VH"])
    filtered = run("boxcar", INPUT=stack, BANDS=[2])["OUTPUT"]
    assert abs(run("assess", INPUT=stack, FILTERED=filtered, BAND=2)["MEAN_SHIFT"]) < 0.01
    assert abs(run("assess", INPUT=stack, FILTERED=filtered)["MEAN_SHIFT"]) < 0.01
    with pytest.raises(QgsProcessingException, match="no band to go with"):
        run("assess", INPUT=stack, FILTERED=filtered, BAND=1)


def test_classes_follow_each_zones_thresholds(run, tmp_path):
    image = np.hstack([speckle((256, 256), 1), speckle((256, 256), 9)])
    source = write(tmp_path / "in.tif", image)
    classes = read(
        run("threeclass", INPUT=source, SCALE=1, CLASSES=str(tmp_path / "c.tif"))["CLASSES"]
    )
    for zone in (classes[:, :220], classes[:, 290:]):
        assert 0.3 < (zone == 1).mean() < 0.7 and 0.02 < (zone == 3).mean() < 0.15
