"""The dates, polarisations and channels of the bands of xarray's cubes."""

import numpy as np
import pytest
import xarray

from sar_despeckle.core.engine.arrays import Image
from sar_despeckle.core.options import InputOptions

DATES = ["2024-01-05T05:11:22Z", "2024-01-17T05:11:23Z"]
TIMES = np.array([date.rstrip("Z") for date in DATES], "datetime64[ns]")


def cube(**axes):
    return xarray.DataArray(np.ones([*map(len, axes.values()), 4, 4]), axes, (*axes, "y", "x"))


def described(image):
    metas = [source.meta for source in Image(image, InputOptions()).sources]
    return [(m.acquisition.date, m.acquisition.polarisation, m.channel) for m in metas]


@pytest.mark.parametrize("names", [["VV", "VH"], [b"VV", b"VH"], ["sigma0_vv", "sigma0_vh"]])
def test_an_axis_of_polarisations(names):
    expected = [(date, name, "") for date in DATES for name in ("VV", "VH")]
    assert described(cube(time=TIMES, band=names)) == expected


def test_numbered_bands_are_channels_and_take_no_single_polarisation():
    image = cube(time=TIMES, band=[1, 2]).assign_attrs(polarization="VV")
    assert described(image) == [(date, "", f"band {n}") for date in DATES for n in (1, 2)]
    assert described(cube(band=[1, 2])) == [("", "", "")] * 2


def test_a_datasets_variables_are_channels():
    dataset = xarray.Dataset({"VV": cube(time=TIMES), "cross": cube(time=TIMES)})
    bands = [("VV", ""), ("", "cross")]
    assert described(dataset) == [(date, *band) for band in bands for date in DATES]


def test_a_time_axis_that_was_not_decoded():
    image = cube(time=[0, 12 * 86_400 + 1])
    image["time"].attrs["units"] = "seconds since 2024-01-05 06:11:22 +01:00"
    assert described(image) == [(date, "", "") for date in DATES]
