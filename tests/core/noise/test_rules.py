"""Simulated scenes for the estimator's rules that real products need, and crops of real scenes."""

import warnings
from itertools import islice

import numpy as np
import pytest
from calibration import ground
from calibration.crops import crop_trials
from calibration.rules import NOISE_RULES
from scipy import ndimage
from support import db, enl, fields, read, shared, speckle

from sar_despeckle import core
from sar_despeckle.core.engine.arrays import survey_array

SHAPE, STRIP = (192, 192), np.s_[:, 64:112]


def texture(decibels, seed):
    return ground.texture(np.random.RandomState(seed + 9), SHAPE, 1.0, decibels)


def hills(seed):
    return ground.texture(np.random.RandomState(seed), SHAPE, 8, 1.5)


def river(seed):
    """Too narrow to stand out among all the blocks."""
    clean = texture(1.5, seed)
    clean[:, 60:80] = 0.1
    return clean * speckle(SHAPE, 4, 0.9, seed)


def pond(seed):
    """In a town whose dark streets hide the texture from the log-skewness."""
    clean = texture(2.5, seed)
    clean[::14] /= 8
    clean[60:84, 60:84] = 0.1
    return clean * speckle(SHAPE, 4, 0.9, seed)


def smoothed_patch(seed):
    image = speckle(SHAPE, 4, 0.9, seed)
    image[60:110, 60:110] = ndimage.uniform_filter(speckle(SHAPE, 4, 0.9, seed + 1), 3)[
        60:110, 60:110
    ]
    return image


def stretched_slope(seed):
    image = speckle(SHAPE, 4, 0.9, seed) * texture(1.4, seed)
    image[STRIP] = ndimage.zoom(speckle(SHAPE, 5, 0.9, seed + 1)[:, :12], (1, 4), order=1)
    return image * hills(seed)


def squeezed_slope(seed):
    """Terrain correction averages more looks there, and the ground is textured everywhere."""
    image = speckle(SHAPE, 6, 0.9, seed)
    image[STRIP] = speckle(SHAPE, 11, 0.9, seed + 1)[:, :48]
    return image * texture(1, seed) * hills(seed)


@pytest.mark.filterwarnings("ignore::sar_despeckle.core.NoiseWarning")
@pytest.mark.parametrize(
    ("name", "make", "seed", "looks"),
    [
        ("fit_flattest", river, 0, 4),
        ("_groups", river, 1, 4),
        ("_is_pure", smoothed_patch, 0, 4),
        ("_is_stretched", stretched_slope, 0, 4),
        ("_needed_gain", squeezed_slope, 0, 6),
        ("_needed_gain", squeezed_slope, 2, 6),
        ("fit_smoothest", pond, 2, 4),
    ],
)
def test_each_rule_of_flat_ground_decides_a_scene(name, make, seed, looks):
    (rule,) = (rule for rule in NOISE_RULES if rule.target.endswith(f":{name}"))
    image, right = make(seed), pytest.approx(looks, rel=0.15)
    assert core.estimate_noise(image, scale="intensity").looks == right
    with rule.switched_off():
        assert core.estimate_noise(image, scale="intensity").looks != right


def denoised(clean, looks, floor, seed):
    """In dB, as Earth Engine stores it. Hardly a pixel is low enough to be clipped."""
    return db(np.maximum((clean + floor) * speckle(clean.shape, looks, 0.9, seed) - floor, 1e-6))


@pytest.mark.parametrize("seed", [0, 1])
def test_a_floor_counts_even_if_it_doubles_the_looks(seed):
    """Mostly water, with a strip of land that is too small to be the bulk."""
    clean = np.full(SHAPE, 0.004)
    clean[:, :24] = 0.04
    image = denoised(clean, 9, 0.003, seed)
    assert enl(10 ** (image[:, 24:] / 10)) < 9 / 2
    model = core.estimate_noise(image, scale="db")
    assert (model.looks, model.noise_floor) == pytest.approx((9, 0.003), rel=0.25)


@pytest.mark.parametrize(("looks", "floor"), [(6, 0.002), (8, 0.003)])
def test_the_skewness_of_open_water_tells_its_looks_and_floor(looks, floor):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = core.estimate_noise(denoised(np.full(SHAPE, 0.003), looks, floor, 0), scale="db")
    assert model.looks == pytest.approx(looks, rel=0.25)
    assert model.noise_floor == pytest.approx(floor, rel=0.35)


@pytest.mark.parametrize(("looks", "is_uncertain"), [(4, False), (2, True)])
def test_water_whose_shape_shows_nearly_the_usual_looks_is_not_warned_of(looks, is_uncertain):
    (rule,) = (rule for rule in NOISE_RULES if rule.target.endswith(":_bears_out"))
    survey = survey_array(denoised(np.full(SHAPE, 0.003), looks, 0.001, 0), scale="db")
    estimate = survey.estimate_noise()
    assert estimate.model.noise_floor and bool(estimate.reliability.causes) == is_uncertain
    with rule.switched_off():
        assert survey.estimate_noise().reliability.causes


@pytest.mark.parametrize("looks", [1, 2])
def test_the_dark_pixels_of_cubic_resampling_are_no_floor(looks):
    image = fields(SHAPE) * ndimage.shift(speckle(SHAPE, looks), (0.5, 0.3), mode="reflect")
    assert image.min() < 0 and core.estimate_noise(image, scale="intensity").noise_floor == 0


@pytest.mark.parametrize("seed", [0, 1])
def test_puddles_in_dark_fields_are_no_floor_under_a_smooth_scene(seed):
    """They give dark ground the roughness and the dark tail of a floor as high as the land."""
    clean = np.full(SHAPE, 0.09)
    clean[:, :80] = np.where(db(texture(1, seed)) < -0.5, 0.012, 0.03)[:, :80]
    model = core.estimate_noise(clean * speckle(SHAPE, 40, 0.9, seed), scale="intensity")
    assert model.noise_floor == 0 and 30 < model.looks < 80


def test_a_crop_of_flood_water_has_the_noise_of_its_scene():
    band = read(shared("data/floods/India_900498_S1Hand.tif"))[1]
    whole, crop = (core.estimate_noise(each) for each in (band, band[117:317, 192:392]))
    assert crop.looks == pytest.approx(whole.looks, rel=1 / 3)
    assert db(crop.noise_floor) == pytest.approx(db(whole.noise_floor), abs=1.5)


@pytest.mark.filterwarnings("ignore")
def test_the_calibrations_first_real_crops_have_their_scenes_looks():
    shared("data/floods")
    outcomes = [trial.run() for trial in islice(crop_trials(seed=2, count=3), 9)]
    assert sum(each.is_right and not each.is_warned for each in outcomes) >= 7


@pytest.mark.parametrize(("angle", "spacing", "width"), [(20, 80, 3), (45, 40, 3), (100, 60, 2)])
def test_narrow_rivers_are_no_noise_floor(angle, spacing, width):
    y, x = np.indices(SHAPE)
    is_river = (y * np.cos(np.radians(angle)) - x * np.sin(np.radians(angle))) % spacing < width
    found = core.estimate_noise(np.where(is_river, 0.1, 1) * speckle(SHAPE, 4, 1.1, seed=angle))
    assert found.noise_floor == 0 and found.looks == pytest.approx(4, rel=0.1)


def test_the_darkest_level_alone_would_take_narrow_rivers_for_a_floor():
    (rule,) = (rule for rule in NOISE_RULES if rule.target.endswith(":_dark_blocks"))
    y, x = np.indices(SHAPE)
    is_river = (y - x) / np.sqrt(2) % 40 < 3
    image = np.where(is_river, 0.1, 1) * speckle(SHAPE, 4, 1.1, seed=45)
    assert core.estimate_noise(image, scale="intensity").noise_floor == 0
    with rule.switched_off():
        assert core.estimate_noise(image, scale="intensity").noise_floor > 0.1


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("floor", "width"), [(0.4, 1.1), (1, 1.1), (3, 0.6)])
def test_open_water_shows_its_looks_by_the_noise_shape(floor, width):
    image = (1 + floor) * speckle((256, 256), 5, width, seed=3) - floor
    found = core.estimate_noise(image, scale="intensity")
    assert found.looks == pytest.approx(5, rel=0.15)
    assert db(found.noise_floor / floor) == pytest.approx(0, abs=1)
