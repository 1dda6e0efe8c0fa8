"""The ready-made model from a Sentinel-1 download to a flood map."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProject,
    QgsRasterLayer,
)
from qgis_support import Log, run_cli, to_load
from sentinel1_products import START, SimulatedProduct, zipped
from support import crs, read, record, speckle, write

from sar_despeckle.algorithms.framework import base

SHAPE = (150, 210)


def product(folder, columns=70, polarisations=("VV", "VH"), seed=0, start=START):
    """The first `columns` are water. Wind hides half of them in the co-polar band."""
    made = SimulatedProduct(shape=SHAPE, polarisations=polarisations, start=start)
    x = np.arange(SHAPE[1])
    levels = np.where(x < columns / 2, 4e-3, 0.12), np.where(x < columns, 1.5e-3, 0.03)
    for number, (name, level) in enumerate(zip(polarisations, levels)):
        made.counts[name] = made.observe(level, speckle(SHAPE, 4.4, seed=seed + number))
    return str(zipped(made.write(folder)))


def share(path, value=1):
    classes = read(path)
    return (classes[classes < 255] == value).mean()


def outputs(model, folder, *labels, prefix="", wrap=str):
    """A file for each output with one of these labels. QGIS's releases name them differently."""
    return {
        each.name(): wrap(folder / f"{prefix}{each.description()}.tif")
        for each in model.destinationParameterDefinitions()
        if each.description() in ("Water", "Backscatter", *labels)
    }


@pytest.fixture
def model(provider):
    return provider.algorithm("floodmap")


def load(run):
    """The run's layers by name, added to the project as QGIS would."""
    layers = {}
    for path, details in run.context.layersToLoadOnCompletion().items():
        layer = QgsProject.instance().addMapLayer(QgsRasterLayer(path))
        details.postProcessor().postProcessLayer(layer, run.context, run.log)
        layers[layer.name()] = layer
    return layers


def test_from_qgis_process(model, qgis_process, tmp_path):
    source = product(tmp_path, polarisations=("HH", "HV"))
    run_cli(qgis_process, "floodmap", PRODUCT=source, **outputs(model, tmp_path))
    water, backscatter = tmp_path / "Water.tif", tmp_path / "Backscatter.tif"
    assert abs(share(water) - 1 / 3) < 0.01 and record(water)["POLARISATION"] == "HV"
    assert ((read(water) == 255) == np.isnan(read(backscatter)[1])).all()
    assert gdal.Open(str(water)).GetProjection() == crs(32633)


def test_flood_and_another_threshold(model, run, tmp_path):
    dry = product(tmp_path / "dry", 20, seed=5, start=START - timedelta(days=12))
    given = {"PRODUCT": product(tmp_path), "BEFORE": dry}
    temporary = outputs(model, tmp_path, wrap=lambda _: to_load("TEMPORARY_OUTPUT"))
    try:
        run("floodmap", **given, **temporary)
        first = load(run)
        flood = first.pop(next(name for name in first if name.startswith("2024-05-06 Flood, VH <")))
        assert list(first) == ["2024-05-06 Backscatter"] and flood.crs().authid() == "EPSG:32633"
        assert abs(share(flood.source()) - 50 / 210) < 0.015
        assert abs(share(flood.source(), 2) - 20 / 210) < 0.015
        assert flood.renderer().classes()[0].label == "Flood"
        assert all("With no DEM" in each for each in run.log.warnings)

        # A threshold alone is for the co-polar band. The first results are still on the map.
        results = run("floodmap", THRESHOLD=-17, **given, **outputs(model, tmp_path, wrap=to_load))
        flood = load(run)["2024-05-06 Flood, VV < -17 dB"]
        assert flood.source() == str(tmp_path / "Water.tif") and flood.source() in results.values()
        assert abs(share(flood.source()) - 25 / 210) < 0.015
        assert flood.renderer().classes()[0].label == "Flood"
    finally:
        QgsProject.instance().removeAllMapLayers()


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_no_step_overwrites_another_steps_file(model, run, tmp_path):
    flooded, dry = (Path(product(tmp_path / name)).parent for name in ("flood", "dry"))
    given = {"PRODUCT": str(next(flooded.glob("*.SAFE"))), "BEFORE": str(next(dry.glob("*.SAFE")))}
    files = outputs(model, tmp_path, "Backscatter before the flood")
    key = {Path(path).stem: name for name, path in files.items()}
    before = contents(tmp_path)
    for label, path, words in (
        ("Backscatter before the flood", tmp_path / "Backscatter.tif", "Two outputs"),
        ("Water", next(flooded.rglob("*.tiff")), "one of the inputs"),
        ("Backscatter", next(dry.rglob("*.tiff")), "one of the inputs"),
        ("Water", tmp_path / "water.png", "not a GeoTIFF"),
    ):
        with pytest.raises(QgsProcessingException, match=words):
            run("floodmap", **given, **{**files, key[label]: str(path)})
        assert contents(tmp_path) == before


class CancelAtTheLastStep(Log):
    def pushInfo(self, message):
        if "Water is darker" in message:
            self.cancel()


@pytest.mark.parametrize("fault", ["error", "cancel"])
def test_earlier_results_outlive_a_late_fault(fault, model, run, tmp_path):
    given = {"PRODUCT": product(tmp_path, 70, ("VV",)), **outputs(model, tmp_path)}
    (tmp_path / "Backscatter.tif").write_text("an earlier result")
    before = contents(tmp_path)
    with pytest.raises(QgsProcessingException, match="THRESHOLD" if fault == "error" else None):
        if fault == "error":
            run("floodmap", THRESHOLD=-99, **given)
        else:
            run("floodmap", CancelAtTheLastStep(), **given)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("label", "needed"), [("Shadow and layover", "DEM"), ("Backscatter before the flood", "BEFORE")]
)
def test_output_of_a_skipped_step_is_refused(label, needed, model, run, tmp_path):
    source = product(tmp_path / "in", 70, ("VV",))
    with pytest.raises(QgsProcessingException, match=f"cannot be written without {needed}"):
        run("floodmap", PRODUCT=source, **outputs(model, tmp_path, label))
    assert [each.name for each in tmp_path.iterdir()] == ["in"] and not run.log.progress()


def test_dem_brings_the_shadow_mask(model, run, tmp_path):
    # A steep ridge runs north and south through the scene, which lies west of 12.3° east.
    longitudes = 12.26 + np.arange(300) * 2e-4
    ridge = np.maximum(300 - np.abs(longitudes - 12.284) * 2e5, 0) + np.full((300, 1), 12)
    place = (12.26, 2e-4, 0, 42.03, 0, -2e-4)
    dem = write(
        tmp_path / "dem.tif",
        ridge.astype(np.float32),
        transform=place,
        edit=lambda dataset: dataset.SetProjection(crs(4326)),
    )
    files = outputs(model, tmp_path, "Shadow and layover")
    run("floodmap", PRODUCT=product(tmp_path, 40), DEM=dem, **files)
    classes, mask = read(tmp_path / "Water.tif"), read(tmp_path / "Shadow and layover.tif")
    assert ((classes == 3) == np.isin(mask, (1, 2, 3)))[classes < 255].all()
    assert 0.05 < share(tmp_path / "Water.tif", 3) < 0.5 and share(tmp_path / "Water.tif") > 0.15
    # Unless it is asked for, the mask is a temporary file.
    run("floodmap", PRODUCT=str(tmp_path / "S1A_TEST.zip"), DEM=dem, **outputs(model, tmp_path))
    assert (read(tmp_path / "Water.tif") == classes).all()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"EXTENT": "0,1,0,1 [EPSG:4326]"}, "“Extent” lies outside"),
        ({"BEFORE": "lost.zip"}, r"(?s)(?=.*lost\.zip)(?=.*Before the flood)"),
    ],
)
def test_errors_name_the_models_own_fields(given, words, model, run, tmp_path, monkeypatch):
    monkeypatch.setattr(base, "is_from_dialog", lambda feedback: True)
    source = product(tmp_path, 70, ("VV",))
    with pytest.raises(QgsProcessingException, match=words) as raised:
        run("floodmap", PRODUCT=source, **given, **outputs(model, tmp_path))
    assert "in the tool" not in str(raised.value)


def test_steps_are_hidden_and_have_only_the_models_fields(model, provider):
    labels = {each.description() for each in model.parameterDefinitions()}
    for step in map(provider.algorithm, ("floodproduct", "dryproduct")):
        assert {each.description() for each in step.parameterDefinitions()} <= labels
        assert step.flags() & step.Flag.FlagHideFromToolbox


def test_saved_copy_of_2_0_0_still_runs(run, tmp_path):
    copy = QgsProcessingModelAlgorithm()
    assert copy.fromFile(str(Path(__file__).parent / "saved/floodmap-2.0.0.model3"))
    run(copy, PRODUCT=product(tmp_path), **outputs(copy, tmp_path))
    assert copy.validate()[0] and abs(share(tmp_path / "Water.tif") - 1 / 6) < 0.01
