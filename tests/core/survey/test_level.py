"""The scale by all the evidence: the level and the shore as well as the speckle."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import db, read, record, scene, speckle, write

from sar_despeckle import core
from sar_despeckle.core.engine.arrays import survey_array

SHAPE = (160, 224)
WATER = np.abs(np.indices(SHAPE)[1] - 100) < 30
SENTINEL_HUB = "2023-01-15-00_00_2023-01-15-23_59_Sentinel-1_IW_VV+VH_VH_-_decibel_gamma0.tiff"


def shore(looks=4, width=0, floor=0.0, land=-17, water=-27, seed=0):
    clean = 10 ** (np.where(WATER, water, land) / 10)
    return ((clean + floor) * speckle(SHAPE, looks, width, seed) - floor).astype(np.float32)


def scale_of(image, name=None, **options):
    """The scale, and whether a threshold on it would be warned of."""
    if name:
        image = pytest.importorskip("xarray").DataArray(image, name=name)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        survey = survey_array(image, **options)
        survey.warn_if_scale_uncertain()
    return survey.band.encoding.scale, any(w.category is core.ScaleWarning for w in caught)


@pytest.mark.parametrize("width", [0, 1.1])
@pytest.mark.parametrize("name", ["boxcar", "median", "lee", "refinedlee", "gammamap", "auto"])
def test_a_filtered_shore_keeps_its_scale(name, width):
    power = getattr(core, name)(shore(width=width), scale="intensity")
    assert scale_of(power)[0] == "intensity" and scale_of(power, "VH") == ("intensity", False)
    assert scale_of(db(power)) == ("db", False)
    assert scale_of(np.sqrt(power), "VH") == ("amplitude", False)
    assert scale_of(np.sqrt(power))[0] == "amplitude"


@pytest.mark.parametrize(("name", "land", "water"), [("VH", -17, -27), ("VV", -8, -19)])
@pytest.mark.parametrize("looks", [10, 30])
def test_a_shore_of_many_looks_keeps_its_scale(looks, name, land, water):
    power = shore(looks, 0.7, land=land, water=water)
    assert scale_of(power, name) == ("intensity", False)
    assert scale_of(np.sqrt(power), name) == ("amplitude", False)


def test_doubt_about_a_smooth_band_is_a_warning_once_it_is_converted():
    """Land at -8 dB is co-polar intensity or cross-polar amplitude."""
    y, x = np.indices(SHAPE)
    smooth = 0.16 + 0.02 * np.sin(x / 40) * np.cos(y / 50)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        core.boxcar(smooth)
    with pytest.warns(core.ScaleWarning, match="could also be amplitude"):
        core.boxcar(smooth, output_scale="db")
    assert scale_of(smooth, "VH")[0] == "amplitude"


@pytest.mark.parametrize("width", [0, 1.1])
@pytest.mark.parametrize("floor_db", [-22, -25])
@pytest.mark.parametrize("missing", [np.nan, 0])
def test_denoised_intensity_whose_negatives_are_no_data(missing, floor_db, width):
    power = shore(width=width, floor=10 ** (floor_db / 10))
    stored = np.where(power > 0, power, missing)
    assert scale_of(stored, nodata=0) == ("intensity", False)


@pytest.mark.filterwarnings("ignore::sar_despeckle.core.NoiseWarning")
def test_a_series_of_denoised_intensity_keeps_its_power():
    stack = np.stack([shore(floor=0.003, seed=seed) for seed in range(3)])
    stack[stack <= 0] = np.nan
    result = core.multitemporal(stack, method="quegan")
    assert_allclose(result, core.multitemporal(stack, method="quegan", scale="intensity"))


def test_single_look_amplitude_with_pinholes_stays_amplitude():
    amplitude = np.sqrt(scene(looks=1, width=0.7))
    amplitude[np.random.RandomState(0).rand(*amplitude.shape) < 0.01] = np.nan
    assert scale_of(amplitude) == ("amplitude", False)


@pytest.mark.parametrize("factor", [10 ** (-83 / 20), 1e-8, 0.5, 1e8])
def test_a_factor_does_not_change_the_scale_of_counts(factor):
    texture = np.exp(0.25 * np.random.RandomState(1).randn(160, 200))
    counts = (14125 * np.sqrt(scene(looks=6, width=0.6) * texture)).astype(np.uint16)
    assert scale_of(counts, value_scale=factor) == scale_of(counts) == ("amplitude", False)


def test_intensity_that_is_packed_in_whole_numbers_stays_intensity():
    packed = (1e4 * shore(width=1.1)).round().astype(np.uint16)
    assert scale_of(packed, value_scale=1e-4) == ("intensity", False)


@pytest.mark.parametrize("span", [20, 30])
@pytest.mark.parametrize("width", [0, 1.1])
def test_the_speckle_tells_two_customary_stretches_apart(span, width):
    stored = np.maximum(db(2 * scene(width=width)) / span + 1, 0)
    with pytest.warns(core.ScaleWarning, match=rf"\(here {span}\).*\(here -{span}\)"):
        survey_array(stored)


def test_sentinel_hubs_decibel_layer(run, tmp_path):
    power = shore(width=1.1, land=-14)
    source = write(tmp_path / SENTINEL_HUB, np.maximum(db(power) / 20 + 1, 0))
    guessed = run("lee", INPUT=source)["OUTPUT"]
    assert "(here 20)" in run.log.warnings[0] and "(here -20)" in run.log.warnings[0]
    given = run("lee", INPUT=source, VALUE_SCALE=20, VALUE_OFFSET=-20)["OUTPUT"]
    assert record(given)["SCALE"] == "db" and "may be water" in run.log.warnings[0]
    assert_allclose(read(given), read(guessed) * 20 - 20, atol=0.01)
    assert np.nanmedian(read(given)[~WATER]) == pytest.approx(-14, abs=0.3)


@pytest.mark.parametrize("function", [core.auto, core.boxcar, core.lee])
def test_a_floor_far_above_the_data_is_refused(function):
    for image in (shore(), db(shore(land=-5))):
        with pytest.raises(core.ParameterError, match=r"NOISE_FLOOR gives a noise floor of 25,"):
            function(image, noise_floor=25)


def test_a_floor_is_judged_in_the_bands_own_units():
    with pytest.warns(core.NoiseWarning, match="far above"):
        core.boxcar(shore(), noise_floor=0.25)
    with pytest.raises(core.ParameterError, match="NOISE_MODEL gives"):
        core.lee(shore(), noise_model=core.NoiseModel(4, noise_floor=900))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        core.boxcar(1e4 * shore(floor=0.0025), noise_floor=25)
        core.boxcar(shore(floor=0.003, land=-40, water=-40), noise_floor=0.003, scale="intensity")


def test_looks_that_are_a_slip_are_warned_of():
    with pytest.warns(core.NoiseWarning, match="LOOKS is 44, but the speckle has about [34]"):
        core.dct(shore(), looks=44)
