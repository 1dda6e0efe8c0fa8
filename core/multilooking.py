"""Multilooking: average the power of whole cells, for fewer pixels with more looks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from . import scales
from .band import Band
from .errors import ParameterError
from .feedback import Feedback
from .parameters import Settings, integer
from .tiling import Shape, Window, map_tiles, tiles

_PIXELS_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Multilook(Settings):
    looks_x: int = integer(
        2, "Pixels across", "Columns averaged into one.", minimum=1, maximum=1000
    )
    looks_y: int = integer(2, "Pixels down", "Rows averaged into one.", minimum=1, maximum=1000)

    def shape(self, shape: Shape) -> Shape:
        """Rows and columns that do not fill a cell are dropped."""
        if self.looks_y > shape[0] or self.looks_x > shape[1]:
            raise ParameterError(
                f"LOOKS_X and LOOKS_Y ({self.looks_x}, {self.looks_y}) must not exceed the "
                f"image's width and height ({shape[1]}, {shape[0]})."
            )
        return shape[0] // self.looks_y, shape[1] // self.looks_x

    def run(
        self, band: Band, scale: str | None, threads: int | None, feedback: Feedback
    ) -> Iterator[tuple[Window, list[np.ndarray]]]:
        """Tiles of the result. With no `scale` the stored values are averaged, as for an angle."""

        def compute(window: Window) -> list[np.ndarray]:
            down, across = self.looks_y, self.looks_x
            cells = Window(
                window.top * down, window.left * across, window.bottom * down, window.right * across
            )
            values = band.unchanged(cells) if scale is None else band.read(cells)
            values = values.reshape(window.shape[0], down, window.shape[1], across)
            valid = values == values
            with np.errstate(all="ignore"):
                mean = np.where(valid, values, 0).sum(axis=1).sum(axis=2) / valid.sum(axis=(1, 3))
                mean = mean.astype(np.float32)
                return [scales.from_intensity(mean, scale, band.encoding.gain) if scale else mean]

        height = max(512 // self.looks_y, 1)
        width = max(_PIXELS_AT_ONCE // (height * self.looks_y * self.looks_x), 1)
        windows = tiles(Window.whole(self.shape(band.shape)), (height, width))
        return map_tiles(compute, windows, threads, feedback)
