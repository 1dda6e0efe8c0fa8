"""Where the terrain rules water out: steep ground, and what the radar cannot see."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..maths.ellipsoid import LOWEST, to_ecef
from ..reading.geometry import Window
from .regridding import Reader

# Water is level, but a global DEM's errors of a few metres tilt level ground by several degrees.
# Radar shadow needs far steeper ground than this.
STEEPEST_DEGREES = 10.0
# The cell of global DEMs. Over less, a finer DEM would show ditches and banks as steep ground.
_SLOPE_BASE_METRES = 30.0
# Bounds the halo, for pixels finer than 0.25 m.
_LONGEST_BASE_PIXELS = 128
# The codes of despeckle:sentinel1's mask and of OPERA's: shadow, layover, both; valid, no-data.
SHADOW, NO_CODE = 1, 255
_HIDDEN, _NOT_HIDDEN = (SHADOW, 2, 3), (0, NO_CODE)
# Some DEMs hold the sea bed, which is not the water's surface. Ground below sea level is taken for
# that, unless the image shows land on this share of it, as by the Dead Sea.
_LEAST_DRY_SHARE = 0.1
# In metres: clear of the errors that put a beach below sea level.
_BELOW_SEA = -5.0


@dataclass(frozen=True)
class PixelSize:
    """On the ground, in metres and square metres."""

    down: float
    across: float
    area: float

    @classmethod
    def between(cls, longitudes: np.ndarray, latitudes: np.ndarray) -> PixelSize:
        """From three of its corners: the first, the one below that, and the one beside it."""
        origin, *others = to_ecef(longitudes, latitudes, np.zeros(3)).T
        down, across = (each - origin for each in others)
        return cls(*np.linalg.norm([down, across, np.cross(down, across)], axis=1).tolist())


# The size of the pixel at a row and a column.
PixelSizes = Callable[[float, float], PixelSize]


def lowest_surface(heights: np.ndarray, is_land: np.ndarray) -> float:
    """The height below which a DEM does not hold the surface, judged from a sample of pixels."""
    is_low = (heights < _BELOW_SEA) & (heights > LOWEST)
    return LOWEST if is_land[is_low].sum() > _LEAST_DRY_SHARE * is_low.sum() else 0.0


def read_terrain(
    heights: Reader, sizes: PixelSizes, lowest: float, window: Window
) -> tuple[np.ndarray, np.ndarray]:
    """The heights, and which pixels are too steep to hold water. Without a height, none is.

    Along each axis the gentler of the two sides counts, so that a lake stays level up to its bank.
    """
    size = sizes((window.top + window.bottom) / 2, (window.left + window.right) / 2)
    down, across = (
        min(max(round(_SLOPE_BASE_METRES / each), 1), _LONGEST_BASE_PIXELS)
        for each in (size.down, size.across)
    )
    outer = window.grown(max(down, across))
    found = heights(outer)
    ground = np.maximum(found, np.float32(lowest))
    top, left, (height, width) = window.top - outer.top, window.left - outer.left, window.shape

    def shifted(rows: int, columns: int) -> np.ndarray:
        return ground[top + rows :, left + columns :][:height, :width]

    def gradient(rows: int, columns: int, metres: float) -> np.ndarray:
        rises = (np.abs(shifted(sign * rows, sign * columns) - shifted(0, 0)) for sign in (1, -1))
        return np.asarray(np.fmin(*rises) / np.float32(metres))

    with np.errstate(invalid="ignore", over="ignore"):
        squared = gradient(down, 0, down * size.down) ** 2
        squared += gradient(0, across, across * size.across) ** 2
        is_steep = squared > math.tan(math.radians(STEEPEST_DEGREES)) ** 2
    return found[window.within(outer).slices], is_steep


def hidden_ground(mask: np.ndarray) -> np.ndarray:
    """Which pixels a mask marks as radar shadow or layover."""
    hidden = np.isin(mask, _HIDDEN)
    strange = mask[~(hidden | np.isin(mask, _NOT_HIDDEN) | np.isnan(mask))]
    if strange.size:
        raise InputError(
            "{MASK} holds the value {value:g}. It must have 0 for valid ground, 1 for shadow, "
            "2 for layover and 3 for both.",
            "reclassify it to those codes",
            "leave it unset",
            value=float(strange[0]),
        )
    return hidden
