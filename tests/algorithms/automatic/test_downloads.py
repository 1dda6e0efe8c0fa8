"""All the files of a download at once: series, order, names, the folder and the log."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from qgis.core import QgsProcessingException
from support import fields, read, record, shared, speckle, write

from sar_despeckle import core

SHAPE, QUEGAN = (96, 112), {"METHOD": 0, "LOOKS": 4}
DAYS = [date(2024, 3, 11) + timedelta(12 * n) for n in range(80)]


def image(day, polarisation="VV"):
    is_cross = polarisation == "VH"
    ground = fields(SHAPE, seed=is_cross) / (5 if is_cross else 1)
    return np.float32(ground * speckle(SHAPE, seed=2 * day + is_cross))


def opera(folder, day, layer, track=9, values=None, **options):
    # The earliest dates were processed last.
    times = f"{DAYS[day]:%Y%m%d}T084747Z_{DAYS[-1 - day]:%Y%m%d}T014217Z"
    name = f"OPERA_L2_RTC-S1_T{track:03}-019294-IW2_{times}_S1A_30_v1.0_{layer}.tif"
    return write(folder / name, image(day, layer) if values is None else values, **options)


def names(path):
    dataset = gdal.Open(str(path))
    return [dataset.GetRasterBand(n + 1).GetDescription() for n in range(dataset.RasterCount)]


def files(folder):
    return {path.name: names(path) for path in sorted(Path(folder).glob("*.tif"))}


def test_each_polarisation_is_a_series_in_order_of_time(run, tmp_path):
    given = [(day, each) for day in (2, 0, 3, 1) for each in ("VH", "VV")]
    layers, folder = [opera(tmp_path, *each) for each in given], tmp_path / "dates"
    results = run("multitemporal", INPUTS=layers, LOOKS=4, OUTPUT_FOLDER=str(folder))
    output = results["OUTPUT"]
    assert not run.log.warnings and results["OUTPUT_FOLDER"] == str(folder)
    assert names(output) == [f"{DAYS[day]} {each}" for day, each in given]
    assert files(folder) == {f"{day}.tif": [f"{day} VV", f"{day} VH"] for day in DAYS[:4]}
    for band, each in enumerate(("VV", "VH")):
        expected = core.multitemporal(np.stack([image(day, each) for day in range(4)]), looks=4)
        for day in range(4):
            place = given.index((day, each))
            assert_allclose(read(output)[place], expected[day], rtol=1e-5)
            assert_array_equal(read(folder / f"{DAYS[day]}.tif")[band], read(output)[place])
    expected = {
        "DATE": "2024-04-04T08:47:47Z",
        "POLARISATION": "VH",
        "RELATIVE_ORBIT": "9",
        "CALIBRATION": "gamma0-flattened",
        "DATES": "4",
    }
    onward = run("lee", INPUT=output, LOOKS=4)["OUTPUT"]
    assert expected.items() <= record(output).items()
    assert expected.items() <= record(folder / "2024-04-04.tif", 2).items()
    assert expected.items() - record(onward).items() == {("DATES", "4")}


def test_masks_and_angles_are_copied_and_stay_out_of_the_folder(run, tmp_path):
    def coloured(dataset):
        table = gdal.ColorTable()
        table.SetColorEntry(1, (255, 0, 0))
        dataset.GetRasterBand(1).SetColorTable(table)

    mask = np.uint8(fields(SHAPE) > 0.1)
    angle = np.float32(np.tile(np.linspace(30, 40, SHAPE[1]), (SHAPE[0], 1)))
    layers = [opera(tmp_path, day, "mask", values=mask, edit=coloured) for day in range(2)]
    layers += [opera(tmp_path, day, "VV") for day in range(2)]
    layers += write(tmp_path / "inc_map.tif", angle), write(tmp_path / "a_dem.tif", image(9))
    results = run("multitemporal", INPUTS=layers, OUTPUT_FOLDER=str(tmp_path / "d"), **QUEGAN)
    assert not run.log.warnings and "copied" in run.said
    assert_array_equal(read(results["OUTPUT"])[[0, 1, 4, 5]], [mask, mask, angle, image(9)])
    assert names(results["OUTPUT"])[0].endswith("_mask")
    assert files(tmp_path / "d") == {f"{day}.tif": [f"{day} VV"] for day in DAYS[:2]}


def test_unnamed_bands_of_dated_files_are_told_apart_by_their_place(run, tmp_path):
    stacks = [np.stack([image(day), image(day, "VH"), np.full(SHAPE, 35, "f4")]) for day in (1, 0)]
    layers = [write(tmp_path / f"{DAYS[1 - n]}.tif", each) for n, each in enumerate(stacks)]
    output = run("multitemporal", INPUTS=layers, **QUEGAN)["OUTPUT"]
    assert not run.log.warnings and names(output)[:2] == ["2024-03-23 1", "2024-03-23 2"]
    expected = core.multitemporal(np.stack(stacks)[:, 1], "quegan", 4)
    assert_allclose(read(output)[[1, 4]], expected, rtol=1e-5)
    undated = [write(tmp_path / f"{name}.tif", each) for name, each in zip("ab", stacks)]
    run("multitemporal", INPUTS=undated, **QUEGAN)
    assert len(run.log.warnings) == 1 and "BANDS" in run.log.warnings[0]


def test_files_of_one_date_are_told_apart_by_their_endings(run, tmp_path):
    stacks = {"RL": [image(0), image(1)], "RR": [image(0, "VH"), image(1, "VH")]}
    layers = [
        write(tmp_path / f"{DAYS[day]}_{ending}.tif", stacks[ending][day])
        for day in range(2)
        for ending in stacks
    ]
    output = run("multitemporal", INPUTS=layers, **QUEGAN)["OUTPUT"]
    assert not run.log.warnings
    assert_allclose(read(output)[1::2], core.multitemporal(stacks["RR"], "quegan", 4), rtol=1e-5)


@pytest.mark.parametrize(
    ("other", "warning"),
    [
        ("OPERA_L2_RTC-S1_T082-1-IW2_20240601T084747Z_VV", "relative orbit (82, 9)"),
        ("S1A_IW_20240601T204747_DVP_RTC30_G_gpunem_1A2B_VV", "08:47 UTC, 20:47 UTC"),
        ("2024-06-01_Sigma0_VV", "calibration (gamma0-flattened, sigma0)"),
        ("june_VV", "The date of june_VV is not known"),
        ("2024-06-01", "polarisation of 2024-06-01 is not known, and is taken to be VV"),
        ("2024-06-01_VH", "2024-06-01 VH: No other date has its polarisation"),
    ],
)
def test_an_odd_date_earns_one_warning(other, warning, run, tmp_path):
    layers = [opera(tmp_path, day, "VV") for day in range(2)]
    layers.append(write(tmp_path / f"{other}.tif", image(5)))
    result = read(run("multitemporal", INPUTS=layers, **QUEGAN)["OUTPUT"])[2]
    assert len(run.log.warnings) == 1 and warning in run.log.warnings[0]
    assert (result / fields(SHAPE)).std() < 0.7 * (image(5) / fields(SHAPE)).std()


def test_one_date_of_two_polarisations_is_no_series(run, tmp_path):
    layers = [opera(tmp_path, 0, each) for each in ("VV", "VH")]
    with pytest.raises(QgsProcessingException, match="one each of VV and VH"):
        run("multitemporal", INPUTS=layers)


def test_names_in_the_folder_never_collide_nor_replace_an_input(run, tmp_path):
    for name in "abc":
        (tmp_path / name).mkdir()
    twice = [write(tmp_path / f"a/{day}_VV.tif", image(n)) for n, day in enumerate(DAYS[:2])]
    twice.append(write(tmp_path / "a/20240311_VV_other.tif", image(7)))
    output = run("multitemporal", INPUTS=twice, OUTPUT_FOLDER=str(tmp_path / "1"), **QUEGAN)
    assert names(output["OUTPUT"])[::2] == ["2024-03-11_VV", "20240311_VV_other"]
    assert "different images of the same day" in run.log.warnings[0]
    assert list(files(tmp_path / "1")) == ["2024-03-11.tif", "2024-03-11_2.tif", "2024-03-23.tif"]

    alike = [write(tmp_path / name, image(n)) for n, name in enumerate(("b/x.tif", "c/X.tif"))]
    output = run("multitemporal", INPUTS=alike, OUTPUT_FOLDER=str(tmp_path / "2"), **QUEGAN)
    assert_array_equal(
        [read(tmp_path / f"2/{n}.tif") for n in ("x", "X_2")], read(output["OUTPUT"])
    )
    for folder, error in ((tmp_path / "b", "one of the inputs"), (alike[0], "is a file")):
        with pytest.raises(QgsProcessingException, match=error):
            run("multitemporal", INPUTS=alike, OUTPUT_FOLDER=str(folder), **QUEGAN)
    assert list(files(tmp_path / "b")) == ["x.tif"] and np.array_equal(read(alike[0]), image(0))


def test_the_log_does_not_grow_with_the_dates(run, tmp_path):
    def on_record(dataset):
        dataset.GetRasterBand(1).SetMetadataItem("DESPECKLE_FILTER", "lee")

    layers = [opera(tmp_path, day, "VH", edit=on_record) for day in range(20)]
    logs = []
    for count in (3, 20):
        run("multitemporal", INPUTS=layers[:count], **QUEGAN)
        lines = run.log.notes + run.log.details + run.log.warnings
        logs.append([line for line in lines if "Expected time" not in line])
    assert len(logs[0]) == len(logs[1]) < 8
    assert logs[1][0].startswith(f"VH, 20 dates from 2024-03-11 to {DAYS[19]}: 4 looks")
    (warning,) = run.log.warnings
    assert "already despeckled" in warning and "19 more" in warning


def test_real_dates_in_the_order_of_the_layers_panel(run):
    layers = sorted(map(str, shared("data/real/opera_rtc_vh_series").glob("*.tif")))[4::-1]
    output = run("multitemporal", INPUTS=layers, METHOD=0)["OUTPUT"]
    assert names(output)[:2] == ["2024-03-11 VH", "2024-02-28 VH"]
    assert len(run.log.notes + run.log.details + run.log.warnings) < 10


@pytest.mark.parametrize("algorithm", ["multitemporal", "boxcar"])
def test_a_netcdf_cube_keeps_its_dates(algorithm, run, tmp_path):
    order = (1, 0, 2)
    cube = xr.Dataset(
        {"VH": (("t", "y", "x"), np.stack([image(day, "VH") for day in order]))},
        {
            "t": np.array([DAYS[day] for day in order], "M8[ns]"),
            "y": ("y", -10.0 * np.arange(SHAPE[0]), {"axis": "Y"}),
            "x": ("x", 10.0 * np.arange(SHAPE[1]), {"axis": "X"}),
        },
    )
    cube["VV"] = 5 * cube["VH"]
    cube.to_netcdf(tmp_path / "openEO.nc", encoding={"t": {"units": "days since 1990-01-01"}})
    layer = f'NETCDF:"{tmp_path / "openEO.nc"}":VH'
    given = {"INPUT": layer} if algorithm == "boxcar" else {"INPUTS": [layer], **QUEGAN}
    output = run(algorithm, **given)["OUTPUT"]
    assert names(output) == [f"{DAYS[day]} VH" for day in order]
    assert [record(output, n)["DATE"] for n in (1, 2, 3)] == [str(DAYS[day]) for day in order]
