"""A series on the map: judged by what QGIS draws, at a time of the map or with none."""

import shutil
from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qgis.core import (
    QgsDateTimeRange,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QDateTime, QSize, Qt
from qgis.PyQt.QtGui import QColor
from qgis_support import load_results, to_load
from support import TRANSFORM, add_gcps, gcps, read, speckle, write

from sar_despeckle.algorithms.framework.temporal import HAS_TIME_FOR_BANDS, periods

SHAPE = (48, 64)
QUEGAN = {"METHOD": 0, "LOOKS": 4}
DAYS = ["2024-01-05", "2024-01-17", "2024-02-10"]


@pytest.fixture(autouse=True)
def project(provider):
    QgsProject.instance().clear()
    yield QgsProject.instance()
    QgsProject.instance().clear()


def download(folder, days=DAYS, sliced=(), left=0, **more):
    """Each day is twice as bright as the one before. A `sliced` one comes as two halves."""
    paths = []
    transform = (TRANSFORM[0] + 10 * left, *TRANSFORM[1:])
    for day in days:
        seed = int(day.replace("-", ""))
        level = 0.03 * 2 ** sum(day > each for each in DAYS)
        # VH comes first, so that the order of the layers is not that of the bands.
        pair = np.float32(
            [level / 5 * speckle(SHAPE, seed=seed + 1), level * speckle(SHAPE, seed=seed)]
        )
        parts = {"053000": pair}
        if day in sliced:
            is_north = np.arange(SHAPE[0])[:, None] < 24
            parts = {
                "053000": np.where(is_north, pair, np.nan),
                "053025": np.where(is_north, np.nan, pair),
            }
        for time, values in parts.items():
            name = folder / f"S1_{seed}T{time}.tif"
            paths.append(
                write(name, values, **{"names": ("VH", "VV"), "transform": transform, **more})
            )
    return paths


def drawn(layer, when=None):
    """Red, green and blue on a red page, at that time of the map."""
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setOutputSize(QSize(layer.width(), layer.height()))
    settings.setExtent(layer.extent())
    settings.setBackgroundColor(QColor("red"))
    if when:
        start = QDateTime.fromString(f"{when}:00Z", Qt.DateFormat.ISODate)
        settings.setIsTemporal(True)
        settings.setTemporalRange(QgsDateTimeRange(start, start.addSecs(60), True, False))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    pixels = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint8)
    return pixels.reshape(layer.height(), layer.width(), 4)[..., 2::-1]


def is_grey(picture):
    return bool((picture == picture[..., :1]).all())


def shown_band(layer):
    return layer.bandName(layer.renderer().usesBands()[0]).split(": ")[-1]


def monitor(run, tmp_path, inputs, **more):
    outputs = {"OUTPUT": to_load(tmp_path / "all.tif"), "OUTPUT_FOLDER": str(tmp_path / "dates")}
    run("multitemporal", INPUTS=inputs, **{**QUEGAN, **outputs, **more})
    return load_results(run.context)


@pytest.mark.parametrize("sliced", [(), DAYS[1:]], ids=["whole", "sliced"])
@pytest.mark.parametrize("has_folder", [False, True], ids=["file", "folder"])
def test_each_polarisation_is_a_grey_layer_that_follows_the_time(
    sliced, has_folder, run, tmp_path, project
):
    inputs = download(tmp_path, sliced=sliced)[::-1]
    layers = monitor(run, tmp_path, inputs, **({} if has_folder else {"OUTPUT_FOLDER": None}))
    assert [layer.name()[:27] for layer in layers] == [
        "VV: Despeckle a time series",
        "VH: Despeckle a time series",
    ]
    assert ("from QGIS 3.38 on" in run.said) != HAS_TIME_FOR_BANDS
    assert [shown_band(layer) for layer in layers] == ["2024-02-10 VV", "2024-02-10 VH"]
    project.write(str(tmp_path / "saved.qgs"))
    project.clear()
    moved = shutil.move(shutil.copytree(tmp_path, f"{tmp_path}-copy"), tmp_path / "moved")
    (tmp_path / "all.tif").unlink()
    shutil.rmtree(tmp_path / "dates", ignore_errors=True)
    project.read(f"{moved}/saved.qgs")
    assert len(project.mapLayers()) == 2
    for layer in project.mapLayers().values():
        latest = drawn(layer)
        assert is_grey(latest) and 150 < latest.mean() < 250
        if HAS_TIME_FOR_BANDS:
            times = ["2024-01-05T05:30", "2024-01-17T05:29", "2024-01-17T05:30", "2024-02-20T00:00"]
            first, still_first, second, last = (drawn(layer, each) for each in times)
            assert_array_equal(first, still_first)
            assert_array_equal(last, latest)
            assert is_grey(first) and is_grey(second)
            assert first.mean() + 40 < second.mean() < last.mean() - 40
            assert not drawn(layer, "2024-01-05T05:29")[..., 1].any()


def test_a_later_run_adds_its_dates_to_the_layers_that_are_there(run, tmp_path):
    earlier = monitor(run, tmp_path, download(tmp_path, DAYS[:2]))
    ids = [layer.id() for layer in earlier]
    earlier[1].setName("mine")
    earlier[0].renderer().contrastEnhancement().setMaximumValue(0.5)
    folder = tmp_path / "dates"
    write(folder / "2024-01-20 mine.tif", speckle(SHAPE), names=["VV"])
    (folder / "broken.tif").write_text("no raster")
    shutil.copy(tmp_path / "all.tif", folder / "stack.tif")
    own_view = folder / "layers/VV 2024-01-05 to 2024-03-05.vrt"
    own_view.write_text("the user's")
    later = download(tmp_path, [DAYS[2], "2024-03-05"], left=-7)
    for _ in range(2):
        layers = monitor(run, tmp_path, later)
        assert [layer.id() for layer in layers] == ids and layers[1].name() == "mine"
        assert layers[0].name().startswith("VV: ")
        assert layers[0].renderer().contrastEnhancement().maximumValue() == 0.5
        assert shown_band(layers[1]) == "2024-03-05 VH" and layers[1].bandCount() == 4
        assert is_grey(drawn(layers[1])[:, :64]) and not run.log.warnings
        assert len(list(folder.glob("layers/*.vrt"))) == 5
    assert own_view.read_text() == "the user's"
    expected = np.full((4, 48, 71), np.nan, np.float32)
    for index, day in enumerate([*DAYS, "2024-03-05"]):
        left = 7 if index < 2 else 0
        expected[index, :, left : left + 64] = read(folder / f"{day}.tif")[1]
    assert_array_equal(read(layers[1].source()), expected)
    if HAS_TIME_FOR_BANDS:
        assert len(layers[0].temporalProperties().fixedRangePerBand()) == 4


@pytest.mark.parametrize(("given", "more"), [({"left": 0.5}, {}), ({}, {"OUTPUT_SCALE": 3})])
def test_earlier_files_on_another_grid_or_scale_are_left_out(given, more, run, tmp_path):
    monitor(run, tmp_path, download(tmp_path, DAYS[:2], **given), **more)
    layers = monitor(run, tmp_path, download(tmp_path, [DAYS[2], "2024-03-05"]))
    assert [layer.bandCount() for layer in layers] == [2, 2]
    assert "leaves out 2 of the folder's files, such as '2024-01-05.tif'" in run.log.warnings[0]
    assert 100 < drawn(layers[0]).mean() < 250


def test_a_view_keeps_ground_control_points(run, tmp_path):
    inputs = download(tmp_path, transform=None, edit=add_gcps)
    layer, _ = monitor(run, tmp_path, inputs)
    assert np.allclose(gcps(layer.source()), gcps(inputs[0]), rtol=0, atol=1e-4)
    assert layer.crs().authid() == "EPSG:4326"


def test_an_undated_series_gets_no_time(run, tmp_path):
    stack = write(tmp_path / "stack.tif", np.float32([speckle(SHAPE, seed=n) for n in range(3)]))
    (layer,) = monitor(run, tmp_path, [stack], OUTPUT_FOLDER=None)
    assert not layer.temporalProperties().isActive() and "Temporal" not in run.said
    assert is_grey(drawn(layer, "2024-01-01T00:00")) and layer.name().startswith("Despeckle")


def test_a_dates_file_opens_in_grey_and_a_users_style_is_kept(run, tmp_path):
    inputs, folder = download(tmp_path), tmp_path / "dates"
    run("multitemporal", INPUTS=inputs, OUTPUT_FOLDER=str(folder), **QUEGAN)
    assert not run.context.layersToLoadOnCompletion() and not (folder / "layers").exists()
    layers = [QgsRasterLayer(str(folder / f"{day}.tif")) for day in DAYS]
    first, second, last = map(drawn, layers)
    assert all(map(is_grey, (first, second, last))) and shown_band(layers[0]).endswith("VV")
    assert 20 < first.mean() < second.mean() - 40 < last.mean() - 80 < 170
    layers[0].saveNamedStyle(layers[0].styleURI())
    del layers
    own = (folder / f"{DAYS[0]}.qml").read_bytes()
    run("multitemporal", INPUTS=inputs, OUTPUT_FOLDER=str(folder), OUTPUT_SCALE=3, **QUEGAN)
    assert (folder / f"{DAYS[0]}.qml").read_bytes() == own
    assert 100 < drawn(QgsRasterLayer(str(folder / f"{DAYS[1]}.tif"))).mean() < 220


def test_passes_that_are_known_only_by_their_day_each_get_a_turn():
    day = datetime(2024, 1, 5)
    found = periods({3: None, 1: day, 2: day, 4: day + timedelta(6), 5: day + timedelta(12)})
    starts, ends = zip(*found.values())
    assert list(found) == [1, 2, 4, 5] and starts[1:] == ends[:-1]
    assert all(start < end for start, end in found.values())
    assert abs(ends[-1] - day - timedelta(18)) < timedelta(hours=1)
