"""What the automatic filter promises."""

import csv

import numpy as np
import pytest
from support import CONDITIONS, db, enl, protocol, read, shared, speckle

from sar_despeckle import core

both_qualities = pytest.mark.parametrize("quality", ["standard", "best"])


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
