"""Reads matrices from any stored form. A pixel is valid in all its elements or in none."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..reading.band import Band, Encoding
from ..reading.geometry import Shape, Window, padded
from ..reading.scales import INTENSITY
from ..reading.source import BandMetadata, Source
from . import matrices


@dataclass(frozen=True, eq=False)
class MatrixEncoding:
    """How the stored bands become a matrix."""

    # Whether the bands are the channels of a scattering vector. If not, they are the elements
    # in order, and a complex band stands for a real and an imaginary one.
    is_channels: bool = False
    # Weights that turn the stored matrix's elements into those of the one to filter.
    conversion: np.ndarray | None = None
    # Whether the last band is a mask, with 0 for no-data.
    has_mask: bool = False
    # As in `Encoding`: whether a matrix of zeros is no-data, the first band's fill values, and the
    # factor that brings the span near 1.
    zeros: str = "detect"
    fills: tuple[float, ...] = ()
    gain: float = 1.0


@dataclass(frozen=True)
class MatrixReader:
    sources: Sequence[Source]
    encoding: MatrixEncoding

    @property
    def shape(self) -> Shape:
        return self.sources[0].shape

    @property
    def count(self) -> int:
        """How many elements a matrix has."""
        if self.encoding.conversion is not None:
            return len(self.encoding.conversion)
        bands = self.sources[: len(self.sources) - self.encoding.has_mask]
        if self.encoding.is_channels:
            return len(bands) ** 2
        return sum(1 + band.meta.is_complex for band in bands)

    @property
    def bands(self) -> list[Band]:
        """The stored bands. Zero is an ordinary value in any one of them."""
        fills = [self.encoding.fills] + [()] * len(self.sources)
        return [
            Band(each, Encoding(INTENSITY, "data", own, each.meta.factor, each.meta.offset))
            for each, own in zip(self.sources, fills)
        ]

    def with_encoding(self, **changes: Any) -> MatrixReader:
        return MatrixReader(self.sources, dataclasses.replace(self.encoding, **changes))

    def read(self, window: Window, border: Any = "edge") -> np.ndarray:
        """Float32 elements times the gain. `border` is "nodata" or a mode of `np.pad`."""
        inside = window.clipped(self.shape)
        return padded(self.read_many([inside])[0], inside, window, border)

    def read_many(self, windows: Sequence[Window]) -> list[np.ndarray]:
        """As `read`, for windows that lie inside the scene."""
        margins = Band(self.power(), Encoding(INTENSITY, self.encoding.zeros))
        parts = self.with_margins(windows)
        for window, elements in zip(windows, parts):
            power = matrices.span(elements)
            if not power.all():
                elements[:, np.isnan(margins.clean(window, power))] = np.nan
        return parts

    def with_margins(self, windows: Sequence[Window]) -> list[np.ndarray]:
        """As `read_many`, but margins of zeros stay zeros."""
        stored = zip(*(source.read_many(windows) for source in self.sources))
        with np.errstate(all="ignore"):
            return [self._elements(window, bands) for window, bands in zip(windows, stored)]

    def power(self, weights: np.ndarray | None = None) -> Source:
        """The span, or another weighted sum of the elements, as a band of its own."""
        return _PowerSource(self, weights)

    def _elements(self, window: Window, stored: Sequence[np.ndarray]) -> np.ndarray:
        encoding = self.encoding
        bands = [band.clean(window, values) for band, values in zip(self.bands, stored)]
        mask = bands.pop() if encoding.has_mask else None
        if encoding.is_channels:
            root = np.float32(encoding.gain**0.5)
            elements = matrices.outer_product([band * root for band in bands])
        else:
            parts = ([band.real, band.imag] if band.dtype.kind == "c" else [band] for band in bands)
            elements = np.stack([part for pair in parts for part in pair])
            elements *= np.float32(encoding.gain)
        if encoding.conversion is not None:
            elements = matrices.combine(encoding.conversion, elements)
        missing = ~np.isfinite(elements.sum(axis=0))
        if mask is not None:
            missing |= ~(mask > 0)
        if missing.any():
            np.copyto(elements, np.nan, where=missing)
        return elements


class _PowerSource(Source):
    def __init__(self, reader: MatrixReader, weights: np.ndarray | None) -> None:
        self.shape, self.meta, self.panel = reader.shape, BandMetadata(), reader.sources[0].panel
        self._reader, self._weights = reader, weights

    def read_many(self, windows: Sequence[Window]) -> list[np.ndarray]:
        if self._weights is None:
            return [matrices.span(part) for part in self._reader.with_margins(windows)]
        parts = self._reader.read_many(windows)
        return [matrices.combine(self._weights[None], part)[0] for part in parts]
