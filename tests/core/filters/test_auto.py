"""What the automatic filter and the time-series filter promise."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import CONDITIONS, db, enl, fields, protocol, read, shared, speckle

from sar_despeckle import core

both_qualities = pytest.mark.parametrize("quality", ["standard", "best"])
both_methods = pytest.mark.parametrize("method", ["quegan", "ratio"])


@both_qualities
@pytest.mark.parametrize("condition", CONDITIONS)
def test_beats_the_peers_blind(condition, quality):
    board, peers, ours = protocol(), {}, {}
    for row in csv.DictReader(shared("scoreboard/peers.csv").read_text().splitlines()):
        if row["condition"] == condition:
            peers.setdefault(row["peer"], {})[row["scene"]] = float(row["score"])
    for name in peers["otb_best"]:
        clean = board.truth(read(shared(f"data/clean/{name}")))
        ours[name] = board.psnr(clean, core.despeckle(board.observed(clean, condition), quality))
    means = {peer: np.mean(list(scores.values())) for peer, scores in peers.items()}
    needed = means["otb_best"] + 0.5 if quality == "standard" else max(means.values())
    assert np.mean(list(ours.values())) >= needed
    assert ours["sar_marais.tif"] >= peers["otb_best"]["sar_marais.tif"]


@both_qualities
@pytest.mark.parametrize("condition", CONDITIONS)
def test_ships_keep_their_level_with_no_ring_or_halo(condition, quality):
    noise, ships = speckle((256, 256), *CONDITIONS[condition]), np.zeros((256, 256), bool)
    places = [(y, x) for y in (40, 101, 162, 223) for x in (40, 101, 162, 223)]
    for y, x in places:
        ships[y : y + 2, x : x + 2] = True
    image = np.where(ships, 10**2.5, 1) * noise
    result, empty_sea = core.auto(image, quality), core.auto(noise, quality)
    for y, x in places:
        ship = np.s_[y : y + 2, x : x + 2]
        assert abs(db(result[ship].mean() / image[ship].mean())) < 1
    change = np.mean([db(result / empty_sea)[y - 8 : y + 10, x - 8 : x + 10] for y, x in places], 0)
    change[8:10, 8:10] = 0
    # Correlated speckle beside a ship can be bright enough to be taken for part of it.
    assert change.min() > -0.3 and np.sort(change.ravel())[-13] < 0.3 and change.max() < 1


@both_qualities
def test_narrow_river_keeps_its_contrast(quality):
    clean = np.ones((256, 256))
    clean[:, 100:103] = 0.1
    result = core.auto(clean * speckle(clean.shape, *CONDITIONS["grd-4"]), quality)
    assert db(result[:, 120:].mean() / result[:, 100:103].mean()) >= 7


def test_small_ponds_stay_dark():
    clean = np.ones((256, 256))
    clean[np.ix_(*[np.arange(256) % 64 // 6 == 5] * 2)] = 0.05
    result = core.auto(clean * speckle(clean.shape, *CONDITIONS["grd-4"]))
    assert db(result[clean < 1]).mean() < -7


def test_strength_trades_smoothness_for_detail():
    image = speckle((200, 200), 4, 1.1)
    looks = [enl(core.auto(image, strength=strength)) for strength in (0.4, 1, 2.5)]
    assert looks == sorted(looks) and looks[2] > 3 * looks[0]


def test_texture_as_fine_as_the_speckle_is_partly_kept():
    texture = np.exp(0.4 * np.random.RandomState(5).randn(300, 300))
    image = texture * speckle(texture.shape, 8)
    blind = core.auto(image, scale="intensity")
    all_removed = core.auto(image, looks=enl(image), scale="intensity")
    assert db(blind / texture).std() < 0.8 * db(all_removed / texture).std()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("series", ["opera_rtc_vh_series", "opera_rtc_vv_native_series"])
def test_predicts_the_other_real_dates_better_than_window_filters(series):
    stack = np.stack([read(path) for path in sorted(shared(f"data/real/{series}").glob("*.tif"))])

    def error(function):
        others = (np.delete(stack, date, 0).mean(axis=0) for date in range(len(stack)))
        return np.mean([np.nanstd(db(a / b)) for a, b in zip(function(stack), others)])

    names = ("boxcar", "lee", "kuan", "frost", "gammamap", "enhancedlee", "refinedlee", "leesigma")
    assert error(core.auto) < min(error(getattr(core, name)) for name in names)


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
