"""The polarimetric filter on numpy arrays, Dask arrays and xarray DataArrays."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from ..docstrings import documented
from ..engine import data_arrays
from ..engine.dask_arrays import array_source, is_dask
from ..engine.keywords import Keywords
from ..engine.running import run_to_array
from ..errors import InputError
from ..feedback import Feedback
from ..reading.source import filter_on_record
from . import matrices
from .method import Polarimetric
from .reader import MatrixEncoding, MatrixReader
from .survey import survey_matrices

_OPTIONS = ("zeros", "nodata", "threads", "noise_model", "tile_shape")
_RECORDED_FILTER = "despeckle_filter"
_SQUARES = ((2, 2), (3, 3))


@documented(Polarimetric)
def polarimetric(
    image: Any,
    method: str = Polarimetric.method,
    window: int = Polarimetric.window,
    looks: float | None = None,
    **options: Any,
) -> Any:
    """Despeckle covariance or coherency matrices (C2, C3, T3), in any basis.

    All elements of a pixel get the same non-negative weights, so every result is Hermitian and
    positive semi-definite, and ready for a decomposition. The automatic method despeckles five or
    six projections of the matrices, and averages the matrices of pixels whose projections agree.
    Powers without their phase form no matrix: use `despeckle` for those.

    Parameters
    ----------
    image : numpy array, Dask array or xarray DataArray
        Linear values, not dB, in one of these forms. A pixel is no-data if any element is NaN.

        - 4 or 9 real elements on the first of three axes, in PolSARpro's order: C11, C12_real,
          C12_imag, C13_real and so on.
        - 2×2 or 3×3 Hermitian matrices, on the last two of four axes or the first two.
        - Complex channels on the first of three axes: a pair; HH, HV, VV; or HH, HV, VH, VV.
          They are taken to have one look.
    {method}
    {window}
    {looks}
    **options
        Any of these, by keyword.

        {zeros}
        {nodata}
        {noise_model}
        {threads}

    Returns
    -------
    filtered : array of the same kind and form as `image`
        Single precision, with NaN for no-data. Channels give the elements of C2, or of the C3 of
        (HH, (HV + VH)/√2, VV). The result for a Dask array is lazy.

    References
    ----------
    Denis, Dalsasso and Tupin, 2024, "Just project! Multi-channel despeckling, the easy way".

    Lee, Grunes and de Grandi, 1999, "Polarimetric SAR speckle filtering and its implication for
    classification".

    Lee, Ainsworth, Wang and Chen, 2015, "Polarimetric SAR speckle filtering and the extended sigma
    filter".

    Vasile, Trouvé, Lee and Buzuloiu, 2006, "Intensity-driven adaptive-neighborhood technique for
    polarimetric and interferometric SAR parameters estimation".

    Examples
    --------
    Two single-look channels with a coherence of 0.6:

    >>> real, imaginary = np.random.RandomState(0).randn(2, 2, 64, 64)
    >>> vv, other = real + 1j * imaginary
    >>> vh = 0.6 * vv + 0.8 * other
    >>> c11, c12_real, c12_imag, c22 = core.polarimetric(np.stack([vv, vh]), "boxcar")
    >>> coherence = np.hypot(c12_real, c12_imag) / np.sqrt(c11 * c22)
    >>> print(f"{coherence.mean():.1f}")
    0.6
    """
    for name in options:
        if name not in _OPTIONS:
            raise TypeError(f"Unexpected keyword argument {name!r}.")
    settings, keywords = Polarimetric(method, window), Keywords(options)
    is_labelled = data_arrays.is_data_array(image)
    data = image.data if is_labelled else image
    data = data if is_dask(data) else np.asanyarray(data)
    is_masked = np.ma.isMaskedArray(data)
    if is_masked:
        data = data.astype(np.result_type(data, np.float32)).filled(np.nan)
    nodata = data_arrays.declared_nodata(image) if is_labelled else []
    nodata += [] if keywords.reading.nodata is None else [keywords.reading.nodata]
    # Zero is an ordinary value for one element, so it marks no-data only in a whole matrix.
    zeros = keywords.reading.zeros
    zeros = "nodata" if 0 in nodata and zeros == "detect" else zeros
    nodata = [value for value in nodata if value != 0]

    bands, axes = _as_bands(data)
    encoding = MatrixEncoding(zeros=zeros)
    if bands.dtype.kind == "c":
        conversion = matrices.congruence(matrices.scattering_vector(len(bands)))
        encoding = MatrixEncoding(True, conversion, zeros=zeros)
    sources = [array_source(band, nodata) for band in bands]
    if is_labelled:
        earlier = filter_on_record(image.attrs.get(_RECORDED_FILTER))
        sources[0].meta = dataclasses.replace(sources[0].meta, recorded_filter=earlier)
    reader, given = MatrixReader(sources, encoding), keywords.given(looks)
    plan = settings.plan(survey_matrices(reader, Feedback(), given.looks, given.model))
    result = run_to_array([plan], is_dask(bands), keywords.writing.threads, keywords.tile_shape)

    if axes is not None:
        result = np.moveaxis(matrices.unpack(result), (0, 1), axes)
    if is_masked:
        result = np.ma.masked_invalid(result, copy=False)
    if is_labelled and encoding.is_channels:
        names = matrices.element_names("C", matrices.size_of(result))
        image = image.isel({image.dims[0]: 0}, drop=True).expand_dims(element=names)
    if not is_labelled:
        return result
    labelled = data_arrays.like_data_array(image, result)
    return labelled.assign_attrs({_RECORDED_FILTER: plan.record["FILTER"]})


def _as_bands(data: Any) -> tuple[Any, tuple[int, int] | None]:
    """A stack of elements or channels, and the axes that the matrices were on, if any."""
    if data.dtype.kind in "iufc" and 0 not in data.shape:
        if data.ndim == 4 and data.shape[2:] in _SQUARES:
            return matrices.pack(np.moveaxis(data, (2, 3), (0, 1))), (2, 3)
        if data.ndim == 4 and data.shape[:2] in _SQUARES:
            return matrices.pack(data), (0, 1)
        if data.ndim == 3 and len(data) in ((2, 3, 4) if data.dtype.kind == "c" else (4, 9)):
            return data, None
    raise InputError(
        f"An array of shape {data.shape} and type {data.dtype} holds no polarimetric matrices. "
        "Pass 4 or 9 real elements, or 2 to 4 complex channels, on the first of three axes; or "
        "2×2 or 3×3 matrices on the first or last two of four."
    )
