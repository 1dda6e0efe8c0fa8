"""The algorithm `water`, on files."""

import importlib
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import qgis
from osgeo import gdal
from qgis.core import QgsApplication, QgsProcessingException, QgsRasterLayer, QgsVectorLayer
from qgis_support import to_load
from support import ROOT, TRANSFORM, add_gcps, crs, db, gcps, read, record, write
from water_scenes import SHAPE, despeckled, ground, lake, observed, overlap, ridges

from sar_despeckle.core.engine.plan import Plan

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
        ("2023-01-15-00_00_2023-01-15-23_59_Sentinel-1_IW_VV+VH_VH_(Raw).tiff", None),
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
    assert (
        record(output)["BAND"] in ("1", "3")
        and record(output)["POLARISATION_KIND"] == "cross-polar"
    )
    assert overlap(read(output) == 1, WATER) > 0.93
    copolar = run("boxcar", INPUT=source, BANDS="copolar")["OUTPUT"]
    assert abs(db(read(copolar).mean() / vv.mean())) < 0.1


def test_band_and_polarisation_choose(run, tmp_path):
    source = write(tmp_path / "in.tif", np.stack([VV, VH]))
    for given in ({"BAND": 1}, {"POLARISATION": 1}):
        output = run("water", INPUT=source, **given)["OUTPUT"]
        assert record(output)["POLARISATION_KIND"] == "co-polar" and not read(output).any()
    run("water", INPUT=source, POLARISATION=1, THRESHOLD=-21)
    assert "meant for VH" in run.log.warnings[0]


def test_despeckled_layer_is_only_thresholded(run, tmp_path):
    source = write(tmp_path / "in.tif", observed(ground(WATER)), names=["VH"])
    filtered = run("boxcar", INPUT=source, WINDOW=3)["OUTPUT"]
    output = run("water", INPUT=filtered, THRESHOLD=-20)["OUTPUT"]
    assert (read(output) == (db(read(filtered)) < -20)).all() and not run.log.warnings
    with pytest.raises(QgsProcessingException, match="radar product that it was made from"):
        run("water", INPUT=output, THRESHOLD=-18)


@pytest.mark.parametrize("name", ["map.tif", "map.cog.tif"])
def test_saved_map_opens_with_its_colours_and_names(name, run, tmp_path):
    source, dry = (
        write(tmp_path / "in.tif", VH),
        write(tmp_path / "dry.tif", despeckled(ground(lake(share=0.1)), 1)),
    )
    path = run("water", INPUT=source, BEFORE=dry, OUTPUT=str(tmp_path / name))["OUTPUT"]
    layer = QgsRasterLayer(path)
    land, flood, permanent, unseen = layer.renderer().classes()
    labels = [each.label for each in (land, flood, permanent, unseen)]
    assert labels == ["Land", "Flood", "Water on both dates", "Cannot be seen"]
    assert not land.color.alpha() and flood.color.red() > 2 * flood.color.blue()
    # The colours survive even if the file is passed on alone.
    alone = QgsRasterLayer(shutil.copy(path, str(tmp_path / "alone.tif")))
    assert alone.renderer().classes()[2].color == permanent.color


@pytest.mark.parametrize("names", [("VV", "VH"), ()])
def test_backscatter_gives_another_threshold_without_filtering(names, run, tmp_path, monkeypatch):
    kernels, compute = [], Plan.compute
    monkeypatch.setattr(
        Plan, "compute", lambda own, at: kernels.append(own.kernel) or compute(own, at)
    )
    # Alone, a VH band as bright as this would pass for VV.
    stack = np.stack([observed(ground(WATER, -5, -11)), observed(ground(WATER, -11), seed=1)])
    source = write(tmp_path / "S1_20240506.tif", stack, names=names)
    first = run("water", INPUT=source, BACKSCATTER=str(tmp_path / "clean.tif"))
    assert "despeckled backscatter, with THRESHOLD set" in run.said
    clean = read(first["BACKSCATTER"])
    assert ((clean < first["THRESHOLD"]) == read(first["OUTPUT"])).all()
    assert abs(np.median(clean[WATER]) + 27) < 0.3 and 0 < np.std(clean[WATER]) < 1
    assert record(first["BACKSCATTER"])["DATE"] == record(first["OUTPUT"])["DATE"] == "2024-05-06"
    assert run("water", INPUT=first["BACKSCATTER"])["THRESHOLD"] == first["THRESHOLD"]
    lower = run("water", INPUT=first["BACKSCATTER"], THRESHOLD=-24)["OUTPUT"]
    assert ((clean < -24) == read(lower)).all() and not run.log.warnings
    assert sum(each is not None for each in kernels) == 1


def test_extent_gives_that_part_of_the_whole_map(run, tmp_path):
    heights, _ = ridges()
    given = {
        "INPUT": write(tmp_path / "in.tif", observed(ground(WATER)), names=["VH"]),
        "BEFORE": write(tmp_path / "dry.tif", despeckled(ground(lake(share=0.2))), names=["VH"]),
        "DEM": write(tmp_path / "dem.tif", heights.astype(np.float32)),
    }
    whole = run("water", **given, BACKSCATTER=str(tmp_path / "whole.tif"))
    x, y = TRANSFORM[0], TRANSFORM[3]
    box = f"{x + 301},{x + 1499},{y - 999},{y - 201} [EPSG:32633]"
    for more in ({}, {"BACKSCATTER": str(tmp_path / "part.tif")}):
        part = run("water", **given, EXTENT=box, **more)
        classes = read(part["OUTPUT"])
        assert (classes == read(whole["OUTPUT"])[20:100, 30:150]).all() and classes.max() == 2
        assert gdal.Open(part["OUTPUT"]).GetGeoTransform()[::3] == (x + 300, y - 200)
        assert part["FLOOD_KM2"] == pytest.approx((classes == 1).sum() * 1e-4, rel=1e-3)
    expected = read(whole["BACKSCATTER"])[20:100, 30:150]
    np.testing.assert_allclose(read(part["BACKSCATTER"]), expected, atol=1e-3)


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


@pytest.mark.parametrize("west", [179.9, -180.1, -180.0])
def test_image_across_180_degrees(west, run, tmp_path):
    """The other inputs count their longitudes from either side, or span the globe."""
    # At 17° south, UTM zone 60 meets 180° at an easting of 819,450 m.
    place = (818_400, 10, 0, 8_118_500, 0, -10)
    dark = np.indices(SHAPE)[0] > 80

    def placed(name, values, transform, code):
        def edit(dataset):
            dataset.SetProjection(crs(code))

        return write(tmp_path / name, values, transform=transform, names=["VH"], edit=edit)

    source = placed("in.tif", despeckled(ground(dark)), place, 32760)
    span = 360 if west == -180 else 0.2
    grid, shape = (west, span / 200, 0, -16.9, 0, -0.001), (200, 200)
    before = placed(
        "dry.tif", despeckled(np.where(np.indices(shape)[0] > 50, -27, -16)), grid, 4326
    )
    assert (
        (read(run("water", INPUT=source, BEFORE=before, THRESHOLD=-22)["OUTPUT"]) == 2) == dark
    ).all()
    dem = placed("dem.tif", np.indices(shape, np.float32)[0] * 40, grid, 4326)
    assert not read(run("water", INPUT=source, DEM=dem)["OUTPUT"]).any() and not run.log.warnings


def test_recipe_for_polygons(run, tmp_path):
    """With the values and the expressions that the manual gives."""
    page = (ROOT / "docs/water.md").read_text("utf-8").split("## Flood polygons")[1].split("## ")[0]
    least, kept, name, area = re.findall("`(.+?)`", page)
    river, image = lake(share=0.1), VH.copy()
    image[20, 200], image[-4:] = -30, np.nan
    given = {"BEFORE": write(tmp_path / "dry.tif", despeckled(ground(river), 1)), "THRESHOLD": -23}
    layer = run("water", INPUT=write(tmp_path / "in.tif", image), **given)["OUTPUT"]
    for number, (tool, settings) in enumerate(
        [
            ("gdal:sieve", {"THRESHOLD": int(least)}),
            ("gdal:polygonize", {}),
            ("native:extractbyexpression", {"EXPRESSION": kept}),
            ("native:fieldcalculator", {"FIELD_NAME": "class", "FIELD_TYPE": 2, "FORMULA": name}),
            ("native:fieldcalculator", {"FIELD_NAME": "km2", "FIELD_TYPE": 0, "FORMULA": area}),
        ]
    ):
        path = str(tmp_path / f"step{number}.{'gpkg' if number else 'tif'}")
        layer = run(qgis_tool(tool), INPUT=layer, OUTPUT=path, **settings)["OUTPUT"]
    polygons = QgsVectorLayer(layer)
    found = sorted((each["class"], each["km2"]) for each in polygons.getFeatures())
    assert found == [
        ("Flood", pytest.approx((WATER & ~river)[:-4].sum() * 1e-4, rel=2e-3)),
        ("Water on both dates", pytest.approx(river[:-4].sum() * 1e-4, rel=2e-3)),
    ]


def qgis_tool(name):
    """GDAL's tools belong to the Processing plugin, which is not loaded here."""
    if name.startswith("native:"):
        return QgsApplication.processingRegistry().createAlgorithmById(name)
    sys.path.append(str(Path(qgis.__file__).parents[1] / "plugins"))
    sys.path.append(f"{QgsApplication.pkgDataPath()}/python/plugins")
    tool = name.removeprefix("gdal:")
    return getattr(importlib.import_module(f"processing.algs.gdal.{tool}"), tool)().create()


def test_image_without_a_map_grid(run, tmp_path):
    plain = write(tmp_path / "plain.tif", VH, transform=None, names=["VH"])
    dry = write(tmp_path / "dry.tif", despeckled(ground(WATER), 1), transform=None, names=["VH"])
    assert run("water", INPUT=plain, BEFORE=dry)["WATER_KM2"] is None
    source = write(tmp_path / "in.tif", VH, transform=None, names=["VH"], edit=add_gcps)
    results = run("water", INPUT=source)
    assert gcps(results["OUTPUT"]) == gcps(source)
    # At 50° north, a ten-thousandth of a degree is 7.2 m eastwards and 11.1 m northwards.
    assert results["WATER_KM2"] == pytest.approx(WATER.sum() * 7.17 * 11.12e-6, rel=0.1)


def as_map(dataset):
    """Release 2.1.0's maps have no palette, and are known by their record."""
    dataset.GetRasterBand(1).SetMetadataItem("DESPECKLE_FILTER", "water")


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
        ({"BEFORE": source}, "same image"),
        ({"BEFORE": write(tmp_path / "copy.tif", VH)}, "same image"),
        ({"BEFORE_BAND": 1}, "BEFORE is not"),
        ({"BEFORE": source, "BEFORE_BAND": 2}, "no band 2"),
        ({"INPUT": write(tmp_path / "map.tif", WATER.astype(np.uint8), edit=as_map)}, "water map"),
    ):
        with pytest.raises(QgsProcessingException, match=words):
            run("water", **{"INPUT": source, **given})
    assert not list(tmp_path.glob("result*"))
