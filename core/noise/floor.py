"""The noise floor: thermal noise that the processor subtracted, and where it stands.

A value is then (signal + floor) × speckle − floor. With the floor put back it is plain speckle.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..maths.interpolation import on_grid
from ..reading.band import Band
from ..reading.geometry import Shape, Window

# Amplitude and dB cannot hold negative power, so a result is kept above this share of the noise
# (-20 dB). A judgement: a larger share brightens dark water, and a smaller one leaves outliers
# in dB.
LEAST_SIGNAL = np.float32(0.01)


@dataclass(frozen=True, eq=False)
class Floor:
    """A 2-D map of intensity that is stretched over the scene, whatever its own size."""

    # Any array that can be sliced, such as a lazy one. NaN and negatives count as zero.
    values: Any
    shape: Shape
    gain: float = 1.0
    # A level that `at` adds to the floor times the gain, to keep dark ground positive.
    lift: float = 0.0

    @classmethod
    def given(cls, floor: Any, shape: Shape, gain: float) -> Floor | None:
        """From a caller's number or map, in the raster's own intensity."""
        values = floor if getattr(floor, "ndim", 0) == 2 else np.asarray(floor)
        is_numeric = values.dtype.kind in "iuf" and values.ndim in (0, 2) and 0 not in values.shape
        if not is_numeric or any(np.greater(values.shape, shape[: values.ndim])):
            raise ParameterError(
                "The noise floor must be a number, or a 2-D map no larger than the image, which "
                f"has shape {shape}."
            )
        middle = np.asarray(values[values.shape[0] // 2] if values.ndim else values)
        is_in_db = (middle < 0).mean() > 0.5
        if is_in_db or (not values.ndim and not np.isfinite(values)):
            raise ParameterError(
                "The noise floor must be a linear intensity, at least 0: 0.003, say, for -25 dB."
            )
        if not values.ndim:
            return cls(values.reshape(1, 1), shape, gain) if values else None
        return cls(values, shape, gain)

    @property
    def typical(self) -> float:
        """The median over the scene, times the gain."""
        down, across = (max(side // 32, 1) for side in self.values.shape)
        values = np.asarray(self.values[down // 2 :: down, across // 2 :: across])
        values = values[np.isfinite(values) & (values > 0)]
        return float(np.median(values)) * self.gain if values.size else 0.0

    def at(self, window: Window) -> np.ndarray:
        """The floor times the gain, as float32 that broadcasts to the window's shape."""
        rows = _places(window.top, window.bottom, self.shape[0], self.values.shape[0])
        columns = _places(window.left, window.right, self.shape[1], self.values.shape[1])
        top, left = int(rows[0]), int(columns[0])
        part = np.asarray(self.values[top : int(rows[-1]) + 2, left : int(columns[-1]) + 2])
        part = np.where(np.isfinite(part) & (part > 0), part * self.gain, 0).astype(np.float32)
        return on_grid(part + np.float32(self.lift), rows - top, columns - left)


@dataclass(frozen=True)
class BandWithFloor(Band):
    """A band that is read with the floor added."""

    floor: Floor

    def read(self, window: Window, border: Any = "edge") -> np.ndarray:
        return np.asarray(super().read(window, border) + self.floor.at(window))

    def read_many(self, windows: Sequence[Window]) -> list[np.ndarray]:
        parts = super().read_many(windows)
        return [part + self.floor.at(window) for window, part in zip(windows, parts)]


def _places(start: int, stop: int, pixels: int, nodes: int) -> np.ndarray:
    """Where each pixel's centre lies among the map's."""
    if nodes == 1:
        return np.zeros(1)
    return np.clip((np.arange(start, stop) + 0.5) * (nodes / pixels) - 0.5, 0, nodes - 1)
