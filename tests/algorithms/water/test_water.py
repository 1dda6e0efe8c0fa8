"""The algorithm `water`, on files."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsRasterLayer
from qgis_support import to_load
from support import TRANSFORM, add_gcps, crs, db, gcps, read, record, write
from water_scenes import SHAPE, despeckled, ground, lake, observed, overlap, ridges

WATER = lake()
VV, VH = despeckled(ground(WATER, -9, -11)), despeckled(ground(WATER))


def warped(source, path, **options):
    gdal.Warp(str(path), source, dstNodata=np.nan, **options)
    return str(path)


def shown(run, path):
    """The layer as QGIS would load it."""
    layer, details = QgsRasterLayer(path), run.context.layerToLoadOnCompletionDetails(path)
    details.postProcessor().postProcessLayer(layer, run.context, run.log)
    return layer


def test_result_is_a_placed_byte_raster_with_its_record(run, tmp_path):
    stack = np.stack([VV, VH])
    stack[:, :4] = np.nan
    source = write(tmp_path / "S1A_20240506T070809_long_name.tif", stack, names=["HH", "HV"])
    results = run("water", INPUT=source, OUTPUT=to_load(tmp_path / "out.tif"))
    dataset, classes = gdal.Open(results["OUTPUT"]), read(results["OUTPUT"])
    assert classes.dtype == np.uint8 and dataset.GetRasterBand(1).GetNoDataValue() == 255
    assert (dataset.GetGeoTransform(), dataset.GetProjection()) == (TRANSFORM, crs(32633))
    assert (classes[:4] == 255).all() and (classes == (results["THRESHOLD"] > VH))[4:].all()
    # On its central meridian, UTM shrinks the ground by 0.9996.
    assert results["WATER_KM2"] == pytest.approx((classes == 1).sum() * 1e-4 / 0.9996**2, rel=1e-5)
    assert f"darker than {results['THRESHOLD']:g} dB in the HV band: " in run.said
    assert "tiles hold both" in run.said and not run.log.warnings
    layer = shown(run, results["OUTPUT"])
    assert layer.name() == f"2024-05-06 Water, HV < {results['THRESHOLD']:g} dB"
    colours = {each.value: each.color for each in layer.renderer().classes()}
    assert not colours[0].alpha() and colours[1].blue() > 2 * colours[1].red()
    again = {key: record(results["OUTPUT"])[key] for key in ("BAND", "THRESHOLD")}
    assert (read(run("water", INPUT=source, **again)["OUTPUT"]) == classes).all()


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("OPERA_L2_RTC-S1_T069-147170-IW1_20240123T162136Z_S1A_30_v1.0_VH.tif", None),
        ("S1A_IW_20240123T162136_DVP_RTC30_G_gpuned_1A2B_VH.tif", None),
        ("band.tif", lambda dataset: dataset.SetMetadataItem("POLARISATION", "VH")),
        ("a_VV_VH.tif", lambda dataset: dataset.GetRasterBand(1).SetDescription("HVHV")),
    ],
)
def test_polarisation_of_a_lone_band(name, edit, run, tmp_path):
    image = 10 ** (despeckled(ground(WATER, -17.5)) / 10)
    output = run("water", INPUT=write(tmp_path / name, image, edit=edit))["OUTPUT"]
    assert record(output)["POLARISATION"] in ("VH", "HV") and not run.log.warnings
    assert (read(output) == WATER).mean() > 0.98


def test_five_unnamed_bands(run, tmp_path):
    vh, vv = observed(ground(WATER, -17.5)), observed(ground(WATER, -10, -20), seed=1)
    angle = 35 + np.indices(SHAPE, np.float32)[1] / 100
    source = write(tmp_path / "in.tif", np.stack([vh, vv, db(vh), db(vv), angle]))
    output = run("water", INPUT=source)["OUTPUT"]
    assert record(output)["BAND"] in ("1", "3") and record(output)["POLARISATION"] == "cross-polar"
    assert overlap(read(output) == 1, WATER) > 0.93
    copolar = run("boxcar", INPUT=source, BANDS="copolar")["OUTPUT"]
    assert abs(db(read(copolar).mean() / vv.mean())) < 0.1


def test_band_and_polarisation_choose(run, tmp_path):
    source = write(tmp_path / "in.tif", np.stack([VV, VH]))
    for given in ({"BAND": 1}, {"POLARISATION": 1}):
        output = run("water", INPUT=source, **given)["OUTPUT"]
        assert record(output)["POLARISATION"] == "co-polar" and not read(output).any()
    run("water", INPUT=source, POLARISATION=1, THRESHOLD=-21)
    assert "meant for VH" in run.log.warnings[0]


def test_despeckled_layer_is_only_thresholded(run, tmp_path):
    source = write(tmp_path / "in.tif", observed(ground(WATER)), names=["VH"])
    filtered = run("boxcar", INPUT=source, WINDOW=3)["OUTPUT"]
    output = run("water", INPUT=filtered, THRESHOLD=-20)["OUTPUT"]
    assert (read(output) == (db(read(filtered)) < -20)).all() and not run.log.warnings
    with pytest.raises(QgsProcessingException, match="itself a water map"):
        run("water", INPUT=output, THRESHOLD=-18)


def test_second_run_takes_its_own_settings(run, tmp_path):
    image = observed(ground(WATER))
    image[40:60, 150:190] = np.float32(1e-3)
    source = write(tmp_path / "in.tif", image, names=["VH"])
    assert (read(run("water", INPUT=source)["OUTPUT"])[42:58, 152:188] == 1).all()
    assert (
        (read(run("water", INPUT=source, NODATA=1e-3)["OUTPUT"]) == 255) == (image == 1e-3)
    ).all()


@pytest.mark.parametrize(
    "grid", [{}, {"dstSRS": "EPSG:4326"}, {"dstSRS": "EPSG:32634", "xRes": 25, "yRes": 25}]
)
def test_dry_date_on_any_grid(grid, run, tmp_path):
    river = lake(share=0.12)
    dry = np.stack([despeckled(ground(river), 1), despeckled(ground(river, -9, -20), 2)])
    before = warped(write(tmp_path / "dry.tif", dry), tmp_path / "before.tif", **grid)
    source = write(tmp_path / "in.tif", np.stack([VV, VH]), names=["VV", "VH"])
    results = run("water", INPUT=source, BEFORE=before, OUTPUT=to_load(tmp_path / "out.tif"))
    classes = read(results["OUTPUT"])
    assert overlap(classes == 2, river) > 0.93 and overlap(classes == 1, WATER & ~river) > 0.93
    assert results["FLOOD_KM2"] == pytest.approx((classes == 1).sum() * 1e-4, rel=1e-3)
    layer = shown(run, results["OUTPUT"])
    assert [each.label for each in layer.renderer().classes()][:2] == [
        "Flood",
        "Water on both dates",
    ]


def test_dem_and_mask_on_other_grids(run, tmp_path):
    heights, away = ridges()
    water = np.indices(SHAPE)[1] < 70
    source = write(tmp_path / "in.tif", despeckled(ground(water | away)), names=["VH"])
    dem = write(tmp_path / "utm.tif", heights.astype(np.float32))
    dem = warped(dem, tmp_path / "dem.tif", dstSRS="EPSG:4326", resampleAlg="bilinear")
    classes = read(run("water", INPUT=source, DEM=dem)["OUTPUT"])[3:-3]
    assert classes[water[3:-3]].all() and classes[away[3:-3]].mean() < 0.03
    moved = (TRANSFORM[0] + 500, *TRANSFORM[1:])
    mask = write(tmp_path / "mask.tif", away[:, 50:].astype(np.uint8), 255, moved)
    assert ((read(run("water", INPUT=source, MASK=mask)["OUTPUT"]) == 3) == away).all()


@pytest.mark.parametrize("code", [4326, 3857])
def test_area_is_true_in_any_crs(code, run, tmp_path):
    source = write(tmp_path / "utm.tif", VH, names=["VH"])
    source = warped(source, tmp_path / "in.tif", dstSRS=f"EPSG:{code}")
    area = run("water", INPUT=source, THRESHOLD=-23)["WATER_KM2"]
    assert area == pytest.approx(WATER.sum() * 1e-4, rel=0.015)


def test_image_without_a_map_grid(run, tmp_path):
    plain = write(tmp_path / "plain.tif", VH, transform=None, names=["VH"])
    assert run("water", INPUT=plain, BEFORE=plain)["WATER_KM2"] is None
    source = write(tmp_path / "in.tif", VH, transform=None, names=["VH"], edit=add_gcps)
    results = run("water", INPUT=source)
    assert gcps(results["OUTPUT"]) == gcps(source)
    # At 50° north, a ten-thousandth of a degree is 7.2 m eastwards and 11.1 m northwards.
    assert results["WATER_KM2"] == pytest.approx(WATER.sum() * 7.17 * 11.12e-6, rel=0.1)


def test_what_cannot_be_used_is_refused(run, tmp_path):
    source = write(tmp_path / "in.tif", VH, names=["VH"])
    far = write(tmp_path / "far.tif", VH, transform=(600_000, *TRANSFORM[1:]))
    counts = write(tmp_path / "dn.tif", np.sqrt(observed(ground(WATER) + 56)).astype(np.uint16))
    for given, words in (
        ({"INPUT": write(tmp_path / "nan.tif", VH * np.nan)}, "is empty"),
        ({"INPUT": counts}, "not calibrated"),
        ({"BEFORE": counts}, "BEFORE is not calibrated"),
        ({"BEFORE": far}, "does not overlap"),
        ({"DEM": far}, "does not overlap"),
        ({"MASK": source}, "must have 0 for valid"),
        ({"BAND": 2}, "no band 2"),
    ):
        with pytest.raises(QgsProcessingException, match=words):
            run("water", **{"INPUT": source, **given})
    assert not list(tmp_path.glob("result*"))
