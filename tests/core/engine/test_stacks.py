"""Ratio bands, and what xarray says about axes and bands."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import db, fields, scene, speckle

from sar_despeckle import core
from sar_despeckle.core.engine.arrays import survey_array

SHAPE = (130, 150)
VV, VH = scene(SHAPE), scene(SHAPE, seed=1) / 5
CLEAN_VV, CLEAN_VH = core.lee(VV), core.lee(VH)
STACKS = {
    "power": lambda a, b: [a, b, a / b],
    "inverse": lambda a, b: [a, b, b / a],
    "first": lambda a, b: [a / b, a, b],
    "between": lambda a, b: [a, b / a, b],
    "amplitude": lambda a, b: np.sqrt([a, b, a / b]),
    "dB": lambda a, b: db(np.array([a, b, a / b])),
    "inverse dB": lambda a, b: db(np.array([b / a, a, b])),
    "only the ratio in dB": lambda a, b: [a, b, db(a / b)],
    "only the ratio linear": lambda a, b: [db(a), db(b), a / b],
    "dB over dB": lambda a, b: [db(a) - 9, db(b) - 9, (db(a) - 9) / (db(b) - 9)],
    "both ratios": lambda a, b: [a, b, a / b, b / a],
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wrap", [np.array, lambda stack: da.from_array(np.array(stack), 70)])
@pytest.mark.parametrize("form", STACKS)
def test_a_ratio_band_is_the_ratio_of_the_filtered_bands(form, wrap):
    result = core.lee(wrap(STACKS[form](VV, VH)))
    assert_allclose(np.asarray(result), STACKS[form](CLEAN_VV, CLEAN_VH), rtol=2e-3, atol=1e-3)


def test_a_rounded_ratio_with_gaps_in_another_scale():
    stack = np.round(10 * db(np.stack([VV, VH, VV / VH]))).astype(np.int16)
    stack[:, :40] = stack[2, 70, 70] = -32768
    vv, vh, ratio = core.lee(stack, value_scale=0.1, nodata=-32768, output_scale="intensity")
    assert_allclose(ratio, np.where(stack[2] == -32768, np.nan, vv / vh), rtol=1e-4)


def test_the_ratio_of_correlated_channels():
    ground, common = fields(SHAPE), speckle(SHAPE, 3.5, seed=5) * 3.5
    hh, vv = (ground * (common + speckle(SHAPE, 0.5, seed=n) / 2) / 4 for n in (6, 7))
    result = core.lee(np.stack([hh, vv, hh / vv]), scale="intensity")
    assert_allclose(result[1], core.lee(vv, scale="intensity"))
    assert_allclose(result[2], result[0] / result[1], rtol=1e-5)


def test_unrelated_and_repeated_bands_are_no_ratio():
    stack = np.stack([VV, VV, np.ones(SHAPE, np.float32), VH * 1e-4, scene(SHAPE, seed=2)])
    assert_allclose(core.lee(stack), [CLEAN_VV, CLEAN_VV, stack[2], *map(core.lee, stack[3:])])


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize(
    "dims", [("y", "x", "time"), ("x", "time", "y"), ("lat", "lon", "k"), ("a", "b", "band")]
)
def test_axes_are_found_by_name(dims, is_lazy):
    layer = next(name for name in dims if name in ("time", "k", "band"))
    natural = (layer, *(("y", "x") if "x" in dims else dims[:2]))
    image = xr.DataArray(np.stack([VV, VH]), dims=natural).transpose(*dims)
    image = image.chunk(70) if is_lazy else image
    result = core.lee(image)
    assert result.dims == dims
    assert_allclose(result.transpose(*natural), [CLEAN_VV, CLEAN_VH], rtol=1e-4)
    assert core.multilook(image, 3, 2).transpose(*natural).shape == (2, 65, 50)


@pytest.mark.parametrize("names", [("scale_factor", "add_offset"), ("scales", "offsets")])
def test_each_band_is_read_with_its_own_scale_and_unit(names):
    stack = np.stack([100 * (db(VV) + 20), 1000 * np.sqrt(VH)])
    attributes = {names[0]: (0.01, 0.001), names[1]: [-20, 0], "units": ("dB", "amplitude")}
    image = xr.DataArray(stack, {"band": [1, 2]}, ("band", "y", "x"), attrs=attributes)
    result = core.lee(image)
    assert_allclose(result, [db(CLEAN_VV), np.sqrt(CLEAN_VH)], rtol=1e-3, atol=1e-4)
    assert result.attrs == {
        "units": ("dB", "amplitude"),
        "despeckle_scale": ("db", "amplitude"),
        "despeckle_filter": "lee",
    }
    assert_allclose(core.lee(image.sel(band=2)), result[1])
    assert "units" not in core.lee(image, output_scale="intensity").attrs
    with pytest.warns(core.InputWarning, match="already despeckled"):
        meta = survey_array(result.sel(band=2)).band.source.meta
    assert (meta.recorded_scale, meta.recorded_filter) == ("amplitude", "lee")
    with pytest.raises(core.InputError, match="value_scale"):
        core.lee(image.drop_vars("band")[0])


def test_scales_and_names_given_as_coordinates():
    coherence = np.random.RandomState(0).beta(4, 2, SHAPE).astype(np.float32)
    coordinates = {"band": ["VV", "coh_VV"], "scale_factor": ("band", [0.5, 1])}
    result = core.lee(xr.DataArray([2 * VV, coherence], coordinates, ("band", "y", "x")))
    assert_allclose(result, [CLEAN_VV, coherence], rtol=1e-4)
    assert "scale_factor" not in result.coords


def test_every_missing_value_is_no_data_unless_zeros_are_data():
    values = VV.copy()
    values[5, 5], values[9, 9], values[20, 20] = 7, 8, 0
    image = xr.DataArray(values, dims=("y", "x"), attrs={"missing_value": np.array([7, 8, 0])})
    assert_array_equal(np.argwhere(np.isnan(core.lee(image).data)), [[5, 5], [9, 9], [20, 20]])
    assert_array_equal(np.argwhere(np.isnan(core.lee(image, zeros="data").data)), [[5, 5], [9, 9]])
