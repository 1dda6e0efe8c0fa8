"""A series as a monitor uses it: whole downloads, one more date, and no file lost."""

import os
import subprocess
from datetime import date, timedelta

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from qgis.core import QgsProcessingException
from qgis_support import command
from support import TRANSFORM, db, fields, read, record, shared, speckle, write

from sar_despeckle import core

SHAPE = (64, 72)
DAYS = [date(2024, 3, 11) + timedelta(12 * n) for n in range(400)]
# These tests are about files, and one neighbour on each side keeps them quick.
QUICK = {"NEIGHBOURS": 1, "LOOKS": 4}


def image(day, polarisation="VV", shape=SHAPE):
    is_cross = polarisation == "VH"
    ground = fields(shape, seed=is_cross, size=20) / (5 if is_cross else 1)
    return np.float32(ground * speckle(shape, seed=2 * day + is_cross))


def burst(folder, day, polarisation="VV", rows=slice(0, None), track=9, time="084747", values=None):
    folder.mkdir(exist_ok=True)
    name = f"OPERA_L2_RTC-S1_T{track:03}-0192{rows.start:02}-IW2_{DAYS[day]:%Y%m%d}T{time}Z"
    values = image(day, polarisation) if values is None else values
    place = (*TRANSFORM[:3], TRANSFORM[3] - 10 * rows.start, *TRANSFORM[4:])
    path = folder / f"{name}_20250101T014217Z_S1A_30_v1.0_{polarisation}.tif"
    return write(path, values[rows], transform=place)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.tif")}


def into(run, folder, layers, **settings):
    settings = {**QUICK, "OUTPUT": None, **settings}
    return run("multitemporal", INPUTS=layers, OUTPUT_FOLDER=str(folder), **settings)


def test_bursts_are_joined_into_a_file_for_each_pass(run, tmp_path):
    parts = {"084747": slice(0, 40), "084750": slice(30, 64)}
    layers = [
        burst(tmp_path, day, each, rows, time=time)
        for day in range(3)
        for time, rows in parts.items()
        for each in ("VH", "VV")
    ]
    # One more slice misses the area.
    layers.append(burst(tmp_path, 1, time="084812", values=np.full(SHAPE, np.nan, "f4")))
    folder, stack = tmp_path / "passes", str(tmp_path / "stack.tif")
    into(run, folder, layers, OUTPUT=stack)
    assert not run.log.warnings
    assert sorted(contents(folder)) == [f"{day}.tif" for day in DAYS[:3]]
    for band, each in enumerate(("VV", "VH")):
        whole = np.stack([image(day, each) for day in range(3)])
        expected = core.multitemporal(whole, looks=4, neighbours=1)
        results = [read(folder / f"{day}.tif")[band] for day in DAYS[:3]]
        assert_allclose(results, expected, rtol=2e-3)
    assert record(folder / f"{DAYS[1]}.tif", 2)["DATE"] == f"{DAYS[1]}T08:47:47Z"
    bands = read(stack)
    assert len(bands) == 13 and np.isnan(bands[12]).all() and np.isnan(bands[3, :30]).all()
    assert_allclose(bands[3, 30:], read(folder / f"{DAYS[0]}.tif")[0, 30:], rtol=1e-6)


def test_two_orbits_of_one_day_stay_apart(run, tmp_path):
    layers = [burst(tmp_path, day) for day in range(2)]
    layers.append(burst(tmp_path, 0, track=82, time="204747", values=image(7)))
    into(run, tmp_path / "passes", layers)
    expected = [f"{DAYS[0]}_orbit82.tif", f"{DAYS[0]}_orbit9.tif", f"{DAYS[1]}.tif"]
    assert sorted(contents(tmp_path / "passes")) == expected
    assert record(tmp_path / "passes" / expected[0])["RELATIVE_ORBIT"] == "82"


def test_our_result_for_the_same_pass_is_replaced(run, tmp_path):
    folder = tmp_path / "passes"
    co_polar = [burst(tmp_path, day) for day in range(2)]
    into(run, folder, co_polar)
    into(run, folder, co_polar + [burst(tmp_path, day, "VH") for day in range(2)])
    assert read(folder / f"{DAYS[0]}.tif").shape == (2, *SHAPE)


@pytest.mark.parametrize(
    ("earlier", "reason"),
    [
        ("VH series", "it holds VH, which this run lacks"),
        ("other orbit", "it holds another pass"),
        ("other place", "it shows another place"),
        ("own raster", "it is not a result of this tool"),
        ("own text", "it is not a result of this tool"),
        ("one filtered image", "it is not a result of this tool"),
    ],
)
def test_any_other_file_is_refused_before_the_work(earlier, reason, run, tmp_path):
    folder = tmp_path / "passes"
    folder.mkdir()
    layers, taken = [burst(tmp_path, day) for day in range(2)], folder / f"{DAYS[1]}.tif"
    if earlier == "VH series":
        into(run, folder, [burst(tmp_path, day, "VH") for day in range(2)])
    elif earlier == "other orbit":
        into(run, folder, [burst(tmp_path, day, track=82, time="204747") for day in range(2)])
    elif earlier == "other place":
        tall = image(0, shape=(160, 72)), image(1, shape=(160, 72))
        into(run, folder, [burst(tmp_path, n, rows=slice(90, 160), values=tall[n]) for n in (0, 1)])
    elif earlier == "own raster":
        write(taken, image(1))
    elif earlier == "own text":
        taken.write_text("notes")
    else:
        run("boxcar", INPUT=layers[1], OUTPUT=str(taken))
    before, everything = contents(folder), sorted(os.listdir(folder))
    with pytest.raises(QgsProcessingException, match=f"{reason}.*Choose another folder"):
        into(run, folder, layers)
    assert contents(folder) == before and sorted(os.listdir(folder)) == everything


@pytest.mark.parametrize(("method", "neighbours"), [(1, 2), (0, 2), (0, None)])
def test_since_gives_what_the_whole_run_would(method, neighbours, run, tmp_path):
    layers = [burst(tmp_path, day) for day in range(9)]
    settings = {"METHOD": method, "NEIGHBOURS": neighbours, "LOOKS": None}
    whole, folder = tmp_path / "whole", tmp_path / "weekly"
    into(run, whole, layers, **settings)
    into(run, folder, layers[:7], **settings)
    before = contents(folder)
    if neighbours:
        # Their headers still open, but their pixels are gone.
        for path in layers[:3]:
            gdal.Translate(path + ".tif", path)
            os.truncate(path + ".tif", 2000)
            os.replace(path + ".tif", path)
    since = str(DAYS[7] - timedelta(3))
    stack = into(run, folder, layers, SINCE=since, OUTPUT=str(tmp_path / "new.tif"), **settings)
    assert before.items() < contents(folder).items() and len(contents(folder)) == 9
    for band, day in enumerate(DAYS[7:9]):
        assert_allclose(read(folder / f"{day}.tif"), read(whole / f"{day}.tif"), rtol=1e-4)
        assert record(folder / f"{day}.tif") == record(whole / f"{day}.tif")
        assert_array_equal(read(stack["OUTPUT"])[band], read(folder / f"{day}.tif"))


def test_since_needs_a_day_that_some_dated_band_has_reached(run, tmp_path):
    dated = [burst(tmp_path, day) for day in range(2)]
    undated = [write(tmp_path / f"{name}_VV.tif", image(n)) for n, name in enumerate("ab", 5)]
    for layers, since, error in (
        (dated, "2024-31-03", "must be a day such as 2024-03-11, not '2024-31-03'"),
        (dated, "2024-03-24", "is 2024-03-24, but the last date in INPUTS is 2024-03-23"),
        (undated, "2024-03-11", "the date of a_VV and b_VV is not known"),
        (dated + undated[:1], "2024-03-11", "the date of a_VV is not known"),
    ):
        with pytest.raises(QgsProcessingException, match=error):
            run("multitemporal", INPUTS=layers, SINCE=since)


def test_the_mean_is_that_of_the_written_dates_intensity(run, tmp_path):
    layers = [burst(tmp_path, day, each) for day in range(4) for each in ("VH", "VV")]
    layers[-1] = burst(tmp_path, 3, rows=slice(20, 64))
    settings = {"SINCE": DAYS[1], "OUTPUT_SCALE": 3, "MEAN": str(tmp_path / "mean.tif")}
    extent = "500100,500600,3999400,3999900 [EPSG:32633]"
    mean = into(run, tmp_path / "passes", layers, EXTENT=extent, **settings)["MEAN"]
    powers = [10 ** (read(tmp_path / f"passes/{day}.tif") / 10) for day in DAYS[1:4]]
    assert read(mean).shape == (2, 50, 50)
    assert_allclose(read(mean), db(np.nanmean(powers, axis=0)), atol=1e-4)
    assert [record(mean, band)["POLARISATION"] for band in (1, 2)] == ["VV", "VH"]
    assert record(mean)["SCALE"] == "db" and "DATE" not in record(mean)


def test_some_output_must_be_set(run, tmp_path):
    layers = [burst(tmp_path, day) for day in range(2)]
    with pytest.raises(QgsProcessingException, match="Set OUTPUT, OUTPUT_FOLDER or MEAN"):
        run("multitemporal", INPUTS=layers, OUTPUT=None)
    results = run("multitemporal", INPUTS=layers, OUTPUT=None, MEAN=str(tmp_path / "m.tif"))
    assert read(results["MEAN"]).shape == SHAPE and not results.get("OUTPUT")


def test_nameless_bands_at_two_levels_earn_a_warning(run, tmp_path):
    one_kind = np.stack([image(day) for day in range(4)])
    run("multitemporal", INPUTS=[write(tmp_path / "stack.tif", one_kind)], **QUICK)
    assert not run.log.warnings
    two_kinds = np.stack([image(day, each) for day in range(2) for each in ("VV", "VH")])
    run("multitemporal", INPUTS=[write(tmp_path / "stack.tif", two_kinds)], **QUICK)
    (warning,) = run.log.warnings
    assert "names are missing" in warning


def test_one_band_of_a_nameless_stack_gets_no_false_date(run, tmp_path):
    def dated(dataset):
        dataset.SetMetadataItem("ACQUISITION_START_TIME", "2024-01-05T05:10:00")

    stack = write(tmp_path / "stack.tif", np.stack([image(day) for day in range(4)]), edit=dated)
    third = run("boxcar", INPUT=stack, BANDS=[3])["OUTPUT"]
    assert "DATE" not in record(run("boxcar", INPUT=third)["OUTPUT"])


@pytest.mark.parametrize("method", [0, 1])
def test_a_new_pass_that_misses_the_area_gets_an_empty_file(method, run, tmp_path):
    layers = [burst(tmp_path, day) for day in range(2)]
    layers.append(burst(tmp_path, 2, values=np.full(SHAPE, np.nan, "f4")))
    mean = str(tmp_path / "mean.tif")
    into(run, tmp_path / "passes", layers, SINCE=str(DAYS[2]), METHOD=method, MEAN=mean)
    assert np.isnan([read(tmp_path / f"passes/{DAYS[2]}.tif"), read(mean)]).all()
    assert "no valid pixel" in run.said


def test_a_cube_has_a_series_for_each_band(run, tmp_path):
    values = np.array([[image(day), image(day, "VH")] for day in range(3)])
    axes = {
        "time": np.array(DAYS[:3], "M8[ns]"),
        "band": np.int32([1, 2]),
        "y": ("y", -10.0 * np.arange(SHAPE[0]), {"axis": "Y"}),
        "x": ("x", 10.0 * np.arange(SHAPE[1]), {"axis": "X"}),
    }
    cube = xr.Dataset({"backscatter": (tuple(axes), values)}, axes)
    cube.to_netcdf(tmp_path / "cube.nc", encoding={"time": {"units": "days since 1990-01-01"}})
    output = str(tmp_path / "stack.tif")
    into(run, tmp_path / "passes", [str(tmp_path / "cube.nc")], OUTPUT=output)
    assert not run.log.warnings and len(contents(tmp_path / "passes")) == 3
    expected = core.multitemporal(values[:, 1], looks=4, neighbours=1)
    assert_allclose(read(output)[1::2], expected, rtol=1e-4)


def test_more_files_than_a_process_may_keep_open(qgis_process, tmp_path):
    small = 24, 24
    layers = [
        write(tmp_path / f"{DAYS[day]}_VV.tif", image(day, shape=small)) for day in range(260)
    ]
    line = command(qgis_process, "multitemporal", OUTPUT_FOLDER=tmp_path / "passes", **QUICK)
    line += [f"INPUTS={layer}" for layer in layers]
    limited = ["bash", "-c", 'ulimit -n 256 && exec "$@"', "bash", *line]
    done = subprocess.run(limited, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-1000:] + done.stderr
    results = [read(tmp_path / f"passes/{day}.tif") for day in DAYS[:260]]
    assert 0.05 < db(results / fields(small, size=20)).std() < 1


def test_the_slices_of_a_real_download_are_joined(run, tmp_path):
    layers = sorted(map(str, shared("data/ground/forest").glob("*_1SDV_20160[5-7]*.tif")))
    into(run, tmp_path / "passes", layers, NEIGHBOURS=None, LOOKS=None)
    assert not run.log.warnings and len(layers) == 8 and len(contents(tmp_path / "passes")) == 4
    slices = [read(layer) != -32768 for layer in layers[:2]]
    assert_array_equal(np.isfinite(read(tmp_path / "passes/2016-05-10.tif")), np.any(slices, 0))
