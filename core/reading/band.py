"""The reader: windows of linear intensity with NaN for no-data, whatever was stored."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import scales
from .geometry import TILE_SHAPE, Shape, Window, padded, tiles
from .nodata import LARGEST_VALUE, MARGIN_HALO, clipped_ground, zero_margin
from .source import Source

# A window's sum of some hundreds of these still fits float32, which ends at 3.4e38.
_LARGEST_INTENSITY = np.float32(1e36)


@dataclass(frozen=True)
class Encoding:
    """How a source's stored values become intensity. The survey settles it."""

    scale: str
    zeros: str = "detect"
    fills: tuple[float, ...] = ()
    factor: float = 1.0
    offset: float = 0.0
    gain: float = 1.0
    # The stored value that stands for zero power, if dark ground was clipped to it.
    clip_level: float | None = None
    # What the band is, such as "a phase", if it is not backscatter.
    kind: str | None = None

    @property
    def real_scale(self) -> str:
        """The scale that stands for this one in a real-valued output."""
        return scales.INTENSITY if self.scale == scales.COMPLEX else self.scale


@dataclass(frozen=True)
class Band:
    """A source and its encoding."""

    source: Source
    encoding: Encoding

    @property
    def shape(self) -> Shape:
        return self.source.shape

    def tiles(self, tile_shape: Shape = TILE_SHAPE, area: Window | None = None) -> list[Window]:
        """Cover the band, or its `area`, in the order that is cheapest to read."""
        return tiles(area or Window.whole(self.shape), tile_shape, self.source.panel)

    def read(self, window: Window, border: Any = "edge") -> np.ndarray:
        """Float32 intensity times the gain. `border` is "nodata" or a mode of `np.pad`."""
        inside = window.clipped(self.shape)
        intensity = self.to_intensity(self.clean(inside, self.source.read(inside)))
        return padded(intensity, inside, window, border)

    def read_many(self, windows: Sequence[Window]) -> list[np.ndarray]:
        """As `read`, for windows inside the band. A lazy source computes them all at once."""
        stored = self.source.read_many(windows)
        return [self.to_intensity(self.clean(*each)) for each in zip(windows, stored)]

    def unchanged(self, window: Window) -> np.ndarray:
        """For a band that is not radar: its values, with only the declared no-data blanked."""
        meta = self.source.meta
        return self.source.read(window) * np.float32(meta.factor) + np.float32(meta.offset)

    def clean(self, window: Window, stored: np.ndarray) -> np.ndarray:
        """The values meant by `stored`, with NaN for undeclared no-data too. Works in place."""
        encoding = self.encoding
        with np.errstate(invalid="ignore", over="ignore"):
            if stored.dtype.kind == "c":
                stored[~(np.abs(stored) < LARGEST_VALUE)] = np.nan
                low, high = -np.inf, np.inf
            else:
                low, high = np.fmin.reduce(stored, axis=None), np.fmax.reduce(stored, axis=None)
                if max(-low, high) >= LARGEST_VALUE:
                    self._blank_extremes(window, stored)
            for fill in encoding.fills:
                if low <= fill <= high:
                    np.copyto(stored, np.nan, where=stored == fill)
            for zero in {0.0, encoding.clip_level or 0.0} if encoding.zeros != "data" else ():
                if low <= zero <= high:
                    self._blank_zeros(window, stored, zero)
            if (encoding.factor, encoding.offset) != (1, 0):
                stored *= np.float32(encoding.factor)
                stored += np.float32(encoding.offset)
        return stored

    def to_intensity(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            intensity = scales.to_intensity(values, self.encoding.scale, self.encoding.gain)
            if np.fmax.reduce(intensity, axis=None) > _LARGEST_INTENSITY:
                np.minimum(intensity, _LARGEST_INTENSITY, out=intensity)
        return intensity

    def _blank_extremes(self, window: Window, stored: np.ndarray) -> None:
        """In dB, -inf is zero power. It is data where it is scattered as by clipping."""
        extreme, encoding = np.abs(stored) >= LARGEST_VALUE, self.encoding
        if encoding.clip_level == -np.inf:
            extreme &= stored != -np.inf
        elif encoding.scale == scales.DB and (stored == -np.inf).any():
            if encoding.zeros == "data":
                extreme &= stored != -np.inf
            elif encoding.zeros == "detect":
                wider, inside = self._surroundings(window)
                extreme &= ~clipped_ground(wider == -np.inf, self.shape)[inside]
        stored[extreme] = np.nan

    def _blank_zeros(self, window: Window, stored: np.ndarray, zero: float) -> None:
        zeros = stored == zero
        if not zeros.any():
            return
        is_wide = zeros.all() and min(zeros.shape) >= MARGIN_HALO
        if self.encoding.zeros == "detect" and not is_wide:
            wider, inside = self._surroundings(window)
            is_clipped = zero == self.encoding.clip_level
            zeros = zero_margin(wider == zero, np.isnan(wider), self.shape, is_clipped)[inside]
        np.copyto(stored, np.nan, where=zeros)

    def _surroundings(self, window: Window) -> tuple[np.ndarray, tuple[slice, slice]]:
        """Looking beyond the window makes the result the same for every tiling."""
        around = window.grown(MARGIN_HALO).clipped(self.shape)
        return self.source.read(around), window.within(around).slices
