"""What the time-series filter promises."""

import numpy as np
import pytest
from measure.coherence import coherent_speckle, error_db, surviving_change
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from series_support import records_of, series_of
from support import db, enl, fields, read, shared, speckle

from sar_despeckle import core
from sar_despeckle.core.errors import InputWarning
from sar_despeckle.core.noise.model import NoiseModel

both_methods = pytest.mark.parametrize("method", ["quegan", "learned"])


@both_methods
def test_time_series_keeps_detail_that_one_date_cannot(method):
    clean = fields((128, 128), size=3) ** 0.8
    clean[:, 64:] = clean.mean()
    stack = series_of([clean] * 8)
    result, single = core.multitemporal(stack, method, 4)[0], core.auto(stack[0], looks=4)
    assert db(result / clean)[:, :60].std() < 0.75 * db(single / clean)[:, :60].std()
    assert enl(result[:, 70:]) > 22
    assert abs(db(result.mean() / stack[0].mean())) < 0.1


@both_methods
def test_change_on_one_date_is_kept_and_leaves_no_ghost(method):
    cleans = np.ones((6, 128, 128))
    cleans[2, 20:60, 20:60], cleans[2, 100:102, 100:102] = 0.1, 300
    stack = series_of(cleans)
    result, flood, ship = (
        core.multitemporal(stack, method),
        np.s_[22:58, 22:58],
        np.s_[100:102, 100:102],
    )
    assert db(result[2][flood].mean()) == pytest.approx(-10, abs=0.5)
    assert db(result[2][ship].mean() / stack[2][ship].mean()) == pytest.approx(0, abs=1)
    assert abs(db(result[3][flood].mean())) < 0.2 and abs(db(result[3][ship].mean())) < 1


@both_methods
def test_footprints_leave_no_step_and_tiles_no_seam(method):
    stack = series_of(np.ones((3, 300, 100)) * np.array([1, 0.5, 4])[:, None, None])
    stack[2, :, 50:] = np.nan
    result = core.multitemporal(stack, method)
    assert_array_equal(np.isnan(result), np.isnan(stack))
    profile = db(result[0].mean(axis=0))
    assert abs(profile[46:50].mean() - profile[50:54].mean()) < 0.15
    assert_allclose(core.multitemporal(stack, method, tile_shape=(170, 60)), result, rtol=1e-4)


@pytest.mark.parametrize(("contrast", "width"), [(15, 0), (20, 1.1), (35, 0.7)])
def test_stable_reflector_stays_while_its_ground_changes(contrast, width):
    grounds = 10 ** (np.array([0, 3, -3, 2, -2, -3]) / 10)
    stack = np.stack([g * speckle((96, 96), 4, width, seed=n) for n, g in enumerate(grounds)])
    reflector = np.s_[:, 46:49, 51:54]
    stack[reflector] = 10 ** (contrast / 10)
    result = core.multitemporal(stack, scale="intensity")
    assert np.abs(db(result[reflector].mean(axis=(1, 2))) - contrast).max() < 0.2


@pytest.mark.parametrize("dates", [2, 3, 5])
def test_flood_and_boat_stay_on_their_date_in_short_series(dates):
    rows, columns = np.indices((128, 128))
    flood, boat = np.hypot(rows - 45, columns - 50) < 25, np.s_[100:103, 90:93]
    cleans = np.ones((dates, 128, 128))
    cleans[1][flood], cleans[1][boat] = 0.05, 30
    stack = np.stack([each * speckle(each.shape, 4, 1.1, seed=n) for n, each in enumerate(cleans)])
    result = core.multitemporal(stack, scale="intensity")
    shore = flood & (np.hypot(rows - 45, columns - 50) > 22)
    assert db(result[1][shore]).mean() < -12 and abs(db(result[0][shore]).mean()) < 0.6
    assert abs(db(result[1][boat].mean() / stack[1][boat].mean())) < 1
    assert abs(db(result[0][boat].mean())) < 1


@pytest.mark.parametrize(("coherence", "width"), [(0, 0.7), (0.2, 0), (0.35, 0.7), (0.9, 0)])
def test_textured_ground_keeps_its_power_and_gets_no_spots(coherence, width):
    texture = ndimage.gaussian_filter(np.random.RandomState(2).randn(160, 160), 2.5)
    clean = 10 ** (0.17 * texture / texture.std())
    stack = clean * coherent_speckle(clean.shape, 3, coherence, 1, width, seed=5)
    result = core.multitemporal(stack, scale="intensity")
    assert abs(db(result.mean() / stack.mean())) < 0.1
    alone = error_db(core.auto(stack[0], scale="intensity"), clean)
    assert 0.5 < error_db(result[0], clean) / alone < 1.05


@both_methods
def test_a_date_given_twice_counts_once(method):
    cleans = np.stack([fields((96, 96))] * 3)
    cleans[0, 20:50, 20:60] *= 0.1
    stack = series_of(cleans)
    # Processed again: calibrated otherwise, and rounded to a tenth of a dB.
    twin = 10 ** (np.round(db(stack[0]) + 0.3, 1) / 10)
    with pytest.warns(InputWarning, match="date 1 and date 3"):
        result = core.multitemporal(np.insert(stack, 2, twin, axis=0), method, 4)
    expected = core.multitemporal(stack, method, 4)
    assert np.abs(db(result[[0, 1, 3]] / expected)).mean() < 0.02
    assert error_db(result[[0, 1, 3]], cleans) < 1.02 * error_db(expected, cleans)


@pytest.mark.parametrize(("looks", "overlap"), [(1, 24), (4, 48)])
def test_undated_slices_leave_no_stripe_where_they_overlap(looks, overlap):
    """Were the overlap taken for two dates, its speckle would pass for texture, and be kept."""
    clean = np.ones((160, 256))
    whole = (clean * speckle(clean.shape, looks)).astype(np.float32)
    slices = np.stack([whole, whole])
    both = slice(53, 53 + overlap)
    slices[0, both.stop :], slices[1, : both.start] = np.nan, np.nan
    with pytest.warns(InputWarning, match="date 1 and date 2"):
        result = core.multitemporal(slices, looks=looks, scale="intensity")
    # Known statistics: flat ground keeps its mean, and is smoother than a mean of 9×9 pixels.
    for each in result:
        assert abs(db(each[both].mean() / whole[both].mean())) < 0.1
        assert 0.1 < db(each[both]).std() / (4.34 / np.sqrt(81 * looks)) < 1
    # Beside another filter, the overlap is about as rough as the ground that has one slice.
    alone = core.auto(slices, looks=looks, scale="intensity")
    is_shared = np.isfinite(slices).all(axis=0)
    inside, outside = (
        error_db(result[:, part], 1) / error_db(alone[:, part], 1)
        for part in (is_shared, ~is_shared)
    )
    assert 0.8 < outside < 1.3 and 0.8 < inside / outside < 1.25


@pytest.mark.parametrize("coherence", [0.2, 0.35, 0.5, 0.65, 0.8, 0.95])
@pytest.mark.parametrize(("dates", "looks", "width"), [(5, 1, 0), (4, 1, 0.7), (2, 4, 1.1)])
def test_coherent_dates_are_little_rougher_than_one_alone(dates, coherence, looks, width):
    clean = fields((128, 128), size=64)
    stack = clean * coherent_speckle(clean.shape, dates, coherence, looks, width)
    ratio = error_db(core.multitemporal(stack), clean) / error_db(core.auto(stack), clean)
    assert 0.6 < ratio < 1.25


def test_coherent_ground_is_cleaned_and_costs_the_rest_nothing():
    clean = fields((64, 320), size=4) ** 0.6
    clean[:, :128] = clean.mean()
    coherence = np.where(np.arange(320) < 90, 0.8, 0)
    stack, independent = (clean * coherent_speckle(clean.shape, 3, c, 2) for c in (coherence, 0))
    given = {"noise_model": NoiseModel(2), "scale": "intensity"}
    result = core.multitemporal(stack, **given)

    def error(image, columns):
        return error_db(image[..., columns], clean[:, columns])

    assert error(result, np.s_[:90]) < 1.25 * error(core.auto(stack, **given), np.s_[:90])
    expected = error(core.multitemporal(independent, **given), np.s_[160:])
    assert error(result, np.s_[160:]) == pytest.approx(expected, rel=0.01)
    assert_allclose(core.multitemporal(stack, tile_shape=(64, 170), **given), result, rtol=1e-3)


def test_quegan_does_not_keep_coherent_speckle():
    stack = coherent_speckle((96, 96), 4, 0.85)
    assert enl(stack.mean(axis=0)) < 1.5 and 8 < enl(core.multitemporal(stack, "quegan")[0]) < 40


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("looks", "width"), [(200, 0), (2, 2.8), (0.5, 0)])
def test_quegans_method_takes_over_beyond_the_network(looks, width, caplog):
    lags = np.exp(-0.5 * np.square(np.arange(-8, 9) / (width or 0.01)))
    beyond = NoiseModel(looks, np.outer(lags, lags))
    stack = np.stack([speckle((96, 96), looks, width, seed) for seed in range(3)])
    for model, method in ((NoiseModel(4), "learned"), (beyond, "quegan")):
        for record in records_of(stack, model):
            assert record["METHOD"] == method
            assert ("WEIGHTS" in record) == (method == "learned")
    given = {"noise_model": beyond, "scale": "intensity"}
    with caplog.at_level("INFO", "sar_despeckle"):
        caplog.clear()
        result = core.multitemporal(stack, **given)
    assert caplog.text.count("Quegan's method is used") == 1
    assert_array_equal(result, core.multitemporal(stack, "quegan", **given))
    assert enl(result) > 2 * enl(stack)


def test_ratio_stays_a_name_for_the_learned_method():
    stack = series_of(np.ones((2, 48, 48)))
    results = [core.multitemporal(stack, method, 4) for method in ("ratio", "learned", 1)]
    assert_array_equal(results[0], results[1])
    assert_array_equal(results[2], results[1])


@pytest.mark.parametrize(("width", "contrast", "axis"), [(0, 20, 0), (1.1, 20, 1), (0.7, 30, 1)])
def test_date_that_lies_two_pixels_off_gets_no_ghost_and_leaves_none(width, contrast, axis):
    cleans = np.ones((8, 96, 96))
    cleans[:, 15::32, 15::32] = cleans[:, 16::32, 15::32] = 10 ** (contrast / 10)
    cleans[:, :, 16::32] = cleans[:, :, 15::32]
    cleans[3] = np.roll(cleans[3], 2, axis)
    stack = cleans * coherent_speckle((96, 96), 8, 0, 4, width)
    result = core.multitemporal(stack, scale="intensity")
    usual, shifted = cleans[0] > 1, cleans[3] > 1
    assert abs(db(result[3][usual]).mean()) < 2
    assert np.abs(db(np.delete(result, 3, 0)[:, shifted]).mean(axis=1)).max() < 2
    assert abs(db(result[3][shifted].mean() / stack[3][shifted].mean())) < 1


def test_small_clearing_shows_after_its_date_and_not_before():
    before, after = surviving_change(side=10, depth=3, width=0.5)
    assert abs(before) < 0.35 and 2.2 < after < 3.2


def test_flat_fields_are_smooth():
    stack = coherent_speckle((160, 160), 10, 0, 4, 1.1)
    assert 0.005 < db(core.multitemporal(stack)).var() < 0.075


@pytest.mark.parametrize(
    ("dates", "coherence", "looks", "width"), [(3, 0.5, 1, 0.7), (5, 0.9, 1, 0), (8, 0.7, 4, 1.1)]
)
def test_coherent_flat_ground_is_little_rougher_than_one_date_alone(dates, coherence, looks, width):
    stack = coherent_speckle((160, 160), dates, coherence, looks, width, seed=3)
    assert 0.5 < error_db(core.multitemporal(stack), 1) / error_db(core.auto(stack), 1) < 1.25


def test_series_longer_than_any_in_training_keeps_its_detail_and_its_level():
    clean = fields((48, 48), size=3)
    result = core.multitemporal(series_of([clean] * 70), looks=4, scale="intensity")
    assert error_db(result, clean) < 0.6 and abs(db(result.mean() / clean.mean())) < 0.1


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_dates_count_for_their_looks():
    clean = fields((96, 96), size=3) ** 0.6
    stack = np.stack([clean * speckle(clean.shape, n, seed=n) for n in (1, 16, 2)])
    results = core.multitemporal(stack, scale="intensity")
    assert error_db(results[0], clean) < 1.25 * error_db(stack[1], clean)
    assert np.abs(db(results.mean(axis=(1, 2)) / stack.mean(axis=(1, 2)))).max() < 0.15


def real_series(name):
    return np.stack([read(path) for path in sorted(shared(f"data/real/{name}").glob("*.tif"))])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("name", "released"), [("lely", 5.07), ("limagne", 1.84)])
def test_three_real_dates_predict_the_other_two(name, released):
    stack = real_series(f"s1_1look_series_{name}") ** 2
    errors = db(core.multitemporal(stack[::2]) / stack[1::2].mean(axis=0))
    assert errors.var(axis=(1, 2)).mean() - 12.2 < 0.85 * released


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_learned_method_is_not_behind_quegan_on_stable_fine_texture():
    stack = real_series("opera_rtc_vh_series")

    def error(method):
        return np.nanvar(db(core.multitemporal(stack[::2], method) / stack[1::2].mean(0)), (1, 2))

    assert error("learned").mean() < error("quegan").mean()
