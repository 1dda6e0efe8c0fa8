"""What the automatic filter promises."""

from functools import partial

import numpy as np
import pytest
from measure import ground, peers, protocol
from scipy import ndimage
from support import CONDITIONS, db, enl, read, record, shared, speckle, write

from sar_despeckle import core

both_qualities = pytest.mark.parametrize("quality", ["standard", "best"])


LEAST_PSNR = {"standard": (25.1, 23.9, 28.3, 25.5), "best": (25.5, 24.2, 28.7, 26.0)}


def blind_scores(condition, **settings):
    scores = []
    for name in ("barbara512.png", "boat512.png", "sar_marais.tif"):
        clean = protocol.truth(read(shared(f"data/clean/{name}")))
        scores.append(
            protocol.psnr(clean, core.auto(protocol.observed(clean, condition), **settings))
        )
    return scores


def peer_scores(peer, condition):
    return peers.recorded()[peer][condition]


@both_qualities
@pytest.mark.parametrize("condition", CONDITIONS)
def test_reaches_its_least_psnr_blind(condition, quality):
    scores = blind_scores(condition, quality=quality)
    assert np.mean(scores) >= LEAST_PSNR[quality][list(CONDITIONS).index(condition)]
    assert scores[-1] >= peer_scores("otb_best", condition)[-1]


@pytest.mark.parametrize(
    ("condition", "quality", "peer", "margin"),
    [
        *((each, "standard", "otb_best", 0.5) for each in CONDITIONS),
        ("grd-4", "best", "log_bm3d", 0),
    ],
)
def test_classical_method_beats_the_peers_blind(condition, quality, peer, margin):
    scores = blind_scores(condition, quality=quality, method="classical")
    assert np.mean(scores) >= np.mean(peer_scores(peer, condition)) + margin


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
@pytest.mark.parametrize(("angle", "winding"), [(0, 0), (20, 0), (45, 0), (123, 0), (70, 10)])
def test_narrow_river_keeps_its_contrast_at_any_angle(quality, angle, winding):
    y, x = np.mgrid[-128:128, -128:128]
    cosine, sine = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    across = y * cosine - x * sine + winding * np.sin((x * cosine + y * sine) / 12)
    distance = ((across + 40) % 80 - 40) / np.hypot(*np.gradient(across))
    river = (distance >= -1.5) & (distance < 1.5)
    result = core.auto(np.where(river, 0.1, 1) * speckle(x.shape, 4, 1.1, seed=angle), quality)
    assert 9 <= db(result[np.abs(distance) > 6].mean() / result[river].mean()) <= 10.5


@both_qualities
@pytest.mark.parametrize(("contrast", "limit"), [(10, 2), (15, 1), (30, 1), (45, 1)])
def test_small_targets_keep_their_value(quality, contrast, limit):
    clean, place = np.ones((4, 45, 4, 45)), np.s_[:, 20:23, :, 20:23]
    clean[place] = 10 ** (contrast / 10)
    image = clean * speckle((180, 180), 4, 1.1, seed=contrast).reshape(clean.shape)
    result = core.auto(image.reshape(180, 180), quality).reshape(clean.shape)
    assert np.abs(db(result[place].mean((1, 3)) / image[place].mean((1, 3)))).max() < limit


@both_qualities
def test_nothing_is_invented_on_featureless_speckle(quality):
    result = core.auto(speckle((768, 768), 4, 1.1, seed=11), quality)
    assert np.abs(db(ndimage.uniform_filter(result, 3))).max() < 1.5


@both_qualities
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_real_town_keeps_its_power(quality):
    image = read(shared("data/real/s1_1look_amp_lely.tif"))[:256, 128:384] ** 2
    town = np.s_[90:170, 92:212]
    assert abs(db(core.auto(image, quality)[town].mean() / image[town].mean())) < 0.25


@pytest.mark.parametrize(
    ("image", "settings", "method"),
    [
        (speckle((128, 128)), {}, "learned"),
        (speckle((128, 128)), {"METHOD": 1}, "classical"),
        (speckle((128, 128), 150), {}, "classical"),
        (speckle((400, 400), 2, 3.0), {}, "classical"),
        (np.random.RandomState(0).gamma(0.6, 1, (128, 128)), {}, "classical"),
    ],
    ids=["usual", "chosen", "many looks", "upsampled", "under one look"],
)
def test_record_and_log_say_which_method_ran(run, tmp_path, image, settings, method):
    result = run("auto", INPUT=write(tmp_path / "in.tif", image), SCALE=1, **settings)["OUTPUT"]
    assert record(result)["METHOD"] == method
    assert ("WEIGHTS" in record(result)) == (method == "learned")
    assert ("not trained for" in run.said) == (method == "classical" and not settings)
    assert enl(read(result)) > 1.5 * enl(image)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("is_given", [False, True])
@pytest.mark.parametrize("looks", [0.3, 0.6])
def test_less_than_one_look_keeps_its_level(looks, is_given):
    image = np.random.RandomState(1).gamma(looks, 0.05 / looks, (192, 192))
    result = db(core.auto(image, looks=looks if is_given else None, scale="intensity") / 0.05)
    assert abs(np.median(result)) < 0.5 and result.std() < 1.5


@both_qualities
def test_real_ground_is_closer_to_its_truth_than_with_refined_lee(quality):
    shared("data/ground/towns")
    towns = [(image[:256, :256], clean[:256, :256]) for image, clean in ground.towns()]
    error = ground.mean_error(partial(core.auto, quality=quality), towns)
    assert 0.4 < error / ground.mean_error(core.refinedlee, towns) < 0.75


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
