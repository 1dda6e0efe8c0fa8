"""Windows of pixels, and the tiles that cover a scene."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError

Shape = tuple[int, int]

# Small enough to stay in cache, large enough that numpy outweighs the interpreter lock.
TILE_SHAPE = (256, 1024)
# In a band: a square of 5,000 km at 10 m, or over 500 Sentinel-1 scenes. The list of an image's
# tiles is held in memory, and at this size takes some hundred megabytes.
MOST_PIXELS = 250_000_000_000


@dataclass(frozen=True, order=True)
class Window:
    """A rectangle of pixels. `bottom` and `right` lie just outside it. Windows sort row by row."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def whole(cls, shape: Shape) -> Window:
        return cls(0, 0, *shape)

    @property
    def shape(self) -> Shape:
        return max(self.bottom - self.top, 0), max(self.right - self.left, 0)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def grown(self, halo: int) -> Window:
        return Window(self.top - halo, self.left - halo, self.bottom + halo, self.right + halo)

    def overlap(self, other: Window) -> Window:
        return Window(
            max(self.top, other.top),
            max(self.left, other.left),
            min(self.bottom, other.bottom),
            min(self.right, other.right),
        )

    def clipped(self, shape: Shape) -> Window:
        return self.overlap(Window.whole(shape))

    def within(self, outer: Window) -> Window:
        """This window, counted from the corner of `outer`."""
        top, left = self.top - outer.top, self.left - outer.left
        return Window(top, left, top + self.shape[0], left + self.shape[1])

    def aligned(self, grid: int) -> Window:
        """The smallest window around this one whose sides lie on multiples of `grid`."""
        return Window(
            self.top // grid * grid,
            self.left // grid * grid,
            -(-self.bottom // grid) * grid,
            -(-self.right // grid) * grid,
        )


def bounding(windows: Iterable[Window]) -> Window:
    tops, lefts, bottoms, rights = zip(*((w.top, w.left, w.bottom, w.right) for w in windows))
    return Window(min(tops), min(lefts), max(bottoms), max(rights))


def padded(values: np.ndarray, inside: Window, window: Window, border: Any) -> np.ndarray:
    """Continue planes that cover `inside` to all of `window`, with "nodata" or a mode of np.pad."""
    if inside == window:
        return values
    down = inside.top - window.top, window.bottom - inside.bottom
    across = inside.left - window.left, window.right - inside.right
    widths = [(0, 0)] * (values.ndim - 2) + [down, across]
    if border == "nodata":
        return np.pad(values, widths, constant_values=np.nan)
    return np.pad(values, widths, border)


def tiles(area: Window, tile_shape: Shape = TILE_SHAPE, panel: int | None = None) -> list[Window]:
    """Cover `area` row by row, or in columns about `panel` pixels wide, one after the other."""
    height, width = tile_shape
    span = max(area.shape[1], 1) if panel is None else -(-panel // width) * width
    return [
        Window(top, left, top + height, left + width).overlap(area)
        for start in range(area.left, area.right, span)
        for top in range(area.top, area.bottom, height)
        for left in range(start, min(start + span, area.right), width)
    ]


def require_size(
    shape: Shape, what: str = "The image", limit: int = MOST_PIXELS, *remedies: str
) -> None:
    """Refuse a grid that could not be worked through in any useful time."""
    if shape[0] * shape[1] > limit:
        text = "{what} has {size} pixels, and the limit is {limit:g} billion in all."
        values = {"what": what, "size": f"{shape[1]:,} × {shape[0]:,}", "limit": limit / 1e9}
        raise InputError(text, *(remedies or ["clip it to the area you need"]), **values)
