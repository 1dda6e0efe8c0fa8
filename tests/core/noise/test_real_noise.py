"""The noise that real products have: a floor, looks that vary, and little flat ground."""

import dataclasses
import json
import warnings
from functools import partial

import dask.array as da
import numpy as np
import pytest
from measure import protocol
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support import CONDITIONS, db, enl, fields, read, scene, shared, speckle

from sar_despeckle import core
from sar_despeckle.core.engine.arrays import survey_array
from sar_despeckle.core.engine.plan import plan_filter
from sar_despeckle.core.feedback import Feedback
from sar_despeckle.core.filters.auto.method import Auto
from sar_despeckle.core.filters.dct import Dct
from sar_despeckle.core.filters.lee import Lee
from sar_despeckle.core.reading.geometry import Window
from sar_despeckle.core.survey.scene_noise import WHOLE_NOISE, GivenNoise

FLOOR = 0.003
WATER, LAND = np.s_[:, :88], np.s_[:, 116:]
FLOOD = "data/real/s1_grd_db_vv_vh_sen1floods11.tif"


def coast(width=0, floor=FLOOR, shape=(200, 256), looks=4):
    clean = np.where(np.arange(shape[1]) < 0.4 * shape[1], 0.0005, 0.03)
    return ((clean + floor) * speckle(shape, looks, width) - floor).astype(np.float32)


def mosaic(looks, width=0, side=256, angle=0.0):
    """The clean scene, the speckle of each part over all of it, and which part a pixel is in."""
    y, x = np.indices((side, side)) / side - 0.5
    across = x * np.cos(angle) + y * np.sin(angle) + 0.48
    part = np.clip(across * len(looks), 0, len(looks) - 1).astype(int)
    return fields(part.shape, size=64), [speckle(part.shape, n, width, n) for n in looks], part


def mosaic_image(*arguments, **options):
    clean, noises, part = mosaic(*arguments, **options)
    return (clean * np.choose(part, noises)).astype(np.float32)


def town(river, width=0, roughness=0.4, looks=5, side=320):
    texture = np.random.RandomState(9).randn(side, side)
    texture = ndimage.gaussian_filter(texture, width)
    clean, (y, x) = np.exp(roughness * texture / texture.std()), np.indices(texture.shape)
    clean[np.abs(x - 100 - 0.3 * y - 20 * np.sin(y / 50)) < river / 2] = 0.1
    return (clean * speckle(clean.shape, looks, width)).astype(np.float32)


STORED = {
    "as it is": (lambda power: power, "intensity", lambda values: values),
    "zeros": (lambda power: np.maximum(power, 0), "intensity", lambda values: values),
    "db": (lambda power: db(np.maximum(power, 1e-5)), "db", lambda values: 10 ** (values / 10)),
}


@pytest.mark.parametrize("stored", STORED)
@pytest.mark.parametrize(("name", "width"), [("lee", 0), ("dct", 1.1), ("auto", 1.1)])
def test_water_above_a_floor_is_as_smooth_as_land(name, width, stored):
    store, scale, linear = STORED[stored]
    image = store(coast(width))
    result = getattr(core, name)(image, scale=scale)
    assert np.isfinite(result).all()
    before, after = linear(image)[WATER], linear(result)[WATER]
    assert after.std() < 0.3 * before.std()
    assert abs(db(after.mean() / before.mean())) < 0.5


@pytest.mark.parametrize(
    ("looks", "width", "floor"), [(1, 0, 0.003), (4, 1.1, 0.001), (9, 0, 0.01)]
)
def test_floor_and_looks_are_measured(looks, width, floor):
    model = core.estimate_noise(coast(width, floor, looks=looks), scale="intensity")
    assert model.noise_floor == pytest.approx(floor, rel=0.12)
    assert model.looks == pytest.approx(looks, rel=0.1)
    assert model.additive_variance == 0 and model.looks_min == model.looks_max


def test_scattered_holes_and_units_do_not_hide_the_floor():
    image = coast() * 1e8
    image[np.random.RandomState(0).rand(*image.shape) < 0.03] = np.nan
    found = core.estimate_noise(image, scale="intensity").noise_floor
    assert found == pytest.approx(FLOOR * 1e8, rel=0.12)


def test_a_floor_that_varies_is_followed():
    floors = np.linspace(0.001, 0.005, 448)[:, None]
    survey = survey_array(coast(floor=floors, shape=(448, 256)), scale="intensity")
    found = survey.noise(WHOLE_NOISE).floor.at(Window(0, 50, 448, 51)) / survey.band.encoding.gain
    assert_allclose(found[40:-40], floors[40:-40], rtol=0.25)


def test_water_alone_is_filtered_with_a_warning():
    image = coast(shape=(120, 400))[:, :150]
    with pytest.warns(core.DespeckleWarning, match="sensor's own noise"):
        result = core.dct(image, scale="intensity")
    assert result.std() < 0.3 * image.std() and abs(db(result.mean() / image.mean())) < 0.5


@pytest.mark.parametrize("scale", ["intensity", "amplitude"])
@pytest.mark.parametrize("correlation", [0, 0.6])
def test_additive_noise_is_not_taken_for_a_floor(scale, correlation):
    clean, variance = fields((320, 320)), 1e-4
    if scale == "amplitude":
        clean, variance = np.sqrt(clean), 1e-3
    image = core.simulate(clean, 4, correlation, variance, scale=scale)
    model = core.estimate_noise(image, scale=scale)
    assert model.noise_floor == 0 and model.additive_variance == pytest.approx(variance, rel=0.25)


@pytest.mark.parametrize("kind", ["number", "map", "coarse", "lazy"])
def test_a_given_floor_is_added_and_taken_off(kind):
    floors = np.linspace(0.002, 0.004, 256, dtype=np.float32) * np.ones((200, 1), np.float32)
    given = {"number": FLOOR, "map": floors, "lazy": da.from_array(floors, 70)}
    given["coarse"] = floors.reshape(50, 4, 64, 4).mean(axis=(1, 3))
    floors = FLOOR if kind == "number" else floors
    image = coast(floor=floors)
    expected = core.kuan(image + floors, looks=4) - floors
    result = core.kuan(image, looks=4, noise_floor=given[kind], scale="intensity")
    assert_allclose(result, expected, atol=2e-5)


@pytest.mark.parametrize(
    "floor", [-25, np.nan, "low", [1, 2], np.ones((300, 300)), -np.ones((9, 9))]
)
def test_a_wrong_floor_is_refused(floor):
    with pytest.raises(core.ParameterError, match="noise floor must"):
        core.lee(scene(), looks=4, noise_floor=floor)


def test_given_looks_or_a_floor_of_zero_keep_the_plain_formula():
    image = np.maximum(coast(), 1e-5)
    noise = survey_array(image, noise_floor=0).noise(WHOLE_NOISE)
    assert noise.floor is None and noise.model.noise_floor == 0
    for each in (image, mosaic_image((1, 9))):
        mean, square = (ndimage.uniform_filter(each**n, 7, float, "nearest") for n in (1, 2))
        weight = np.maximum(1 - mean**2 / 4 / ((square - mean**2) * 49 / 48 + 1e-30), 0)
        assert_allclose(
            core.lee(each, looks=4, scale="intensity"), mean + weight * (each - mean), rtol=2e-3
        )


@pytest.mark.parametrize("name", ["lee", "dct", "auto"])
@pytest.mark.parametrize(
    ("looks", "width", "angle"),
    [((1, 9), 0, 0), ((1, 4), 0, 0.7), ((9, 1), 1.1, 1.1), ((3, 5), 0, 2), ((3, 5), 1.1, 0)],
)
def test_each_part_is_filtered_by_its_own_looks(name, looks, width, angle):
    _, noises, part = mosaic(looks, width, angle=angle)
    function = getattr(core, name)
    together = function(np.choose(part, noises), scale="intensity")
    for index, noise in enumerate(noises):
        # Within a window of the border, a part sees the other's speckle.
        own = ndimage.binary_erosion(part == index, iterations=4, border_value=1)
        assert enl(together[own]) > 0.75 * enl(function(noise, scale="intensity")[own])


@pytest.mark.parametrize(("looks", "side"), [((1, 9), 200), ((3, 5), 256), ((3, 4, 6), 384)])
def test_the_range_of_looks_is_measured(looks, side):
    model = core.estimate_noise(mosaic_image(looks, 1.1, side), scale="intensity")
    assert (model.looks_min, model.looks_max) == pytest.approx((looks[0], looks[-1]), rel=0.1)
    assert model.noise_floor == 0


def test_a_border_between_the_samples_of_a_large_scene_is_found():
    noises = [np.tile(speckle((500, 500), looks), (4, 6)) for looks in (9, 1)]
    y, x = np.ogrid[:2000, :3000]
    is_rough = x > 1234 + 0.2 * y
    plan = plan_filter(Lee(), survey_array(np.where(is_rough, *noises[::-1])))
    window = Window(1000, 1300, 1200, 1600)
    near = ndimage.binary_erosion(is_rough[window.slices], iterations=4)
    alone = core.lee(noises[1][window.slices], looks=1)
    assert enl(plan.compute(window)[0][near]) > 0.9 * enl(alone[near])
    assert (plan.record["LOOKS_MIN"], plan.record["LOOKS_MAX"]) == pytest.approx((1, 9), rel=0.05)


@pytest.fixture(scope="module")
def both():
    """Swaths, a floor, and holes."""
    clean, noises, part = mosaic((2, 8), side=300, angle=1.3)
    clean[:, :70] = 0.0005
    image = ((clean + FLOOR) * np.choose(part, noises) - FLOOR).astype(np.float32)
    image[140:160, 200:230] = np.nan
    return image


@pytest.mark.parametrize("method", [Lee(), Dct(), Auto()], ids=lambda method: method.id)
def test_floor_and_zones_do_not_depend_on_tiles_chunks_or_area(method, both):
    plan = plan_filter(method, survey_array(both, scale="intensity"))
    assert (
        plan.record["NOISE_FLOOR"] > 0 and plan.record["LOOKS_MAX"] > 3 * plan.record["LOOKS_MIN"]
    )
    (whole,) = plan.compute(Window.whole(both.shape))
    assert_array_equal(np.isnan(whole), np.isnan(both))
    for window, (values,) in plan.run(2, Feedback(), (77, 131), Window(13, 21, 290, 283)):
        assert_allclose(values, whole[window.slices], rtol=1e-3, atol=1e-6)
    lazy = getattr(core, method.id)(da.from_array(both, (150, 170)), scale="intensity")
    assert_allclose(lazy.compute(), whole, rtol=1e-3, atol=1e-6)


def test_the_model_file_carries_the_floor_and_the_range(both, tmp_path):
    path, model = tmp_path / "noise.json", core.estimate_noise(both, scale="intensity")
    core.save_noise_model(model, path)
    assert json.loads(path.read_text())["version"] == 3
    assert core.load_noise_model(path).record() == model.record()
    result = core.lee(both, noise_model=path, scale="intensity")
    assert_array_equal(result, core.lee(both, scale="intensity"))


def test_the_model_file_may_be_typed_loosely(tmp_path):
    path = tmp_path / "noise.json"
    text = (
        '{" Format": "SAR-Despeckle-Noise-Model ", "VERSION": "2", "Looks ": " 4.4", "scale": '
        '" Amplitude", "additive_variance": "0", "Noise_Floor": "3e-3", "autocorrelation": [["1"]]}'
    )
    path.write_text(text)
    model = core.load_noise_model(path)
    assert (model.looks, model.scale, model.noise_floor) == (4.4, "amplitude", 0.003)
    for old, new, cause in (("4.4", "4,4", "point"), ('"VERSION"', '"looks":2,"version"', "twice")):
        path.write_text(text.replace(old, new))
        with pytest.raises(core.InputError, match=cause):
            core.load_noise_model(path)


@pytest.mark.parametrize("condition", ["white-4", "grd-4"])
@pytest.mark.parametrize("name", ["barbara512.png", "boat512.png", "sar_marais.tif"])
def test_texture_is_taken_for_neither_zones_nor_a_floor(name, condition):
    clean = protocol.truth(read(shared(f"data/clean/{name}"))) ** 2
    model = core.estimate_noise(clean * speckle(clean.shape, *CONDITIONS[condition], seed=3))
    assert model.noise_floor == 0 and model.looks_min == model.looks_max


@pytest.mark.parametrize(("looks", "strip"), [(4.4, 0), (4.4, 140), (3, 200)])
def test_a_narrow_strip_is_a_zone_and_towns_with_dark_streets_are_not(looks, strip):
    clean = np.tile(core.builtin_scene(), (2, 3))
    image = core.simulate(clean, looks, 0.65)[:, :1536]
    image[:, :strip] = core.simulate(clean[:, :200], looks / 2, 0.65, seed=5)[:, :strip]
    model = core.estimate_noise(image)
    assert model.looks_min == pytest.approx(looks / 2 if strip else looks, rel=0.1)


@pytest.mark.parametrize(("river", "width"), [(24, 0), (40, 1.1), (130, 0)])
def test_a_towns_looks_come_from_its_river(river, width):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = core.estimate_noise(town(river, width), scale="intensity")
    assert model.looks_min == pytest.approx(5, rel=0.12)


@pytest.mark.parametrize("width", [0, 1.1])
def test_texture_everywhere_is_warned_of_and_not_smeared(width):
    survey = survey_array(town(0, width, 0.7, 4), scale="intensity")
    with pytest.warns(core.DespeckleWarning, match="textured everywhere") as caught:
        noise = survey.noise(WHOLE_NOISE)
    assert 3.2 < noise.looks <= 5
    assert noise.record["LOOKS_FROM"] == "raised for texture" and not noise.is_uncertain
    assert "AREA" not in str(caught[0].message)


def test_a_tiny_image_leaves_the_noise_uncertain():
    survey = survey_array(speckle((44, 44), 4, 1.1), scale="intensity")
    with pytest.warns(core.DespeckleWarning, match="little flat ground"):
        assert survey.noise(WHOLE_NOISE).is_uncertain


def test_what_is_known_of_the_product_settles_a_town():
    random = np.random.RandomState(2)
    city = np.exp(0.6 * random.randn(200, 200)) * (random.randn(200, 200, 2) @ [1, 1j])
    assert core.estimate_noise(city).looks == 1
    survey = survey_array(town(0, 1.1, 0.7, 4), scale="intensity")
    noise = dataclasses.replace(survey, given=GivenNoise(nominal_looks=4.4)).noise(WHOLE_NOISE)
    assert (noise.looks, noise.record["LOOKS_FROM"]) == (4.4, "nominal")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_small_clip_of_a_flood_has_the_scenes_looks():
    for band in read(shared(FLOOD)):
        whole, clip = (core.estimate_noise(each) for each in (band, band[:200, 256:]))
        assert clip.looks == pytest.approx(whole.looks, rel=0.2)


@pytest.mark.parametrize(
    ("function", "most_db"),
    [
        (core.lee, 0.5),
        (core.dct, 0.5),
        (partial(core.auto, method="classical"), 0.5),
        (core.auto, 0.5),
    ],
    ids=["lee", "dct", "classical", "learned"],
)
def test_real_cross_polar_water_is_smooth(function, most_db):
    co_polar, stored = read(shared(FLOOD))
    before, after = (10 ** (each / 10) for each in (stored, function(stored)))
    # From the other band, as pixels picked for being dark would rise under any smoothing.
    water = ndimage.uniform_filter(10 ** (co_polar / 10), 9) < 0.008
    water = ndimage.binary_erosion(water, iterations=2)
    grains = [(each - ndimage.uniform_filter(each, 7))[water].std() for each in (before, after)]
    assert grains[1] < 0.3 * grains[0] and np.isfinite(after).all()
    assert abs(db(after[water].mean() / before[water].mean())) < most_db


def test_simulated_floor():
    clean = np.full((200, 200), 0.0005)
    noisy = core.simulate(clean, 4, 0, noise_floor=FLOOR)
    assert (noisy.mean(), noisy.std()) == pytest.approx((0.0005, 0.0035 / 2), rel=0.05)
    assert np.isfinite(core.simulate(db(clean), scale="db", noise_floor=FLOOR)).all()
