"""LOOKS and NOISE_FLOOR do one thing each, and a run's record repeats it."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import db, read, record, scene, speckle, write

from sar_despeckle import core
from sar_despeckle.core.engine.arrays import survey_array
from sar_despeckle.core.filters.registry import FILTERS

FLOOR, LOOKS = 0.003, 5
WATER = np.s_[:, :120]


def coast(water=0.0005, width=0, shape=(200, 280), seed=0):
    """Thermal noise that was taken off, beside land."""
    clean = np.where(np.arange(shape[1]) < 140, water, 0.03)
    return ((clean + FLOOR) * speckle(shape, LOOKS, width, seed) - FLOOR).astype(np.float32)


def grain_kept(result, image):
    return result[WATER].std() / image[WATER].std()


@pytest.mark.parametrize("width", [0, 1.1])
def test_auto_keeps_the_floor_when_the_looks_are_given(width):
    image = coast(width=width)
    assert 0.01 < grain_kept(core.auto(image, looks=LOOKS), image) < 0.15
    assert grain_kept(core.auto(image, looks=LOOKS, noise_floor=0), image) > 0.3


def test_time_series_keeps_the_floor_when_the_looks_are_given():
    stack = np.stack([coast(seed=seed) for seed in range(3)])
    assert 0.01 < grain_kept(core.multitemporal(stack, looks=LOOKS)[0], stack[0]) < 0.15


def test_lee_stays_the_published_formula_and_takes_a_floor(run, tmp_path):
    image = coast()
    given = {"INPUT": write(tmp_path / "in.tif", image), "LOOKS": LOOKS}
    assert grain_kept(read(run("lee", **given)["OUTPUT"]), image) > 0.8
    assert 0.1 < grain_kept(read(run("lee", NOISE_FLOOR=FLOOR, **given)["OUTPUT"]), image) < 0.35


SCENES = {
    "coast": coast(width=0.8, shape=(128, 256)),
    "small": speckle((44, 44), 4, 1.1),
    "textured": np.exp(0.4 * np.random.RandomState(5).randn(200, 200)) * speckle((200, 200), 8),
}


@pytest.mark.parametrize(
    ("name", "ground"),
    [*((name, "coast") for name in FILTERS), ("auto", "small"), ("auto", "textured")],
)
def test_record_repeats_the_run(name, ground, run, provider, tmp_path):
    given = {"INPUT": write(tmp_path / "in.tif", SCENES[ground].astype(np.float32)), "SCALE": 1}
    first = run(name, **given)["OUTPUT"]
    keys = {each.name() for each in provider.algorithm(name).parameterDefinitions()} - {"SCALE"}
    again = run(name, **given, **{k: v for k, v in record(first).items() if k in keys})["OUTPUT"]
    assert_allclose(read(again), read(first), rtol=1e-4, atol=1e-7)


@pytest.mark.parametrize("water", [0.0002, 0.0005])
@pytest.mark.parametrize("name", ["lee", "kuan", "boxcar", "frost"])
def test_dark_water_keeps_its_mean_as_intensity(name, water):
    image = coast(water, shape=(600, 280))
    result = getattr(core, name)(image)
    assert abs(db(result[WATER].mean() / image[WATER].mean())) < 0.25


@pytest.mark.parametrize("scale", ["amplitude", "db"])
def test_other_scales_stay_above_zero_power(scale):
    result = core.lee(coast(0.0002), output_scale=scale)
    power = result**2 if scale == "amplitude" else 10 ** (result / 10)
    assert power.min() == pytest.approx(0.01 * FLOOR, rel=0.2) and (
        scale == "db" or result.min() > 0
    )


def test_warning_that_advises_looks_gives_the_floor():
    water = (0.0005 + FLOOR) * speckle((160, 140), looks=3) - FLOOR
    with pytest.warns(core.DespeckleWarning, match="NOISE_FLOOR at 0.00") as caught:
        core.lee(water, scale="intensity")
    assert caught.pop(core.NoiseWarning).message.parameters == ("LOOKS", "NOISE_FLOOR")


def test_each_file_of_a_loop_is_warned_of():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for _ in range(3):
            core.lee(np.ones((40, 40)), scale="intensity")
    assert [each.filename for each in caught] == [__file__] * 3


def test_a_series_warns_at_the_callers_line():
    with pytest.warns(core.InputWarning, match="same speckle") as caught:
        core.multitemporal(np.stack([speckle((64, 64))] * 2), "quegan", looks=4, scale="intensity")
    assert {each.filename for each in caught} == {__file__}


@pytest.mark.parametrize("water", [0.0001, 0.0005, 0.002])
@pytest.mark.parametrize("lowest", [-1, 0], ids=["negative", "clipped"])
@pytest.mark.parametrize("width", [0, 1.1])
def test_denoised_water_alone_is_not_suspected_of_being_db(water, lowest, width):
    image = np.maximum(coast(water, width)[:, :140], lowest)
    with warnings.catch_warnings():
        warnings.simplefilter("error", core.ScaleWarning)
        assert survey_array(image, scale="intensity").band.encoding.scale == "intensity"


@pytest.mark.parametrize("offset", [15, 50])
def test_db_that_is_said_to_be_intensity_is_still_warned_of(offset):
    with pytest.warns(core.ScaleWarning, match="look like dB"):
        survey_array(db(scene()) + offset, scale="intensity")
