"""What every polarimetric method keeps to, and the forms that arrays may take."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from matrix_support import (
    PAULI,
    adjoint,
    irregular_fields,
    observed,
    scattering,
    to_elements,
    to_matrices,
    trace,
)
from numpy.testing import assert_allclose, assert_array_equal
from support import db

from sar_despeckle import core

METHODS = ("auto", "boxcar", "refinedlee", "leesigma", "idan")
TRUTH = irregular_fields((48, 56), across=24)
MATRICES = observed(TRUTH, 2)
ELEMENTS = to_elements(MATRICES)
NOISE = core.NoiseModel(2)

each_method = pytest.mark.parametrize("method", METHODS)


def filtered(elements, method, **options):
    return core.polarimetric(elements, method, noise_model=NOISE, **options)


def share_alike(actual, expected, tolerance=1e-4):
    """Of the pixels. A method's hard choices can flip at a few through rounding."""
    assert_array_equal(np.isnan(actual), np.isnan(expected))
    error = np.abs(actual - expected).max(axis=0)
    return 1 - (error > tolerance * trace(to_matrices(expected))).mean()


def lowest_eigenvalue(elements):
    matrices = to_matrices(elements[:, ~np.isnan(elements[0])])
    return (np.linalg.eigvalsh(matrices)[:, 0] / np.maximum(trace(matrices), 1e-30)).min()


@each_method
def test_basis_and_level_do_not_matter(method):
    plain = to_matrices(filtered(ELEMENTS, method))
    random = np.random.RandomState(0).randn(2, 3, 3)
    unitary = np.linalg.qr(random[0] + 1j * random[1])[0]
    for change in (PAULI * 1e4, unitary * 1e-4):
        result = filtered(to_elements(change @ MATRICES @ adjoint(change)), method)
        expected = to_elements(change @ plain @ adjoint(change))
        assert share_alike(result, expected) >= (1 if method in ("auto", "boxcar") else 0.998)


@each_method
@pytest.mark.parametrize("size", [2, 3])
def test_results_are_semidefinite_and_keep_the_mask(method, size):
    elements = to_elements(observed(TRUTH[..., :size, :size]))
    elements[1, 5::9, 5::7] *= 30
    elements[0, 20, 20] *= -1
    elements[:, 40, 40] *= 1e6
    elements[2, 10:14, 30:45] = np.nan
    elements[:, :, :6] = 0
    elements[:, 30, 30] = 0
    missing = np.isnan(elements[2]) | (np.arange(56) < 6)
    with pytest.warns(core.DespeckleWarning, match="negative power"):
        result = core.polarimetric(elements, method, noise_model=core.NoiseModel(1))
    assert result.dtype == np.float32 and (np.isfinite(result) == ~missing).all()
    assert lowest_eigenvalue(result) > -1e-6


@each_method
def test_tiles_and_threads_leave_no_seams(method):
    elements = ELEMENTS.copy()
    elements[:, 20:30, 25:35] = 0
    whole = filtered(elements, method, threads=1)
    assert share_alike(filtered(elements, method, tile_shape=(27, 31), threads=2), whole) == 1


@each_method
@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (4, 3)])
def test_tiny_and_constant_images_are_unchanged(method, shape):
    constant = np.ones(shape) * to_elements(TRUTH[:1, :1])
    assert_allclose(core.polarimetric(constant, method, looks=1), constant, rtol=2e-5, atol=1e-8)


@each_method
def test_empty_image_stays_empty(method):
    assert np.isnan(core.polarimetric(np.full((4, 9, 9), np.nan), method, looks=1)).all()


def test_image_without_speckle_is_left_with_a_warning():
    smooth = to_elements(np.broadcast_to(TRUTH[0, 0], (64, 64, 3, 3)))
    with pytest.warns(core.DespeckleWarning, match="Left unchanged"):
        assert_array_equal(core.polarimetric(smooth), smooth)


@pytest.mark.parametrize("method", ["auto", "boxcar", "refinedlee"])
def test_no_data_leaves_no_rim(method):
    elements = to_elements(observed(np.broadcast_to(TRUTH[0, 0], (120, 40, 3, 3)), 4))
    elements[:, :, 20:24] = np.nan
    power = trace(to_matrices(core.polarimetric(elements, method, looks=4)))
    for edge in (power[:, [19, 24]], power[:, [0, -1]]):
        assert abs(db(edge.mean() / trace(TRUTH[0, 0]))) < 0.25


def test_matrices_come_back_in_their_own_form():
    expected = to_matrices(filtered(ELEMENTS, "refinedlee"))
    last = filtered(MATRICES, "refinedlee")
    first = filtered(MATRICES.transpose(2, 3, 0, 1), "refinedlee")
    assert last.dtype == np.complex64
    assert_array_equal(last, expected)
    assert_array_equal(first.transpose(2, 3, 0, 1), expected)


def test_channels_form_the_covariance():
    hh, cross, vv = np.moveaxis(scattering(TRUTH, np.random.RandomState(0)), -1, 0)
    hv, vh = cross + 0.1 * hh, cross - 0.1 * hh
    for channels, vector in (
        ([hh, hv, vh, vv], [hh, 2**0.5 * cross, vv]),
        ([hh, cross, vv], [hh, 2**0.5 * cross, vv]),
        ([vv, vh], [vv, vh]),
    ):
        k = np.stack(vector, -1)
        expected = core.polarimetric(to_elements(k[..., None] * k[..., None, :].conj()), "boxcar")
        assert share_alike(core.polarimetric(np.array(channels), "boxcar"), expected) == 1


@pytest.mark.parametrize("method", ["auto", "leesigma"])
def test_dask_stays_lazy_and_equals_numpy(method):
    elements = np.tile(ELEMENTS, (1, 1, 8))
    elements[:, :9, 200:240] = 0
    lazy = filtered(da.from_array(elements, chunks=(2, 20, 224)), method)
    assert isinstance(lazy, da.Array) and lazy.numblocks[2] == 2
    assert share_alike(lazy.compute(), filtered(elements, method)) == 1


def test_dask_takes_matrices_and_channels():
    channels = np.moveaxis(scattering(TRUTH, np.random.RandomState(0)), -1, 0)
    for image in (MATRICES, channels):
        lazy = filtered(da.from_array(image, chunks=20), "boxcar")
        assert isinstance(lazy, da.Array)
        assert_array_equal(lazy.compute(), filtered(image, "boxcar"))


def test_labels_and_masks_are_carried_over():
    coordinates = {"y": np.arange(48) * 10.0}
    labelled = xr.DataArray(ELEMENTS, dims=("band", "y", "x"), coords=coordinates)
    result = filtered(labelled, "boxcar")
    assert result.dims == labelled.dims and result.y.equals(labelled.y)
    pair = xr.DataArray(ELEMENTS[:2] + 1j, dims=("band", "y", "x"), coords=coordinates)
    assert list(filtered(pair, "boxcar").element) == ["C11", "C12_real", "C12_imag", "C22"]
    masked = np.ma.array(ELEMENTS)
    masked[3, 4, 5] = np.ma.masked
    assert_array_equal(np.argwhere(filtered(masked, "boxcar").mask)[:, 1:], [[4, 5]] * 9)


def test_zero_as_no_data_spares_a_zero_element_and_fill_is_found():
    elements = ELEMENTS.copy()
    elements[2, 3, 3], elements[:, 8, 8], elements[:, 20, 20] = 0, 0, -9999
    missing = np.isnan(filtered(elements, "boxcar", nodata=0)[0])
    assert np.argwhere(missing).tolist() == [[8, 8], [20, 20]]


def test_what_is_no_matrix_is_refused():
    for image in (ELEMENTS[:3], ELEMENTS[0], np.moveaxis(ELEMENTS, 0, -1)):
        with pytest.raises(core.InputError, match="no polarimetric matrices"):
            core.polarimetric(image)
    in_db = ELEMENTS.copy()
    in_db[[0, 5, 8]] = db(in_db[[0, 5, 8]])
    for image in (in_db, ELEMENTS[[0, 5, 8, 1, 2, 3, 4, 6, 7]]):
        with pytest.raises(core.InputError, match="not covariance or coherency"):
            core.polarimetric(image)
    with pytest.raises(core.ParameterError, match="WINDOW"):
        core.polarimetric(ELEMENTS, "boxcar", 4)
