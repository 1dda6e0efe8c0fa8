"""Every filter keeps the mean of dark ground with negative values, whatever is known of a floor."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support import db, fields, speckle

from sar_despeckle import core
from sar_despeckle.core.engine.arrays import filter_array
from sar_despeckle.core.filters.auto.method import Auto
from sar_despeckle.core.filters.registry import FILTERS
from sar_despeckle.core.noise.lift import lifted
from sar_despeckle.core.reading.geometry import Window

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")

METHODS = {name: kind() for name, kind in FILTERS.items()}
METHODS["classical"] = Auto(method="classical")
METHODS["regiongrowing"] = FILTERS["regiongrowing"](size=8)
SHAPE = (128, 160)
SHORE = 72
SEA = np.s_[..., : SHORE - 6, :]
SWATHS = np.repeat(np.linspace(-23, -28, 4), SHAPE[1] // 4)
# The sea, the land and the floor in dB, the looks, the correlation, and the floor that is given.
CASES = {
    "missed": (-33, -24, SWATHS, 11, 0.0, None),
    "found": (-30, -12, -24, 4.4, 0.6, None),
    "given as 0": (-30, -12, -24, 1, 0.0, 0),
    "bright sea": (-24, -12, -24, 4.4, 0.6, 0),
    "given too low": (-27, -15, -23, 4.4, 0.5, 0.001),
}


def coast(case, seed):
    sea, land, floor, looks, correlation, _ = CASES[case]
    clean = 10 ** (np.where(np.arange(SHAPE[0])[:, None] < SHORE, sea, land) / 10)
    floor = 10 ** (floor / 10)
    noise = core.simulate(np.ones(SHAPE), looks=looks, correlation=correlation, seed=seed)
    return ((clean + floor) * noise - floor).astype(np.float32)


def shift_of_sea(result, image):
    return db(result[SEA].mean(axis=(-2, -1)) / image[SEA].mean(axis=(-2, -1)))


def test_the_cases_are_what_they_are_called():
    assert core.estimate_noise(coast("missed", 0), scale="intensity").noise_floor == 0
    found = core.estimate_noise(coast("found", 0), scale="intensity").noise_floor
    assert found == pytest.approx(0.004, rel=0.2)


@pytest.mark.parametrize("name", METHODS)
def test_the_sea_keeps_its_mean(name):
    for case, (*_, given) in CASES.items():
        image = coast(case, seed=list(METHODS).index(name))
        result = filter_array(METHODS[name], image, scale="intensity", noise_floor=given)
        assert abs(shift_of_sea(result, image)) < 0.3, case


@pytest.mark.parametrize("method", ["learned", "quegan"])
@pytest.mark.parametrize("case", CASES)
def test_so_it_does_on_each_date_of_a_series(case, method):
    stack = np.stack([coast(case, seed) for seed in range(3)])
    result = core.multitemporal(stack, method, scale="intensity", noise_floor=CASES[case][-1])
    assert np.abs(shift_of_sea(result, stack)).max() < 0.5
    assert result[SEA].std() < 0.6 * stack[SEA].std()


@pytest.mark.parametrize("case", ["missed", "given as 0"])
def test_the_sea_is_smoothed_and_so_keeps_its_mean_in_db_too(case):
    image = coast(case, seed=5)
    in_db = core.auto(image, scale="intensity", output_scale="db", noise_floor=CASES[case][-1])
    result = 10 ** (in_db / 10)
    assert abs(shift_of_sea(result, image)) < 0.3
    assert 0.01 < result[SEA].std() / image[SEA].std() < 0.3


@pytest.mark.parametrize("name", ["dct", "median"])
def test_tiles_and_gaps_do_not_show(name):
    image = coast("missed", seed=1)
    image[SHORE:] = np.abs(image[SHORE:])
    image[20:40, 30:70] = np.nan
    whole = filter_array(METHODS[name], image, scale="intensity")
    tiled = filter_array(METHODS[name], image, scale="intensity", tile_shape=(40, 56))
    assert_array_equal(np.isnan(whole), np.isnan(image))
    assert_allclose(tiled, whole, rtol=1e-4, atol=1e-7)


@pytest.mark.parametrize(("looks", "level"), [(1, 3), (4.4, 1.5)])
def test_ground_with_few_negative_pixels_is_not_darkened(looks, level):
    noise = core.simulate(np.ones((200, 200)), looks=looks, correlation=0.6)
    image = (level + 1) * noise - 1
    assert abs(db(core.median(image, scale="intensity").mean() / image.mean())) < 0.15


def test_the_correction_stays_on_dark_ground_and_ignores_a_ship():
    image = coast("found", seed=2)
    image[30:33, 80:83] = 5
    change = core.median(image, scale="intensity") - ndimage.median_filter(image, 7, mode="nearest")
    assert not change[SHORE + 20 :].any()
    # The median of speckle lies 0.16 deviations below its mean, at 4.4 looks.
    assert 0.08 < change[25:38, 75:88].mean() / image[:25].std() < 0.25


@pytest.mark.parametrize("looks", [1, 2])
def test_the_negative_pixels_of_cubic_resampling_get_no_lift(looks):
    shape = (400, 400)
    clean = fields(shape)
    clean[::37, ::41] = 100
    image = ndimage.shift(clean * speckle(shape, looks), (0.5, 0.4), mode="reflect")
    assert image.min() < -1
    assert lifted(None, {Window.whole(shape): image}, shape) is None
