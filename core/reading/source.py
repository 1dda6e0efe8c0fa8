"""Sources hand out windows of stored values, from a file or an array."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .acquisition import Acquisition
from .geometry import Shape, Window
from .products import ProductType
from .scales import REAL_SCALES, STRETCHED

# These algorithms leave speckle that is meant to be filtered or measured next.
_LEAVE_SPECKLE = {"none", "simulate", "multilook", "ratio", "regiongrowing", "extremumreduction"}


@dataclass(frozen=True)
class BandMetadata:
    """What a source says about its values, before any is read."""

    is_complex: bool = False
    is_integer: bool = False
    # The value meant is stored * factor + offset.
    factor: float = 1.0
    offset: float = 0.0
    # The scale that an earlier run of this package put on record.
    recorded_scale: str | None = None
    # The filter that an earlier run put on record.
    recorded_filter: str | None = None
    # The looks before a pre-filter changed the speckle's statistics.
    original_looks: float | None = None
    # The looks that the product's specification states, if it is a known one and unfiltered.
    nominal_looks: float | None = None
    # Units, band names and metadata, most telling first, as (what it is, its text).
    labels: tuple[tuple[str, str], ...] = ()
    product: ProductType | None = None
    acquisition: Acquisition = Acquisition()
    # In a cube, what tells it from the other bands of its date: its variable in a Dataset, and its
    # place on the axes other than time, such as "band 2". Empty if its polarisation does that.
    channel: str = ""
    # Its number among the bands of its raster, from 1.
    number: int = 1
    # Set if the band is all that its file holds.
    file_name: str = ""

    @property
    def own_labels(self) -> list[str]:
        """Its name and unit, without the metadata that it may share with other bands."""
        return [text for what, text in self.labels if not what.startswith("metadata")]

    @property
    def was_despeckled(self) -> bool:
        return bool(self.recorded_filter) and self.recorded_filter not in _LEAVE_SPECKLE

    def of_product(self, product: ProductType | None) -> BandMetadata:
        """This metadata with what is known of `product`, unless a filter has changed it since."""
        if product is None or self.recorded_filter:
            return self
        return replace(
            self,
            product=product,
            nominal_looks=product.nominal_looks,
            recorded_filter=product.filter,
        )


def scale_on_record(text: object) -> str | None:
    return text if isinstance(text, str) and text in (*REAL_SCALES, *STRETCHED) else None


def filter_on_record(text: object) -> str | None:
    """The filter that a record names. A band that was only copied has "none" there."""
    return text if isinstance(text, str) and text not in ("", "none") else None


class Source:
    """One band, read from several threads. A subclass implements `read` or `read_many`."""

    shape: Shape
    meta: BandMetadata
    # Set if tiles are cheapest to read in columns of this width, not in whole rows.
    panel: int | None = None

    def read(self, window: Window) -> np.ndarray:
        """A new float32 or complex64 array, with NaN for declared no-data."""
        return self.read_many([window])[0]

    def read_many(self, windows: Sequence[Window]) -> list[np.ndarray]:
        return [self.read(window) for window in windows]

    def keeping_zeros(self) -> Source:
        """This band with its zeros read as zeros, even if they are declared as no-data."""
        return self


class DerivedSource(Source):
    """A band on the grid of `like`, whose windows come from `read`."""

    def __init__(
        self, like: Source, meta: BandMetadata, read: Callable[[Window], np.ndarray]
    ) -> None:
        self.shape, self.panel, self.meta, self._read = like.shape, like.panel, meta, read

    def read(self, window: Window) -> np.ndarray:
        return self._read(window)


class CroppedSource(Source):
    """The `part` of a band."""

    def __init__(self, whole: Source, part: Window) -> None:
        self.shape = part.shape
        self.panel = whole.panel
        self.meta = whole.meta
        self._whole = whole
        self._part = part

    def read(self, window: Window) -> np.ndarray:
        top = self._part.top + window.top
        left = self._part.left + window.left
        return self._whole.read(Window(top, left, top + window.shape[0], left + window.shape[1]))

    def keeping_zeros(self) -> Source:
        whole = self._whole.keeping_zeros()
        return self if whole is self._whole else CroppedSource(whole, self._part)


def as_stored(values: np.ndarray, nodata: Sequence[float] = ()) -> np.ndarray:
    """Cast to what `Source.read` returns; an array of that type is changed in place."""
    with np.errstate(over="ignore", invalid="ignore"):
        stored = values.astype(np.complex64 if values.dtype.kind == "c" else np.float32, copy=False)
        for value in nodata:
            # Floats are compared as float32, since tags often round the value they stand for.
            matches = values == value if values.dtype.kind in "iu" else stored == np.float32(value)
            if matches.any():
                np.copyto(stored, np.nan, where=matches)
    return stored


def array_meta(dtype: np.dtype) -> BandMetadata:
    return BandMetadata(is_complex=dtype.kind == "c", is_integer=dtype.kind in "iub")


class ArraySource(Source):
    """A plain or masked array, which may be only the `part` of a scene that will be read."""

    def __init__(
        self,
        array: np.ndarray,
        nodata: Sequence[float] = (),
        part: Window | None = None,
        shape: Shape | None = None,
    ) -> None:
        self.shape = shape or (array.shape[0], array.shape[1])
        self.meta = array_meta(array.dtype)
        self._array, self._nodata = array, tuple(nodata)
        self._part = part or Window.whole(self.shape)

    def read(self, window: Window) -> np.ndarray:
        values = self._array[window.within(self._part).slices]
        stored = as_stored(np.array(values, order="C"), self._nodata)
        if np.ma.is_masked(values):
            stored[np.ma.getmaskarray(values)] = np.nan
        return stored


class PairSource(Source):
    """An I band and a Q band, read as one complex band."""

    def __init__(self, in_phase: Source, quadrature: Source) -> None:
        self.shape, self.panel = in_phase.shape, in_phase.panel
        own = in_phase.meta
        self.meta = BandMetadata(
            is_complex=True, factor=own.factor, acquisition=own.acquisition, number=own.number
        )
        self._parts = in_phase, quadrature

    def read(self, window: Window) -> np.ndarray:
        real, imaginary = (part.read(window) for part in self._parts)
        values = np.empty(real.shape, np.complex64)
        values.real, values.imag = real, imaginary
        return values

    def keeping_zeros(self) -> Source:
        pair = PairSource(*(part.keeping_zeros() for part in self._parts))
        pair.meta = self.meta
        return pair
