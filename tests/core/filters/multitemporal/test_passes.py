"""The slices and bursts of one pass are joined, and passes of different orbits stay apart."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from series_support import series_of
from support import db, fields, speckle

from sar_despeckle import core
from sar_despeckle.core.filters.multitemporal.passes import checked_day, group_by_pass, pass_names
from sar_despeckle.core.reading.acquisition import Acquisition

DAY = "2024-03-11"


def at(time, day=DAY, direction="", orbit=""):
    return Acquisition(f"{day}T{time}Z" if time else day, "VV", direction, orbit)


@pytest.mark.parametrize(
    ("acquisitions", "names"),
    [
        ([at("05:10:00"), at("05:10:25"), at("05:10:03")], [DAY]),
        ([at("23:59:50"), at("00:00:15", "2024-03-12")], [DAY]),
        ([at("10:00:00", orbit="41"), at("10:00:25", orbit="42")], [DAY]),
        ([at(""), at("05:10:00")], [DAY]),
        ([at("05:10:00"), at("05:10:00", "2024-03-12")], [DAY, "2024-03-12"]),
        ([at("05:10:00"), at("17:20:00")], [f"{DAY}_0510UTC", f"{DAY}_1720UTC"]),
        ([at("", orbit="9"), at("", orbit="82")], [f"{DAY}_orbit9", f"{DAY}_orbit82"]),
        (
            [at("05:10:00", DAY, "descending", "9"), at("17:20:00", DAY, "ascending", "82")],
            [f"{DAY}_descending", f"{DAY}_ascending"],
        ),
    ],
)
def test_passes_and_their_names(acquisitions, names):
    passes = group_by_pass(dict(enumerate(acquisitions)))
    assert sorted(key for each in passes for key in each) == list(range(len(acquisitions)))
    assert pass_names([acquisitions[each[0]] for each in passes]) == names


@pytest.mark.parametrize(
    "text", ["2024-13-01", "2024-02-30", "11.03.2024", "2024-3-11", "March", " "]
)
def test_a_misspelt_day_is_refused(text):
    with pytest.raises(core.ParameterError, match="SINCE must be a day such as 2024-03-11"):
        checked_day(text)


def cube(planes, times):
    return xr.DataArray(
        np.float32(planes), {"time": np.array(times, "M8[ns]")}, ("time", "y", "x"), "VV"
    )


def sliced(stack, first, second):
    """Each date as two slices, which cover these masks."""
    planes = [np.where(mask, date, np.nan) for date in stack for mask in (first, second)]
    days = [
        np.datetime64("2024-03-11T05:10:00") + np.timedelta64(12 * n, "D")
        for n in range(len(stack))
    ]
    return planes, [day + np.timedelta64(seconds, "s") for day in days for seconds in (0, 25)]


@pytest.mark.parametrize(
    ("slope", "overlap", "is_lazy"), [(0, 0, False), (0.3, 9, False), (-1, 40, True)]
)
def test_slices_give_the_result_of_the_whole_image(slope, overlap, is_lazy):
    stack = series_of([fields((96, 112), size=20)] * 3)
    rows, columns = np.indices((96, 112))
    line = rows - 48 - slope * (columns - 56)
    masks = line < overlap / 2, line >= -overlap / 2
    slices = cube(*sliced(stack, *masks))
    result = core.multitemporal(slices.chunk(time=1) if is_lazy else slices).values
    assert_array_equal(np.isnan(result), np.isnan(slices))
    joined = np.where(masks[0], result[::2], result[1::2])
    assert_allclose(joined, core.multitemporal(stack), rtol=2e-3)


def test_bursts_with_their_own_speckle_and_a_dark_rim_leave_no_seam():
    shape = 120, 256
    rows = np.indices(shape)[0]
    planes, times = sliced(np.ones((4, *shape)), rows < 80, rows >= 40)
    planes = np.array([each * speckle(shape, 8, seed=n) for n, each in enumerate(planes)])
    planes[1::2] *= 10**0.05
    planes[::2, 79] *= 0.3
    planes[1::2, 40] *= 0.3
    result = core.multitemporal(cube(planes, times), scale="intensity").values
    profile = db(np.where(rows < 60, result[::2], result[1::2]).mean(axis=(0, 2)))
    assert abs(profile[:30].mean()) < 0.05 and abs(profile[90:].mean() - 0.5) < 0.05
    assert np.abs(np.diff(profile)).max() < 0.06


@pytest.mark.parametrize("times", [("", ""), ("T05:10", "T05:20")])
def test_two_images_of_one_day_and_place_are_not_averaged_in_silence(times):
    stack = series_of([fields((96, 96)) * level for level in (1, 0.2, 1)])
    days = [f"2024-03-11{times[0]}", f"2024-03-11{times[1]}", f"2024-03-23{times[0]}"]
    with pytest.warns(core.InputWarning, match="different images of the same day"):
        result = core.multitemporal(cube(stack, days), scale="intensity")
    assert np.abs(db(result.mean(("y", "x")) / stack.mean(axis=(1, 2)))).max() < 0.1
