"""xarray Datasets, and cubes with a time axis."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import scene

from sar_despeckle import core
from sar_despeckle.core.filters.registry import FILTERS

SHAPE, ORDER = (64, 80), [2, 0, 1]
TIMES = np.datetime64("2024-03-11T08:47:47", "ns") + np.timedelta64(12, "D") * np.array(ORDER)
VV = np.stack([scene(SHAPE, seed=n) for n in range(3)])
VH = np.stack([scene(SHAPE, seed=n) / 5 for n in range(3, 6)])
CUBE = xr.Dataset(
    {
        "vv": (("time", "y", "x"), VV, {"comment": "kept"}),
        "vh": (("x", "time", "y"), VH.transpose(2, 0, 1)),
        "mask": (("y", "x"), np.uint8(np.indices(SHAPE)[0] > 9)),
        "time_bounds": (("time", "ends"), np.zeros((3, 2))),
        "crs": ((), 0, {"crs_wkt": "kept"}),
    },
    {"time": TIMES, "y": -10.0 * np.arange(SHAPE[0]), "x": 10.0 * np.arange(SHAPE[1])},
    {"title": "kept"},
)


def in_order_of_time(stack):
    return core.multitemporal(stack[np.argsort(ORDER)], looks=4)[ORDER]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [*FILTERS, "multilook"])
def test_every_filter_takes_a_dataset(name):
    function, one_date = getattr(core, name), CUBE.isel(time=[0])
    result = function(one_date)
    assert_allclose(result["vh"].transpose("time", "y", "x"), function(VH[:1]), rtol=1e-5)
    assert result["vh"].dims == CUBE["vh"].dims and result["vv"].attrs["comment"] == "kept"
    assert result.attrs == CUBE.attrs and result["crs"].identical(CUBE["crs"])
    if name == "multilook":
        assert result["x"][0] == 5 and result["mask"].shape == (32, 40)
    else:
        assert result.drop_vars(["vv", "vh"]).identical(one_date.drop_vars(["vv", "vh"]))


@pytest.mark.parametrize("form", ["named", "unnamed", "lazy", "array", "numbered"])
def test_a_cube_is_a_series_for_each_polarisation_in_order_of_time(form):
    cube, keys = CUBE, ["vv", "vh"]
    if form == "unnamed":
        cube, keys = CUBE.rename(vv="a", vh="b", time="when"), ["a", "b"]
    elif form == "lazy":
        cube = CUBE.chunk(time=1, x=50)
    elif form in ("array", "numbered"):
        cube = CUBE[keys].to_array("band")
        keys = keys if form == "array" else [1, 2]
        cube = cube.assign_coords(band=keys)
    result = core.multitemporal(cube, looks=4)
    assert type(result) is type(cube) and result.coords.to_dataset().identical(
        cube.coords.to_dataset()
    )
    for key, stack in zip(keys, (VV, VH)):
        band = result[key] if isinstance(result, xr.Dataset) else result.sel(band=key)
        assert (band.chunks is not None) == (form == "lazy")
        assert_allclose(band.transpose(..., "y", "x"), in_order_of_time(stack), rtol=1e-4)


def test_mixed_orbits_are_warned_of_once():
    states = ("time", ["ascending", "descending", "ascending"])
    with pytest.warns(core.GeometryWarning, match="orbit direction") as heard:
        core.multitemporal(CUBE.assign_coords({"sat:orbit_state": states}), "quegan", 4)
    assert len(heard) == 1


def test_a_result_carries_on_what_only_the_files_name_told():
    image = xr.DataArray(VV[0], dims=("y", "x"))
    image.encoding["source"] = "/data/S1A_IW_20230103T171520_DVP_RTC30_G_gpunem_1A2B_VV.tif"
    result = core.boxcar(core.multilook(image))
    assert result.attrs["despeckle_date"] == "2023-01-03T17:15:20Z"
    assert result.attrs["despeckle_polarisation"] == "VV"
    assert "despeckle_date" not in core.boxcar(CUBE["vv"].isel(time=0)).attrs


def test_a_dataset_without_an_image_is_refused():
    with pytest.raises(core.InputError, match="no numeric variable"):
        core.despeckle(CUBE[["crs"]])
