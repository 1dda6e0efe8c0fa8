"""EXTENT gives a part of the whole run, in its place."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from qgis.core import QgsRasterLayer
from qgis_support import QgsProcessingException
from support import TRANSFORM, add_gcps, add_rpcs, read, scene, write

from sar_despeckle.core.filters.registry import FILTERS

SCENE = scene((120, 140), 4, 0.8)
ROTATED = (TRANSFORM[0], 8, 3, TRANSFORM[3], 3, -8)


def on_the_map(path, pixels):
    transformer = gdal.Transformer(gdal.Open(path), None, [])
    return np.array(transformer.TransformPoints(0, pixels)[0])[:, :2]


def extent_around(path, pixels, crs="EPSG:32633"):
    x, y = on_the_map(path, pixels).T
    return f"{x.min()},{x.max()},{y.min()},{y.max()} [{crs}]"


@pytest.mark.parametrize("name", FILTERS)
def test_values_are_those_of_the_whole_run(name, run, tmp_path):
    source = write(tmp_path / "in.tif", SCENE)
    whole = run(name, INPUT=source)
    part = run(name, INPUT=source, EXTENT=extent_around(source, [(37.5, 21.2), (60.1, 500)]))
    assert part.get("LOOKS") == whole.get("LOOKS")
    tolerance = 0.01 if name == "rationalwavelet" else 1e-4
    assert_allclose(read(part["OUTPUT"]), read(whole["OUTPUT"])[21:, 37:61], rtol=tolerance)


@pytest.mark.parametrize(
    ("transform", "edit"), [(TRANSFORM, None), (ROTATED, None), (None, add_gcps), (None, add_rpcs)]
)
def test_part_keeps_its_place(transform, edit, run, tmp_path):
    source = write(tmp_path / "in.tif", SCENE, transform=transform, edit=edit)
    corners = [(50.5, 40.5), (80.5, 40.5), (50.5, 70.5), (80.5, 70.5)]
    extent = extent_around(source, corners, "EPSG:4326" if edit else "EPSG:32633")
    output = run("median", INPUT=source, EXTENT=extent)["OUTPUT"]
    part, whole = read(output), read(run("median", INPUT=source)["OUTPUT"])
    views = np.lib.stride_tricks.sliding_window_view(whole, part.shape)
    ((top, left),) = np.argwhere((views == part).all(axis=(2, 3))).tolist()
    assert 20 < top <= 40 and 30 < left <= 50 and 31 <= min(part.shape) <= max(part.shape) < 65
    expected = on_the_map(source, [(left + 3, top + 5)])
    assert_allclose(on_the_map(output, [(3, 5)]), expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize("edit", [None, add_gcps])
def test_view_of_the_world_takes_all_and_one_elsewhere_is_refused(edit, run, tmp_path):
    source = write(tmp_path / "in.tif", SCENE, transform=None if edit else TRANSFORM, edit=edit)
    output = run("boxcar", INPUT=source, EXTENT="-3e7,3e7,-3e7,3e7 [EPSG:3857]")["OUTPUT"]
    assert read(output).shape == SCENE.shape
    for extent, message in (("-100,-99,5,6 [EPSG:4326]", "lies outside"), ("here", "be read")):
        with pytest.raises(QgsProcessingException, match=f"EXTENT .*{message}"):
            run("boxcar", INPUT=source, EXTENT=extent)


def test_part_of_a_raster_with_no_place_is_drawn_on_the_whole(run, tmp_path):
    source = str(tmp_path / "plain.tif")
    gdal.GetDriverByName("GTiff").Create(source, 140, 120, 1, gdal.GDT_Float32).WriteArray(SCENE)
    output = run("boxcar", INPUT=source, EXTENT="10,50,-70,-20")["OUTPUT"]
    assert_array_equal(read(output), read(run("boxcar", INPUT=source)["OUTPUT"])[20:70, 10:50])
    box = QgsRasterLayer(output).extent()
    assert (box.xMinimum(), box.xMaximum(), box.yMinimum(), box.yMaximum()) == (10, 50, -70, -20)


def test_classes_follow_the_extent(run, tmp_path):
    source, classes = write(tmp_path / "in.tif", SCENE), str(tmp_path / "classes.tif")
    whole = read(run("threeclass", INPUT=source, CLASSES=classes)["CLASSES"])
    run(
        "threeclass",
        INPUT=source,
        CLASSES=classes,
        EXTENT=extent_around(source, [(9, 7), (50, 60)]),
    )
    assert_array_equal(read(classes), whole[7:60, 9:50])
