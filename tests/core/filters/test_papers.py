"""The papers' own results."""

import numpy as np
import pytest
from measure import protocol
from numpy.testing import assert_allclose
from scipy import stats
from support import db, enl, fields, read, shared, speckle

from sar_despeckle import core
from sar_despeckle.core.filters.wavelet.shrinkage import low_pass_differentiator
from sar_despeckle.core.maths.rational_wavelet import RationalWavelet

SCENES = ("barbara512.png", "boat512.png", "sar_marais.tif")


def mean_psnr(function, condition):
    cleans = [protocol.truth(read(shared(f"data/clean/{name}"))) for name in SCENES]
    return np.mean(
        [protocol.psnr(c, function(protocol.observed(c, condition), c**2)) for c in cleans]
    )


@pytest.mark.parametrize("condition", ["slc-1", "grd-4"])
def test_adaptive_dct_beats_conventional_on_correlated_speckle(condition):
    adaptive = mean_psnr(lambda image, _: core.dct(image), condition)
    assert adaptive >= mean_psnr(lambda image, _: core.dct(image, "conventional"), condition) + 1


def test_preserving_detail_stops_ringing():
    clean = np.ones((128, 128))
    clean[:, 90:], clean[40:42, 40:42] = 30, 1000
    image = clean * speckle(clean.shape)
    plain, kept = (np.abs(db(core.dct(image, preserve_detail=on) / clean)) for on in (False, True))
    for near in (np.s_[34:48, 34:48], np.s_[:, 86:90]):
        assert kept[near].mean() < 0.7 * plain[near].mean()


@pytest.mark.parametrize(
    ("looks", "table"), [(5, (20.34, 21.05)), (10, (22.83, 23.44)), (20, (24.83, 25.05))]
)
def test_spsr_reaches_table_1(looks, table):
    lena = read(shared("data/clean/lena512.png")).astype(float)
    noisy = np.minimum(lena * speckle(lena.shape, looks), 255)
    for stages, published in enumerate(table, start=1):
        error = core.spsr(noisy, stages, looks=looks, scale="intensity") - lena
        assert db((lena**2).sum() / (error**2).sum()) >= published - 0.1


def test_spsr_keeps_a_ship():
    image = speckle((80, 80))
    image[40:42, 40:42] = 300
    assert_allclose(core.spsr(image)[40:42, 40:42], 300)


def test_spsr_despeckles_real_correlated_scenes():
    single = read(shared("data/real/s1_1look_amp_lely.tif"))
    assert enl(core.spsr(single)[376:424, 440:488] ** 2) > 30
    assert enl(core.spsr(read(shared("data/real/s1_rtc_gamma0_vv.tif")))[308:356, 833:881]) > 25


@pytest.mark.parametrize(
    ("looks", "c_n", "c_max"), [(1, 0.513, 0.64), (2, 0.361, 0.44), (3, 0.284, 0.37)]
)
def test_thresholds_match_moris_table_1(looks, c_n, c_max):
    power = fields((400, 400), size=100) * speckle((400, 400), looks)
    area = np.zeros(power.shape, bool)
    area[:100, :100] = True
    for found in (
        core.estimate_thresholds(np.sqrt(power)),
        core.estimate_thresholds(db(power), area=area),
    ):
        assert_allclose((found.c_n, found.c_max), (c_n, c_max), rtol=0.05)


def test_chi_square_tells_flat_ground_from_mixed():
    everywhere = np.ones((200, 200), bool)
    flat = [
        core.estimate_thresholds(speckle((200, 200), 3, seed=n), area=everywhere) for n in range(9)
    ]
    assert np.median([each.p_value for each in flat]) > 0.1
    mixed = np.hstack([speckle((200, 140), 8), speckle((200, 60), 1)])
    assert core.estimate_thresholds(mixed, area=everywhere, scale="intensity").p_value < 0.001


@pytest.mark.parametrize("step", [4, 8])
def test_extremum_reduction_narrows_figure_13s_distributions(step):
    image = np.where(np.arange(40) < 20, 1, step) * speckle((3000, 40))
    given = {"window": 5, "looks": 4, "scale": "intensity"}
    plain = core.gammamap(image, **given)
    reduced = core.gammamap(core.extremumreduction(image, scale="intensity"), **given)
    assert (stats.iqr(reduced, axis=0) < stats.iqr(plain, axis=0))[17:23].all()


@pytest.mark.parametrize("shape", [(64, 64), (61, 47), (1, 9)])
@pytest.mark.parametrize("pqs", [(2, 3, 1), (2, 3, 2), (1, 2, 1), (5, 6, 2), (7, 8, 5), (4, 6, 2)])
def test_wavelet_transform_reconstructs(pqs, shape):
    image, transform = np.random.RandomState(0).randn(*shape), RationalWavelet(*pqs, levels=4)
    assert np.abs(transform.inverse(transform.forward(image)) - image).max() < 1e-10


def test_wavelet_transform_is_a_tight_frame_with_a_rational_dilation():
    image = np.random.RandomState(0).randn(36, 72)
    bands = RationalWavelet(2, 3, 2, 1).forward(image)[0].bands
    assert (bands[0, 0].shape, bands[1, 1].shape) == ((24, 48), (18, 36))
    assert sum((band**2).sum() for band in bands.values()) == pytest.approx((image**2).sum())


def test_differentiator_has_the_published_taps():
    assert_allclose(low_pass_differentiator(3, 1) * 96, [-5, 12, 39, 0, -39, -12, 5], atol=1e-12)


def test_wavelet_filter_needs_no_reference():
    blind = mean_psnr(lambda image, _: core.rationalwavelet(image), "white-4")
    best = mean_psnr(lambda image, clean: core.rationalwavelet(image, reference=clean), "white-4")
    assert blind >= best - 0.5
    assert blind >= mean_psnr(lambda image, _: core.lee(image), "white-4") + 1


@pytest.mark.parametrize("steps", [{}, {"directional": True}, {"protect_edges": True}])
def test_wavelet_cells_leave_no_visible_seam(steps):
    result = db(core.rationalwavelet(speckle((256, 300), 4, 1.1), **steps))
    assert np.abs(result[:, 256] - result[:, 255]).mean() < 0.05 and result.std() < 0.5
