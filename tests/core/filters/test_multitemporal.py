"""What the time-series filter promises."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import db, enl, fields, read, shared, speckle

from sar_despeckle import core

both_methods = pytest.mark.parametrize("method", ["quegan", "ratio"])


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


def real_series(name):
    return np.stack([read(path) for path in sorted(shared(f"data/real/{name}").glob("*.tif"))])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("name", "released"), [("lely", 5.07), ("limagne", 1.84)])
def test_three_real_dates_predict_the_other_two(name, released):
    stack = real_series(f"s1_1look_series_{name}") ** 2
    errors = db(core.multitemporal(stack[::2]) / stack[1::2].mean(axis=0))
    assert errors.var(axis=(1, 2)).mean() - 12.2 < 0.8 * released


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_ratio_method_is_not_behind_quegan_on_lasting_fine_texture():
    stack = real_series("opera_rtc_vh_series")

    def error(method):
        return np.nanvar(db(core.multitemporal(stack[::2], method) / stack[1::2].mean(0)), (1, 2))

    assert error("ratio").mean() < error("quegan").mean()
