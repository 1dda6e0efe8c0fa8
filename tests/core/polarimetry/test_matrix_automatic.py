"""How well the automatic method estimates matrices, and what it leaves alone."""

import numpy as np
import pytest
from matrix_support import (
    boxcar,
    covariances,
    irregular_fields,
    observed,
    riemannian,
    trace,
)
from numpy.testing import assert_allclose
from osgeo import gdal
from support import db, read, shared

from sar_despeckle import core
from sar_despeckle.core.polarimetry.automatic import guided_average, guided_halo


def flat(shape, seed=0):
    return np.zeros((*shape, 1, 1)) + covariances(1, np.random.RandomState(seed))[0]


@pytest.mark.parametrize(("looks", "size", "limit"), [(1, 3, 0.6), (4, 3, 0.45), (1, 2, 0.6)])
def test_error_is_well_below_the_best_boxcars(looks, size, limit):
    truth = irregular_fields((160, 160), seed=looks + size, size=size)
    matrices = observed(truth, looks, 0.7)

    def error(estimate):
        return riemannian(truth[::3, ::3], estimate[::3, ::3]).mean()

    best = min(error(boxcar(matrices, window)) for window in range(5, 15, 2))
    assert error(core.polarimetric(matrices)) < limit * best


@pytest.mark.parametrize("phase", [np.pi / 2, np.pi])
def test_edge_of_phase_alone_stays_sharp(phase):
    truth = np.zeros((80, 80, 3, 3), complex) + np.diag([1, 0.2, 1])
    y, x = np.indices((80, 80))
    beyond = 0.8 * x + 0.6 * y - 56
    truth[..., 0, 2] = 0.8 * np.exp(1j * phase * (beyond > 0))
    truth[..., 2, 0] = truth[..., 0, 2].conj()
    result = core.polarimetric(observed(truth, 4), looks=4)
    near = (np.abs(beyond) > 1) & (np.abs(beyond) < 3)
    assert np.abs(result - truth)[near, 0, 2].mean() < 0.12


@pytest.mark.parametrize("looks", [1, 4])
def test_corner_reflectors_keep_their_matrices_and_spill_nothing(looks):
    truth = flat((96, 96), looks)
    matrices, level = observed(truth, looks, 0.7), trace(truth[0, 0])
    trihedral, dihedral = np.outer([1, 0, 1], [1, 0, 1]) / 2, np.outer([1, 0, -1], [1, 0, -1]) / 2
    targets = np.zeros_like(matrices)
    targets[20, 20], targets[20, 70], targets[70, 20] = (
        100 * trihedral,
        100 * dihedral,
        1e6 * dihedral,
    )
    targets[70:72, 70:72] = 300 * trihedral
    matrices += level * targets
    result, is_target = core.polarimetric(matrices, looks=looks), trace(targets) > 0
    assert_allclose(result[is_target], matrices[is_target], rtol=1e-6)
    assert np.percentile(np.abs(db(trace(result[~is_target]) / level)), 99.5) < 1.5


def test_town_keeps_its_power():
    random, truth = np.random.RandomState(0), flat((96, 96))
    roofs = covariances(24 * 24, random) * random.lognormal(1, 1.5, (24 * 24, 1, 1))
    town = np.s_[24:72, 24:72]
    truth[town] = roofs.reshape(24, 24, 3, 3).repeat(2, 0).repeat(2, 1)
    matrices = observed(truth, 1, 0.7)
    result = core.polarimetric(matrices, looks=1)
    assert abs(db(trace(result[town]).mean() / trace(matrices[town]).mean())) < 0.1
    assert_allclose(result.mean(axis=(0, 1)), matrices.mean(axis=(0, 1)), rtol=1e-4)


def test_empty_channel_does_not_hinder():
    matrices = observed(flat((64, 64)), 1)
    matrices[..., 1, :] = matrices[..., :, 1] = 0
    result = core.polarimetric(matrices, looks=1)
    assert not result[..., 1, 1].any()
    assert trace(result).std() < 0.1 * trace(result).mean()


@pytest.mark.skipif(not gdal.GetDriverByName("ENVI"), reason="this GDAL has no driver for ENVI")
def test_san_francisco():
    folder = shared("data/polarimetry/sf150_airsar/C3")
    names = ["11", "12_real", "12_imag", "13_real", "13_imag", "22", "23_real", "23_imag", "33"]
    elements = np.array([read(folder / f"C{name}.bin") for name in names])
    before, after = (
        each[[0, 5, 8]].sum(axis=0) for each in (elements, core.polarimetric(elements))
    )
    sea, town = np.s_[16:48, 16:48], np.s_[108:, :]
    assert all(abs(db(after[area].mean() / before[area].mean())) < 0.1 for area in (sea, town))
    assert after[sea].std() < 0.25 * before[sea].std()


def test_guided_average_equals_its_definition():
    random, steps, shape = np.random.RandomState(0), (1, 5, 2), (60, 400)
    planes, guides = random.rand(2, 2, *shape).astype(np.float32)
    included = random.rand(*shape) > 0.1
    expected = planes.astype(float)
    for step in steps:
        moves = [(y * step, x * step) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x]

        def neighbours(values, moves=moves):
            return np.array([np.roll(values, move, (-2, -1)) for move in moves])

        weights = np.exp(-((2 * neighbours(guides) - 2 * guides) ** 2).sum(axis=1))
        weights *= included & neighbours(included)
        total = weights.sum(axis=0) + weights.max(axis=0) + 0.02
        weights /= np.maximum(total, neighbours(total))
        expected = expected + (weights[:, None] * (neighbours(expected) - expected)).sum(axis=0)
    halo = guided_halo(steps)
    inner = np.s_[:, halo:-halo, halo:-halo]
    result = guided_average(planes, 2 * guides, included, steps)
    assert_allclose(result[inner], expected[inner], atol=1e-5)
