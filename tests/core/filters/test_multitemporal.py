"""What the time-series filter promises."""

import tracemalloc
import weakref

import numpy as np
import pytest
from measure.coherence import coherent_speckle, error_db, surviving_change
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support import db, enl, fields, read, shared, speckle

from sar_despeckle import core
from sar_despeckle.core.engine.arrays import survey_array
from sar_despeckle.core.errors import InputWarning, NoiseWarning
from sar_despeckle.core.filters.multitemporal import pairs
from sar_despeckle.core.filters.multitemporal.method import Multitemporal
from sar_despeckle.core.filters.multitemporal.weighting import Weighting
from sar_despeckle.core.noise.model import NoiseModel
from sar_despeckle.core.reading.geometry import Window

both_methods = pytest.mark.parametrize("method", ["quegan", "learned"])


def series_of(cleans):
    noisy = [clean * speckle(clean.shape, seed=date) for date, clean in enumerate(cleans)]
    return np.stack(noisy).astype(np.float32)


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


def test_slices_of_one_pass_leave_no_stripe_where_they_overlap():
    clean = fields((128, 128), size=64)
    whole = (clean * speckle(clean.shape, 1)).astype(np.float32)
    slices = np.stack([whole, whole])
    slices[0, 77:], slices[1, :53] = np.nan, np.nan
    with pytest.warns(InputWarning, match="date 1 and date 2"):
        result = core.multitemporal(slices, looks=1)
    slices[1, :77] = np.nan
    abutting = core.multitemporal(slices, looks=1)
    ratio = error_db(result[0, 53:], clean[53:]) / error_db(abutting[0, 53:], clean[53:])
    assert 0.95 < ratio < 1.05


@pytest.mark.parametrize(
    ("dates", "coherence", "looks", "width"),
    [(5, 0.7, 1, 0), (4, 0.4, 1, 0.7), (2, 0.9, 4, 1.1)],
)
def test_coherent_dates_are_no_worse_than_one_alone(dates, coherence, looks, width):
    clean = fields((128, 128), size=64)
    stack = clean * coherent_speckle(clean.shape, dates, coherence, looks, width)
    ratio = error_db(core.multitemporal(stack), clean) / error_db(core.auto(stack), clean)
    assert 0.6 < ratio < 1.05


def test_coherent_ground_is_cleaned_and_costs_the_rest_nothing():
    clean = fields((64, 320), size=4) ** 0.6
    clean[:, :128] = clean.mean()
    coherence = np.where(np.arange(320) < 90, 0.8, 0)
    stack, independent = (clean * coherent_speckle(clean.shape, 3, c, 2) for c in (coherence, 0))
    given = {"noise_model": NoiseModel(2), "scale": "intensity"}
    result = core.multitemporal(stack, **given)

    def error(image, columns):
        return error_db(image[..., columns], clean[:, columns])

    assert error(result, np.s_[:90]) < 1.05 * error(core.auto(stack, **given), np.s_[:90])
    expected = error(core.multitemporal(independent, **given), np.s_[160:])
    assert error(result, np.s_[160:]) == pytest.approx(expected, rel=0.01)
    assert_allclose(core.multitemporal(stack, tile_shape=(64, 170), **given), result, rtol=1e-3)


def test_quegan_does_not_keep_coherent_speckle():
    stack = coherent_speckle((96, 96), 4, 0.85)
    assert enl(stack.mean(axis=0)) < 1.5 and 8 < enl(core.multitemporal(stack, "quegan")[0]) < 40


def test_pair_sums_equal_a_slow_version():
    cells = np.random.RandomState(0).randn(2, 3, 256).astype(np.float32)
    for gaps in (0, 100):
        cells[1, 2, :gaps] = np.nan
        sums = pairs.PairSums.of(cells, [1, 2, 3])
        for cell, first, second in np.ndindex(2, 3, 3):
            squares = np.square(cells[cell, first] - cells[cell, second])
            place = cell, first, second
            assert sums.differences[place] == pytest.approx(np.nansum(squares), abs=1e-3)
            assert sums.modelled[place] == np.isfinite(squares).sum() * (first + second + 2)


def measured_correlation(stack, looks):
    with np.errstate(all="ignore"):
        weights = Weighting([NoiseModel(looks)] * len(stack))(stack.astype(np.float32))
    return weights.correlation[5:-5, 5:-5].mean()


@pytest.mark.parametrize("looks", [1, 4])
@pytest.mark.parametrize("coherence", [0, 0.3, 0.6, 0.85])
def test_correlation_is_the_squared_coherence_whatever_the_ground(coherence, looks):
    ground = np.exp(0.5 * np.random.RandomState(1).randn(192, 192))
    levels = np.array([1, 3, 0.5, 1])[:, None, None]
    stack = ground * levels * coherent_speckle(ground.shape, 4, coherence, looks)
    assert -0.03 < measured_correlation(stack, looks) - coherence**2 < 0.06


def test_more_looks_than_the_model_has_are_not_coherence():
    assert measured_correlation(coherent_speckle((192, 192), 4, 0, 4), 2) < 0.02


def records_of(stack):
    surveys = [survey_array(date, scale="intensity") for date in stack]
    plan = Multitemporal().plan(surveys, "input")
    return [{**plan.record, **survey.facts} for survey in surveys]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_stable_texture_raises_the_looks_and_coherence_does_not():
    texture = np.exp(0.4 * np.random.RandomState(1).randn(128, 128))
    textured = records_of(texture * coherent_speckle(texture.shape, 3, 0, 8))[0]
    coherent = records_of(coherent_speckle(texture.shape, 3, 0.7, 4))[0]
    assert textured["LOOKS"] == pytest.approx(8, rel=0.07)
    assert textured["CORRELATION_BETWEEN_DATES"] < 0.05
    assert coherent["LOOKS"] == pytest.approx(4, rel=0.07)
    assert coherent["CORRELATION_BETWEEN_DATES"] == pytest.approx(0.47, abs=0.05)


def test_speckle_that_may_be_texture_or_coherence_is_warned_of():
    stack = speckle((160, 160), 8, 1.1, 9) * coherent_speckle((160, 160), 3, 0, 8, 1.1)
    with pytest.warns(NoiseWarning) as heard:
        records_of(stack)
    (warning,) = (each.message for each in heard if "all dates" in str(each.message))
    assert warning.parameters == ("LOOKS",)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("looks", "width"), [(200, 0), (2, 2.8), (0.5, 0)])
def test_quegans_method_takes_over_beyond_the_network(looks, width, caplog):
    lags = np.exp(-0.5 * np.square(np.arange(-8, 9) / (width or 0.01)))
    beyond = NoiseModel(looks, np.outer(lags, lags))
    for last, method in ((NoiseModel(4), "learned"), (beyond, "quegan")):
        surveys = [
            survey_array(speckle((48, 48), seed=seed), noise_model=model, scale="intensity")
            for seed, model in enumerate((NoiseModel(4), last))
        ]
        record = Multitemporal().plan(surveys, "input").record
        assert record["METHOD"] == method
        assert ("WEIGHTS" in record) == (method == "learned")
    stack = np.stack([speckle((96, 96), looks, width, seed) for seed in range(3)])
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
def test_coherent_flat_ground_is_as_smooth_as_one_date_alone(dates, coherence, looks, width):
    stack = coherent_speckle((160, 160), dates, coherence, looks, width, seed=3)
    assert 0.5 < error_db(core.multitemporal(stack), 1) / error_db(core.auto(stack), 1) < 1.1


def test_series_longer_than_any_in_training_keeps_its_detail_and_its_level():
    clean = fields((48, 48), size=3)
    result = core.multitemporal(series_of([clean] * 70), looks=4, scale="intensity")
    assert error_db(result, clean) < 0.6 and abs(db(result.mean() / clean.mean())) < 0.1


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_dates_count_for_their_looks():
    clean = fields((96, 96), size=3) ** 0.6
    stack = np.stack([clean * speckle(clean.shape, n, seed=n) for n in (1, 16, 2)])
    models = [NoiseModel(looks) for looks in (1, 16, 2)]
    surveys = [survey_array(d, noise_model=m, scale="intensity") for d, m in zip(stack, models)]
    results = np.array(Multitemporal().plan(surveys, "input").compute(Window.whole(clean.shape)))
    assert error_db(results[0], clean) < 1.25 * error_db(stack[1], clean)
    assert np.abs(db(results.mean(axis=(1, 2)) / stack.mean(axis=(1, 2)))).max() < 0.15


def test_a_tile_of_fifty_dates_takes_under_270_mb():
    """Two of them and QGIS's own 200 MB must stay under 800."""
    stack = np.full((50, 512, 512), np.nan, np.float32)
    stack[:, :48, :48] = [speckle((48, 48), seed=date) for date in range(50)]
    surveys = [survey_array(date, noise_model=NoiseModel(4), scale="intensity") for date in stack]
    plan = Multitemporal().plan(surveys, "input")
    # Dates that have no pixel in the tile skip the network, but take as much memory.
    stack[2:] = np.nan
    tracemalloc.start()
    try:
        plan.compute(Window.whole(plan.kernel.tile_shape))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 100e6 < peak < 270e6


def test_planning_holds_the_samples_of_at_most_two_dates():
    samples, most_alive = [], 0

    def surveys():
        nonlocal most_alive
        for date in range(6):
            survey = survey_array(speckle((96, 96), seed=date), scale="intensity")
            samples.append(weakref.ref(next(iter(survey.sample.values()))))
            most_alive = max(most_alive, sum(each() is not None for each in samples))
            yield survey

    assert Multitemporal().plan(surveys(), "input").record["DATES"] == 6
    assert 1 <= most_alive <= 2


def real_series(name):
    return np.stack([read(path) for path in sorted(shared(f"data/real/{name}").glob("*.tif"))])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("name", "released"), [("lely", 5.07), ("limagne", 1.84)])
def test_three_real_dates_predict_the_other_two(name, released):
    stack = real_series(f"s1_1look_series_{name}") ** 2
    errors = db(core.multitemporal(stack[::2]) / stack[1::2].mean(axis=0))
    assert errors.var(axis=(1, 2)).mean() - 12.2 < 0.8 * released


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_learned_method_is_not_behind_quegan_on_stable_fine_texture():
    stack = real_series("opera_rtc_vh_series")

    def error(method):
        return np.nanvar(db(core.multitemporal(stack[::2], method) / stack[1::2].mean(0)), (1, 2))

    assert error("learned").mean() < error("quegan").mean()
