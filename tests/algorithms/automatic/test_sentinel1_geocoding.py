"""Where the Sentinel-1 algorithm puts things, against a slow solution for single points."""

import dataclasses
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from qgis.core import QgsApplication, QgsProcessingException
from scipy import ndimage
from sentinel1_products import SimulatedProduct, zipped
from sentinel1_terrain import convert, part_of, write_dem
from support import read, record, shared, write

from sar_despeckle.algorithms.raster import dem, measurements

PLAIN = {"FILTER": 1, "REMOVE_NOISE": False, "CALIBRATION": 2, "OUTPUT_SCALE": 1}
ROME = SimulatedProduct(polarisations=("VV", "VH"), height=700)


def with_ramps(product, folder):
    """The first band's power is 100 plus the line, and the second's 100 plus the pixel."""
    product = dataclasses.replace(product, polarisations=("VV", "VH"), counts={})
    for name, ramp in zip(product.polarisations, np.indices(product.shape)):
        product.counts[name] = np.sqrt(ramp + 100.0) * product.gain("betaNought")
    path = product.write(folder)
    for image, name in zip(sorted(path.glob("measurement/*")), ("VH", "VV")):
        write(image, product.counts[name].astype(np.float32), transform=None)
    return str(path)


def worst_error(path, product, height, rim=1):
    """In pixels, over some points. Every point inside the image must have a value."""
    dataset, values = gdal.Open(path), read(path)
    rows, columns = (np.random.RandomState(n).randint(0, n, 80) for n in values.shape[1:])
    left, size, _, top, _, _ = dataset.GetGeoTransform()
    x, y = left + (columns + 0.5) * size, top - (rows + 0.5) * size
    places = convert(dataset.GetProjection(), "EPSG:4326", x, y)[:2].T
    true = np.array([product.seen(*each, height(*each))[:2] for each in places])
    found = values[:, rows, columns].T - 100
    depth = np.minimum(true + 0.5, np.array(product.shape) - 0.5 - true).min(axis=1)
    assert (depth > rim).sum() > 5 and np.isnan(found[depth < -rim]).all()
    return np.abs(found - true)[depth > rim].max()


@pytest.mark.parametrize(
    ("changes", "crs", "expected"),
    [
        ({}, None, 32633),
        ({"corner": (-70.2, -33), "heading": 347, "height": 3200, "mode": "S3"}, None, 32719),
        ({"corner": (179.99, -17), "heading": 347}, None, 32701),
        ({"corner": (179.99, 65), "heading": 340}, "EPSG:4326", 4326),
        (
            {"corner": (40, 86), "heading": 250, "spacing": 40, "offset": 230e3, "mode": "EW"},
            None,
            32661,
        ),
        ({"corner": (-74, 40.7)}, "EPSG:2263", 2263),
    ],
)
def test_without_a_dem(changes, crs, expected, tmp_path, run):
    product = SimulatedProduct(**changes)
    path = run("sentinel1", PRODUCT=with_ramps(product, tmp_path), CRS=crs, **PLAIN)["OUTPUT"]
    assert gdal.Open(path).GetSpatialRef().GetAuthorityCode(None) == str(expected)
    assert worst_error(path, product, lambda *place: product.height) < 0.05


def hills(longitude, latitude):
    return 700 + 400 * np.sin(np.radians(longitude) * 9000) * np.cos(latitude * 140)


def make_dem(path, product, crs="EPSG:4326", size=2e-4, unit=1.0, lift=0.0, turn=0):
    """Hills around the product. `lift` is the height of the DEM's zero."""
    horizontal = crs.partition("+")[0]
    x, y, _ = convert("EPSG:4326", horizontal, *product.ground(150, 210)[:, None])
    side = round((0.1 if size < 1 else 11e3) / size)
    left, top = x[0] + turn - side * size / 2, y[0] + side * size / 2
    steps = (np.arange(0, side, 1) + 0.5) * size
    x, y = (each.ravel() for each in np.meshgrid(left + steps, top - steps))
    place = convert(horizontal, "EPSG:4326", x, y)[:2] if size >= 1 else (x, y)
    heights = ((hills(*place) - lift) / unit).reshape(side, side)
    return write_dem(path, heights, (left, size, 0, top, 0, -size), crs)


@pytest.fixture(scope="module")
def ramps(tmp_path_factory):
    return with_ramps(ROME, tmp_path_factory.mktemp("ramps"))


@pytest.mark.parametrize(
    ("form", "choice", "datum"),
    [
        ({"crs": "EPSG:4979"}, 0, "ellipsoid"),
        ({"crs": "EPSG:32632", "size": 40}, 2, "ellipsoid"),
        ({}, 0, "geoid"),
        ({"crs": "EPSG:4326+5773"}, 0, "geoid"),
        ({"crs": "EPSG:4326+6360", "unit": 0.3048006}, 0, "geoid"),
        ({"crs": "EPSG:4979"}, 1, "geoid"),
    ],
)
def test_on_a_dem(form, choice, datum, ramps, tmp_path, run):
    lift = convert("EPSG:4326+5773", "EPSG:4979", [12.28], [41.99])[2, 0] if datum == "geoid" else 0
    if datum == "geoid" and not lift:
        pytest.skip("PROJ has no grid of the geoid")
    heights = make_dem(tmp_path / "dem.tif", ROME, lift=lift, **form)
    path = run("sentinel1", PRODUCT=ramps, DEM=heights, DEM_HEIGHTS=choice, **PLAIN)["OUTPUT"]
    assert worst_error(path, ROME, hills) < 0.15
    assert record(path)["DEM_HEIGHTS"] == datum and not run.log.warnings


@pytest.mark.parametrize("turn", [0, 360])
def test_dem_across_the_antimeridian(turn, tmp_path, run):
    product = SimulatedProduct(corner=(-179.99, 52))
    heights = make_dem(tmp_path / "dem.tif", product, "EPSG:4979", turn=turn)
    given = {"PRODUCT": with_ramps(product, tmp_path), "DEM": heights, **PLAIN}
    assert worst_error(run("sentinel1", **given)["OUTPUT"], product, hills) < 0.15


def test_large_pixels_average_the_image_and_the_dem(ramps, tmp_path, run):
    heights = make_dem(tmp_path / "dem.tif", ROME, "EPSG:4979", size=1e-4)
    path = run("sentinel1", PRODUCT=ramps, DEM=heights, PIXEL_SIZE=45, **PLAIN)["OUTPUT"]
    assert worst_error(path, ROME, hills, rim=8) < 0.3
    given = {**PLAIN, "PRODUCT": str(ROME.write(tmp_path)), "CALIBRATION": 0, "REMOVE_NOISE": True}
    power = read(run("sentinel1", **given, PIXEL_SIZE=100)["OUTPUT"])[0]
    assert np.nanmean(power) == pytest.approx(0.1, rel=0.01) and np.nanstd(power) < 0.006


def test_gaps_in_the_dem_take_the_grids_heights(ramps, tmp_path, run):
    heights = make_dem(tmp_path / "dem.tif", ROME, "EPSG:4979")
    dataset = gdal.Open(heights, gdal.GA_Update)
    dataset.GetRasterBand(1).WriteArray(np.full((500, 250), -32768))
    edge = dataset.GetGeoTransform()[0] + 0.05
    del dataset
    path = run("sentinel1", PRODUCT=ramps, DEM=heights, **PLAIN)["OUTPUT"]
    assert worst_error(path, ROME, lambda x, y: hills(x, y) if x > edge else ROME.height) < 0.3
    assert "DEM covers only part" in run.log.warnings[0]


PLATEAU = SimulatedProduct(shape=(100, 140), height=900 + 48.4)


def on_the_plateau(run, folder, heights, unit="", name="dem.tif"):
    """The result's path, with a DEM of 200×200 pixels around the image."""
    x, y = PLATEAU.ground(50, 70)
    place = (x - 0.02, 2e-4, 0, y + 0.02, 0, -2e-4)
    path = write_dem(folder / name, np.broadcast_to(heights, (200, 200)), place, "EPSG:4326")
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.GetRasterBand(1).SetUnitType(unit)
    del dataset
    return run("sentinel1", PRODUCT=with_ramps(PLATEAU, folder), DEM=path, **PLAIN)["OUTPUT"]


@pytest.mark.parametrize(
    ("name", "unit", "height", "logged"),
    [
        ("dem.tif", "", 900, "read as metres: it states no unit"),
        ("dem.tif", "Foot_US", 900 / 0.3048006, "read as feet: its unit is 'Foot_US'"),
        ("dem.tif", "international feet", 900 / 0.3048, "read as feet"),
        ("AP_26157_FBD_F0830_RT1.dem.tif", "m", 948.4, "above the ellipsoid"),
        ("S1A_IW_20240506T070809_DVP_RTC30_G_gpuned_FD6A_dem.tif", "", 948.4, "from ASF"),
    ],
)
def test_a_dems_unit_and_datum_are_known_and_logged(name, unit, height, logged, run, tmp_path):
    path = on_the_plateau(run, tmp_path, height, unit, name)
    assert worst_error(path, PLATEAU, lambda *place: PLATEAU.height) < 0.2
    assert logged in run.said and not run.log.warnings


@pytest.mark.parametrize(
    ("heights", "expected"),
    [
        (np.where(np.arange(200) < 100, 900, 0), r"is 0 in places .* 900 m\..* 1190 m out of"),
        (0, "is 0 in places"),
        (900 / 0.3048, "mean height is 2953 m, but the product's own is 900 m.*feet"),
    ],
    ids=["half zeros", "all zeros", "feet"],
)
def test_a_dem_that_contradicts_the_products_heights(heights, expected, run, tmp_path):
    on_the_plateau(run, tmp_path, heights)
    assert re.search(expected, run.log.warnings[0])


def test_without_projs_grid_the_table_gives_the_geoid(ramps, tmp_path, run, monkeypatch):
    monkeypatch.setattr(dem, "find_geoid", lambda: None)
    # EGM96 lies 48.4 m above the ellipsoid here, which is over 6 pixels.
    heights = make_dem(tmp_path / "dem.tif", ROME, lift=48.4)
    path = run("sentinel1", PRODUCT=ramps, DEM=heights, **PLAIN)["OUTPUT"]
    assert "table of EGM96" in run.said and not run.log.warnings
    assert worst_error(path, ROME, hills) < 0.25


@pytest.mark.parametrize(("crs", "datum"), [("EPSG:4326", 48.4), ("EPSG:4979", 0)])
def test_no_data_beyond_a_shore_is_sea_level(crs, datum, tmp_path, run):
    product = SimulatedProduct(height=400)
    longitudes = 12.23 + (np.arange(500) + 0.5) * 2e-4

    def coast(longitude, latitude):
        return 48.4 + np.maximum(longitude - 12.28, 0) * 2e4

    heights = np.where(longitudes > 12.28, coast(longitudes, 0) - datum, np.nan) * np.ones((500, 1))
    given = {
        "DEM": write_dem(tmp_path / "dem.tif", heights, (12.23, 2e-4, 0, 42.04, 0, -2e-4), crs)
    }
    path = run("sentinel1", PRODUCT=with_ramps(product, tmp_path), **given, **PLAIN)["OUTPUT"]
    assert worst_error(path, product, coast) < 0.3
    assert "taken as sea level" in run.said and not run.log.warnings


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"EXTENT": "20,21,42,43 [EPSG:4326]"}, "outside the scene.*longitudes 12.2"),
        ({"EXTENT": "20,21,42,43 [EPSG:4326]", "GEOCODE": False}, "outside the scene"),
        ({"EXTENT": "nowhere"}, "empty or cannot be read"),
        ({"CRS": "EPSG:999999"}, "unknown"),
        ({"CRS": "EPSG:4978"}, "not a map"),
        ({"CRS": "PROJ:+proj=ortho +lon_0=-160 +ellps=WGS84"}, "cannot show this scene"),
        ({"CRS": "PROJ:+proj=merc +lon_0=-167.72 +ellps=WGS84"}, "cannot show this scene"),
        ({"PIXEL_SIZE": 0.0001}, "from 1 to 5000"),
        ({"DEM": {}}, "no heights for this scene"),
        ({"DEM": {"transform": None}}, "not a grid of heights"),
        ({"WINDOW": 5}, "has no window"),
    ],
)
def test_refusals(given, message, ramps, tmp_path, run):
    if "DEM" in given:
        given = {"DEM": write(tmp_path / "dem.tif", np.ones((9, 9), np.float32), **given["DEM"])}
    with pytest.raises(QgsProcessingException, match=message):
        run("sentinel1", PRODUCT=ramps, **given)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    product = SimulatedProduct(shape=(900, 1300), heading=320)
    folder = tmp_path_factory.mktemp("large")
    return product, str(product.write(folder)), make_dem(folder / "dem.tif", product)


@pytest.mark.parametrize("size", [None, 30])
def test_extent_and_threads_do_not_change_values(size, large, run):
    product, folder, heights = large
    x, y = product.ground(250, 1000)
    given = {"PRODUCT": folder, "DEM": heights, "FILTER": 5, "PIXEL_SIZE": size}
    whole = run("sentinel1", **given, THREADS=3)["OUTPUT"]
    extent = f"{x - 0.05},{x + 0.01},{y - 0.02},{y + 0.01} [EPSG:4326]"
    part = run("sentinel1", **given, EXTENT=extent, THREADS=1)["OUTPUT"]
    assert_allclose(read(part), part_of(whole, part), atol=2e-3)
    assert np.isfinite(read(part)).mean() > 0.5


def test_extent_in_the_outputs_crs_is_exact_and_a_huge_one_is_cut(large, run):
    given = {"PRODUCT": large[1], "FILTER": 1}
    path = run("sentinel1", **given, EXTENT="277000,278000,4657000,4657500 [EPSG:32633]")["OUTPUT"]
    assert gdal.Open(path).GetGeoTransform() == (277000, 10, 0, 4657500, 0, -10)
    assert read(path).shape == (50, 100)
    world = read(run("sentinel1", **given, EXTENT="-180,180,-90,90 [EPSG:4326]")["OUTPUT"])
    assert np.isfinite(world).sum() == pytest.approx(900 * 1300, rel=0.05)


def test_extent_in_radar_geometry(large, run):
    product, folder, _ = large
    x, y = product.ground(400, 700)
    given = {"PRODUCT": folder, "FILTER": 1, "GEOCODE": False}
    path = run("sentinel1", **given, EXTENT=f"{x},{x + 0.01},{y},{y + 0.01} [EPSG:4326]")["OUTPUT"]
    first = gdal.Open(path).GetGCPs()[0]
    top, left, part = int(0.5 - first.GCPLine), int(0.5 - first.GCPPixel), read(path)
    window = np.s_[top : top + part.shape[0], left : left + part.shape[1]]
    assert "The map has" not in run.said and not run.log.warnings
    assert_array_equal(part, read(run("sentinel1", **given)["OUTPUT"])[window])
    assert top < 400 < window[0].stop and left < 700 < window[1].stop and max(part.shape) < 300


def test_image_is_read_once_in_order_and_an_extent_reads_little(large, run, monkeypatch):
    tops, decode = [], measurements._Image._decode
    monkeypatch.setattr(measurements, "_ROWS_HELD", 512)
    monkeypatch.setattr(
        measurements._Image,
        "_decode",
        lambda self, cell: tops.append(cell.top) or decode(self, cell),
    )
    run("sentinel1", PRODUCT=str(zipped(Path(large[1]))), FILTER=1, THREADS=1)
    assert tops == sorted(set(tops)) and len(tops) > 10
    tops.clear()
    run(
        "sentinel1", PRODUCT=large[1], FILTER=1, EXTENT="277000,277500,4657000,4657500 [EPSG:32633]"
    )
    assert len(tops) < 6


def test_neighbouring_slices_merge_without_a_gap(tmp_path, run, monkeypatch):
    """The manual's recipe, with QGIS's own Merge."""
    monkeypatch.syspath_prepend(f"{QgsApplication.pkgDataPath()}/python/plugins")
    merge = pytest.importorskip("processing.algs.gdal.merge").merge().create()
    whole = SimulatedProduct(shape=(200, 150))
    slices = [dataclasses.replace(whole, shape=(100, 150), first_line=n) for n in (0, 100)]
    given = {"DEM": make_dem(tmp_path / "dem.tif", whole), "CRS": "EPSG:32633", **PLAIN}
    expected, *parts = (
        run("sentinel1", PRODUCT=with_ramps(each, tmp_path / str(n)), **given)["OUTPUT"]
        for n, each in enumerate([whole, *slices])
    )
    merged = run(merge, INPUT=parts, EXTRA="-n nan -a_nodata nan -init nan")["OUTPUT"]
    found, expected = read(merged), read(expected)
    assert gdal.Open(merged).GetGeoTransform()[1] == 10
    assert abs(np.isfinite(found).sum() - np.isfinite(expected).sum()) <= 4
    assert np.nanmean(found[1]) == pytest.approx(np.nanmean(expected[1]), abs=0.05)


def test_a_real_scene_refuses_a_map_of_1_m_and_accepts_the_real_dem(run, tmp_path):
    (folder,) = shared("data/sentinel1").glob("S1B*.SAFE")
    with pytest.raises(QgsProcessingException, match=r"10 billion.*Set a larger PIXEL_SIZE"):
        run("sentinel1", PRODUCT=str(folder), PIXEL_SIZE=1)
    assert not run.log.progress() and not list(tmp_path.iterdir())
    given = {"PRODUCT": str(folder), "EXTENT": "12.48,12.52,41.98,42.02 [EPSG:4326]", **PLAIN}
    run("sentinel1", **given, DEM=str(shared("data/sentinel1/Rome-30m-DEM.tif")))
    assert "read as metres" in run.said and "DEM" not in " ".join(run.log.warnings)


def test_real_annotation_puts_a_point_of_esas_grid_in_its_place(tmp_path, run):
    (original,) = shared("data/sentinel1").glob("S1B*.SAFE")
    folder = shutil.copytree(original, tmp_path / original.name, copy_function=shutil.copyfile)
    points = ElementTree.parse(next(folder.glob("annotation/*.xml"))).iter("geolocationGridPoint")
    tags = "longitude", "latitude", "line", "pixel"
    x, y, line, pixel = map(float, map(list(points)[4 * 21 + 17].findtext, tags))
    path, options = str(next(folder.glob("measurement/*"))), ["TILED=YES", "SPARSE_OK=YES"]
    image = gdal.GetDriverByName("GTiff").Create(path, 26102, 16705, 1, gdal.GDT_UInt16, options)
    counts = np.ones((41, 41))
    counts[20, 20] = 9000
    image.GetRasterBand(1).WriteArray(counts, int(pixel) - 20, int(line) - 20)
    del image
    extent = f"{x - 0.001},{x + 0.001},{y - 0.001},{y + 0.001} [EPSG:4326]"
    path = run("sentinel1", PRODUCT=str(folder), EXTENT=extent, PIXEL_SIZE=2, **PLAIN)["OUTPUT"]
    row, column = ndimage.center_of_mass(np.nan_to_num(read(path)))
    found = gdal.ApplyGeoTransform(gdal.Open(path).GetGeoTransform(), column + 0.5, row + 0.5)
    assert np.hypot(*(found - convert("EPSG:4326", "EPSG:32633", [x], [y])[:2, 0])) < 5
