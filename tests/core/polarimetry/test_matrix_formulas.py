"""The standard methods against slow versions, and against their single-band namesakes."""

import numpy as np
import pytest
from matrix_support import boxcar, irregular_fields, observed, to_elements, to_matrices, trace
from numpy.testing import assert_allclose
from scipy import ndimage
from support import scene, share_close

from sar_despeckle import core
from sar_despeckle.core.filters.lee_sigma import sigma_range

LOOKS = 2.5
MATRICES = to_matrices(to_elements(observed(irregular_fields((26, 28), across=10), 3)))
INNER = [(y, x) for y in range(7, 19) for x in range(7, 21)]


def minimum_error(centre, chosen, speckle):
    power = trace(chosen) if chosen.ndim == 3 else chosen
    variance = power.var(ddof=1) if len(power) > 1 else 0
    weight = max(variance - power.mean() ** 2 * speckle, 0) / (variance * (1 + speckle) + 1e-30)
    return chosen.mean(axis=0) + weight * (centre - chosen.mean(axis=0))


def principal_channels():
    mean = (MATRICES / trace(MATRICES)[..., None, None]).mean(axis=(0, 1))
    values, vectors = np.linalg.eigh(mean)
    powers = np.einsum("ik,yxij,jk->yxk", vectors.conj(), MATRICES, vectors).real / values
    return powers + 0.003 * powers.mean(axis=2, keepdims=True)


def around(values, y, x, reach):
    return values[y - reach : y + reach + 1, x - reach : x + reach + 1]


def assert_matches(method, slow, share=1.0):
    result = core.polarimetric(MATRICES, method, looks=LOOKS)
    errors = [np.abs(result[place] - slow(*place)).max() / trace(result[place]) for place in INNER]
    assert np.mean(np.array(errors) < 1e-4) >= share


def test_boxcar():
    assert_allclose(core.polarimetric(MATRICES, "boxcar", 5), boxcar(MATRICES, 5), atol=1e-6)


def test_refined_lee_takes_the_half_on_the_pixels_side():
    means = ndimage.uniform_filter(trace(MATRICES), 3)
    down, across = np.mgrid[-3:4, -3:4]

    def slow(y, x):
        blocks = around(means, y, x, 2)[::2, ::2]
        sides = [(a, b) for a, b in ((0, 1), (1, 0), (1, 1), (1, -1))]
        masks = [np.sign(a * down + b * across)[2:5, 2:5] for a, b in sides]
        a, b = sides[np.argmax([abs((mask * blocks).sum()) for mask in masks])]
        if abs(blocks[1 + a, 1 + b] - blocks[1, 1]) > abs(blocks[1 - a, 1 - b] - blocks[1, 1]):
            a, b = -a, -b
        half = around(MATRICES, y, x, 3)[a * down + b * across >= 0]
        return minimum_error(MATRICES[y, x], half, 1 / LOOKS)

    assert_matches("refinedlee", slow)


def test_lee_sigma_takes_pixels_that_are_in_range_in_every_channel():
    channels, (low, high, deviation) = principal_channels(), sigma_range(LOOKS)

    def slow(y, x):
        near = around(channels, y, x, 1).reshape(9, 3).T
        prior = np.array([minimum_error(each[4], each, 1 / LOOKS) for each in near])
        ratios = around(channels, y, x, 3) / prior
        chosen = around(MATRICES, y, x, 3)[((ratios >= low) & (ratios <= high)).all(axis=2)]
        return minimum_error(MATRICES[y, x], chosen, deviation**2)

    assert_matches("leesigma", slow, 0.99)


def test_idan_grows_by_the_mean_distance_of_the_channels():
    channels, square = principal_channels(), np.ones((3, 3), bool)

    def slow(y, x):
        near = around(channels, y, x, 7)
        seed = np.median(around(channels, y, x, 1), axis=(0, 1))
        similar = np.abs(near / seed - 1).mean(axis=2) <= 2 / 3 / LOOKS**0.5
        region = np.pad([[True]], 7)
        while True:
            larger = region | (ndimage.binary_dilation(region, square) & similar)
            if not region.sum() < larger.sum() <= 49:
                break
            region = larger
        close = np.abs(near / near[region].mean(axis=0) - 1).mean(axis=2) <= 2 / LOOKS**0.5
        region |= ndimage.binary_dilation(region, square) & ~similar & close
        return minimum_error(MATRICES[y, x], around(MATRICES, y, x, 7)[region], 1 / LOOKS)

    assert_matches("idan", slow, 0.99)


@pytest.mark.parametrize("method", ["refinedlee", "leesigma", "idan"])
def test_one_scatterer_gives_the_single_band_result(method):
    power = scene((50, 60), 3)
    power[20:23, 20:23] *= 100
    result = core.polarimetric(power[..., None, None] * MATRICES[0, 0], method, looks=3)
    expected = getattr(core, method)(
        power, 49 if method == "idan" else 7, looks=3, scale="intensity"
    )
    assert share_close(trace(result) / trace(MATRICES[0, 0]), expected, 1e-4) > 0.995
