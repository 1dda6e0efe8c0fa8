"""Dates, polarisations and channels of real files, as `Raster` reads them."""

import json

import numpy as np
import pytest
from osgeo import gdal
from support import scene, write

from sar_despeckle.algorithms.raster.reader import Raster
from sar_despeckle.algorithms.raster.spec import RasterSpec
from sar_despeckle.core.errors import InputError
from sar_despeckle.core.reading.acquisition import Acquisition
from sar_despeckle.core.reading.labels import GEOMETRY, kind_named

DATES = ["2024-01-05", "2024-01-17T06:00:00Z", "2024-01-29T12:00:00Z"]
DAYS, UNIT = np.array([0, 12.25, 24.5]), "days since 2024-01-05"
NISAR = "NISAR_L2_PR_GCOV_008_029_D_010_4005_DHDH_A_20251220T003012_20251220T003047_X05_N_F_J_001"


def metas(source):
    with Raster(RasterSpec(str(source))) as raster:
        return [band.meta for band in raster.bands]


def described(source):
    return [(m.acquisition.date, m.acquisition.polarisation, m.channel) for m in metas(source)]


def geotiff(path, count=1, tags=None, dtype=np.float32):
    path.parent.mkdir(exist_ok=True)
    values = np.ones((count, 8, 8), dtype)
    return write(path, values, edit=lambda dataset: dataset.SetMetadata(tags or {}))


def netcdf(path, variables, axes, groups=()):
    """`axes` gives the coordinates of each axis in front of the rows and columns."""
    dataset = gdal.GetDriverByName("netCDF").CreateMultiDimensional(str(path))
    group = dataset.GetRootGroup()
    for name in groups:
        group = group.CreateGroup(name)
    number = gdal.ExtendedDataType.Create(gdal.GDT_Float64)
    dimensions = []
    for name, values in axes.items():
        dimensions.append(group.CreateDimension(name, None, None, len(values)))
        is_text = isinstance(values[0], str)
        kind = gdal.ExtendedDataType.CreateString() if is_text else number
        axis = group.CreateMDArray(name, dimensions[-1:], kind)
        axis.Write(values if is_text else np.array(values, float))
        if name == "time":
            axis.SetUnit(UNIT)
    dimensions += [group.CreateDimension(name, None, None, 40) for name in "yx"]
    shape = [each.GetSize() for each in dimensions]
    for name in variables:
        values = scene((int(np.prod(shape[:-1])), 40)).reshape(shape)
        group.CreateMDArray(name, dimensions, number).Write(values.astype(float))
    return path


def zarr(path, variables, axes):
    """Laid out as xarray writes it, which older releases of GDAL cannot."""
    if not gdal.GetDriverByName("Zarr"):
        pytest.skip("this GDAL cannot read Zarr")
    path.mkdir()
    (path / ".zgroup").write_text('{"zarr_format": 2}')
    arrays = {name: ([name], np.array(values)) for name, values in axes.items()}
    cube = np.ones([*map(len, axes.values()), 8, 8], "f4")
    arrays.update({name: ([*axes, "y", "x"], cube) for name in variables})
    for name, (dimensions, values) in arrays.items():
        layout = {"zarr_format": 2, "shape": values.shape, "chunks": values.shape, "order": "C"}
        layout.update(dtype=values.dtype.str, compressor=None, filters=None, fill_value=None)
        attributes = {"_ARRAY_DIMENSIONS": dimensions, "units": UNIT if name == "time" else ""}
        (path / name).mkdir()
        (path / name / ".zarray").write_text(json.dumps(layout))
        (path / name / ".zattrs").write_text(json.dumps(attributes))
        values.tofile(path / name / ".".join("0" * values.ndim))
    return path


def test_a_folder_and_a_browser_download(tmp_path):
    browser = "2026-07-02-00_00_2026-07-02-23_59_Sentinel-1_IW_VV_VH_VH_(Raw).tiff"
    assert described(geotiff(tmp_path / "20240311" / "VV.tif")) == [("2024-03-11", "VV", "")]
    assert described(geotiff(tmp_path / browser)) == [("2026-07-02", "VH", "")]


@pytest.mark.parametrize("form", ['NETCDF:"{}":/{}', 'HDF5:"{}"://{}'])
def test_nisar_subdatasets(form, tmp_path):
    groups = "science/LSAR/GCOV/grids/frequencyA"
    path = netcdf(tmp_path / f"{NISAR}.h5", ["HVHV", "numberOfLooks"], {}, groups.split("/"))
    (term,) = metas(form.format(path, f"{groups}/HVHV"))
    expected = Acquisition("2025-12-20T00:30:12Z", "HV", "descending", "29", "gamma0-flattened")
    assert term.acquisition == expected
    assert described(form.format(path, f"{groups}/numberOfLooks")) == [(expected.date, "", "")]


def test_unnamed_bands_get_no_false_date(tmp_path):
    tags = {"ACQUISITION_START_TIME": "2024-01-05T05:11:22"}
    unknown = [("", "", "")] * 4
    assert described(geotiff(tmp_path / "2024-01-05_VV_merged.tif", 4)) == unknown
    assert described(geotiff(tmp_path / "four.tif", 4, tags)) == unknown
    assert (
        described(geotiff(tmp_path / "two.tif", 2, tags)) == [("2024-01-05T05:11:22Z", "", "")] * 2
    )
    picture = geotiff(tmp_path / "2024-01-05_VV.tif", 3, dtype=np.uint8)
    assert described(picture) == [("2024-01-05", "VV", "")] * 3


def test_a_netcdf_cube_with_numbered_bands(tmp_path):
    # The file's one polarisation cannot be that of both.
    path = netcdf(tmp_path / "VV.nc", ["sigma0"], {"time": DAYS, "band": [1, 2]})
    assert described(path) == [(date, "", f"band {n}") for date in DATES for n in (1, 2)]


def test_a_netcdf_cube_with_named_bands(tmp_path):
    path = netcdf(tmp_path / "a.nc", ["data"], {"band": ["VH", "VV", "angle"], "time": DAYS})
    bands = [("VH", ""), ("VV", ""), ("", "band angle")]
    assert described(path) == [(date, *band) for band in bands for date in DATES]
    assert [kind_named(meta.own_labels) for meta in metas(path)] == [None] * 6 + [GEOMETRY] * 3


def test_the_variables_of_a_netcdf_cube(tmp_path):
    path = netcdf(tmp_path / "a.nc", ["VH", "cross"], {"time": DAYS})
    assert described(f'NETCDF:"{path}":VH') == [(date, "VH", "") for date in DATES]
    assert described(f'NETCDF:"{path}":cross') == [(date, "", "cross") for date in DATES]


def test_a_cube_converted_to_geotiff_keeps_its_bands_apart(tmp_path):
    path = netcdf(tmp_path / "a.nc", ["data"], {"time": DAYS, "pol": ["VV", "VH"]})
    gdal.Translate(str(tmp_path / "a.tif"), str(path))
    assert described(tmp_path / "a.tif") == [(d, "", f"pol {n}") for d in DATES for n in (1, 2)]


def test_the_slices_of_a_zarr_cube(tmp_path):
    plain = zarr(tmp_path / "a.zarr", ["VV", "VH"], {"time": DAYS})
    assert described(f'ZARR:"{plain}":/VH:1') == [(DATES[1], "VH", "")]
    named = zarr(tmp_path / "b.zarr", ["data"], {"time": DAYS, "band": ["VV", "VH"]})
    assert described(f'ZARR:"{named}":/data:2:0') == [(DATES[2], "VV", "")]
    numbered = zarr(tmp_path / "c.zarr", ["data"], {"time": DAYS, "band": [1, 2]})
    assert described(f'ZARR:"{numbered}":/data:0:1') == [(DATES[0], "", "data band 2")]


def test_a_whole_zarr_cube(tmp_path):
    path = zarr(tmp_path / "a.zarr", ["VH"], {"time": DAYS})
    try:
        found = described(f'ZARR:"{path}":/VH')
    except InputError as error:
        assert int(gdal.VersionInfo()) < 3_08_00_00 and "one slice at a time" in str(error)
    else:
        assert found == described(path) == [(date, "VH", "") for date in DATES]


def test_the_record_carries_time_orbit_and_channel(run, tmp_path):
    cube = netcdf(tmp_path / "asc_track_44.nc", ["data"], {"time": DAYS[1:], "band": [1, 2]})
    output = tmp_path / "out.tif"
    run("boxcar", INPUT=str(cube), OUTPUT=str(output), SCALE=1)
    assert [(meta.acquisition, meta.channel) for meta in metas(output)] == [
        (Acquisition(date, "", "ascending", "44"), f"band {n}")
        for date in DATES[1:]
        for n in (1, 2)
    ]
