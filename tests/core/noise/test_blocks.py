"""The statistics of blocks, against a slow version that cuts each one out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import scene

from sar_despeckle.core.maths.blocks import Blocks


@pytest.mark.parametrize(("side", "step"), [(16, 4), (16, 5), (24, 8), (24, 24)])
def test_statistics_are_those_of_each_blocks_pixels(side, step):
    parts = [
        np.maximum(scene(shape, seed=n), 0.01) for n, shape in enumerate([(50, 61), (9, 40)] * 2)
    ]
    parts[2][np.random.RandomState(0).rand(50, 61) < 0.03] = parts[2][:20, :20] = np.nan
    blocks, expected = Blocks.of(parts, side, step), []
    for part in parts:
        for top in range(0, len(part) - side + 1, step):
            for left in range(0, part.shape[1] - side + 1, step):
                own = part[top : top + side, left : left + side]
                cells = own.reshape(4, side // 4, 4, side // 4)
                if np.isnan(own).mean() <= 0.1 and not np.isnan(cells).all(axis=(1, 3)).any():
                    expected.append((own, np.nanmean(cells, axis=(1, 3)).var(ddof=1)))
    pixels, coarse = (np.array(each) for each in zip(*expected))
    assert_array_equal(blocks.pixels, pixels)
    assert_allclose(blocks.coarse_variance, coarse, rtol=1e-3)
    assert_allclose(blocks.mean, np.nanmean(pixels, axis=(1, 2)), rtol=1e-5)
    assert_allclose(blocks.variance, np.nanvar(pixels, axis=(1, 2)), rtol=1e-4)
    assert_allclose(blocks.clipped, (pixels == np.float32(0.01)).mean(axis=(1, 2)), atol=1e-6)
    assert blocks.clip == np.float32(0.01) and np.isnan(blocks.ceiling)


@pytest.mark.parametrize(("side", "step"), [(16, 4), (24, 17), (96, 96)])
def test_a_large_part_has_all_its_blocks_in_reading_order(side, step):
    part = scene((500, 700))
    part[130:260, :300] = 1
    blocks = Blocks.of([part], side, step)
    places = np.mgrid[: 501 - side : step, : 701 - side : step].reshape(2, -1)
    assert_array_equal([blocks.top, blocks.left], places)
    assert_allclose(blocks.mean, blocks.pixels.mean(axis=(1, 2)), rtol=1e-5)
    varies = (part != np.roll(part, 4, 0)) & (part != np.roll(part, 4, 1))
    shares = [varies[top : top + side, left : left + side].mean() for top, left in places.T]
    assert_allclose(blocks.varying, shares)
