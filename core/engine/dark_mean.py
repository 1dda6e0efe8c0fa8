"""Keep the mean of dark ground that has negative values, whatever a kernel makes of them.

Where noise removal left negative values, the mean is a small difference of large ones. A bias of 5%
of the noise floor, which would go unnoticed on land, can then be more than the water's whole
signal. So on such ground the local mean of what the kernel took away is added to its result again.
Elsewhere nothing changes.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ..maths.windows import cropped, middle, window_mean, window_reduce, window_sum
from ..noise.floor import LEAST_SIGNAL, Floor
from ..reading.geometry import Shape, Window
from .kernel import Kernel

# Ground counts as dark where every square of this side holds a negative pixel. That takes about 2%
# of the pixels, so the few that resampling leaves beside bright targets do not count.
_GAP = 15
# Pixels this near to other ground are not measured, as a 7×7 filter blurs that ground into them.
_SHORE = 3
# Nor are ships: a mean of 5×5 pixels above this many times the noise's size. Speckle must never
# reach that, or leaving out its peaks would darken the ground.
_SHIP_WINDOW = 5
_SHIP_CONTRAST = 5
# Ground with negative pixels has a level of at most this many times their depth.
_MOST_DEPTHS = 10
# Applied twice, this is a triangular window worth (1.5 × 19)², about 800, pixels. So the correction
# adds 4% of white noise's deviation to the result, half of what the best filter leaves.
_WINDOW = 19
# Where less than this share of that window is measured, the correction fades out.
_LEAST_SHARE = 0.2
_HALO = (_GAP - 1) + _SHORE + (_WINDOW - 1)


def keeping_dark_mean(
    kernel: Kernel, floors: Sequence[Floor | None], shape: Shape, is_signed: bool
) -> Kernel:
    """`kernel` for a scene of that `shape`, with output k keeping the dark mean of input k.

    Input k has floor k added, and so has output k. Unless `is_signed`, the correction takes no
    result below its floor.
    """
    margin = math.ceil(_HALO / kernel.grid) * kernel.grid
    apply = _Corrected(kernel, floors, shape, is_signed, margin)
    return dataclasses.replace(kernel, apply=apply, halo=kernel.halo + margin, is_placed=True)


@dataclasses.dataclass(frozen=True, eq=False)
class _Corrected:
    kernel: Kernel
    floors: Sequence[Floor | None]
    shape: Shape
    is_signed: bool
    # How far beyond a tile the correction needs the kernel's results.
    margin: int

    def __call__(self, outer: Window, *tiles: np.ndarray) -> np.ndarray:
        """The results without any halo."""
        around = outer.grown(-self.kernel.halo)
        rows = around.shape[0]
        inner_rows = rows - 2 * self.margin
        levels = [floor.at(around) if floor else np.float32(0) for floor in self.floors]
        if not any((middle(tile, rows) < level).any() for tile, level in zip(tiles, levels)):
            smaller = [cropped(tile, self.margin) for tile in tiles]
            return _middle_rows(self.kernel.run(outer.grown(-self.margin), smaller), inner_rows)

        # Whatever lies beyond the scene's edge is a copy, and no evidence.
        is_inside = np.zeros(around.shape, bool)
        is_inside[around.clipped(self.shape).within(around).slices] = True
        results = np.array(_middle_rows(self.kernel.run(outer, tiles), rows), np.float32)
        for result, tile, level in zip(results if results.ndim == 3 else [results], tiles, levels):
            original = np.where(is_inside, middle(tile, rows) - level, np.float32("nan"))
            result += _correction(original, result - level, self.is_signed)
        return _middle_rows(results, inner_rows)


def _correction(original: np.ndarray, result: np.ndarray, is_signed: bool) -> np.ndarray:
    """The local mean of `original` less `result` on dark ground, and zero far from it."""
    is_gap = np.isnan(original)
    # The engine keeps a pixel whose result is not finite.
    result = np.where(np.isfinite(result) & ~is_gap, result, original)
    is_negative = original < 0
    depth = _depth(original, is_negative)
    # Speckle grows with the level, and what was subtracted shows in the depth.
    noise = depth + np.clip(window_mean(result, _WINDOW), 0, _MOST_DEPTHS * depth)
    is_plain = window_mean(original, _SHIP_WINDOW) < _SHIP_CONTRAST * noise
    is_dark = _among(is_negative, is_gap) & is_plain
    is_measured = _all_within(is_dark | is_gap, 2 * _SHORE + 1) & ~is_gap

    # Single-look land may have negative pixels too. Its bias must not outweigh the water's.
    weights = np.where(is_measured, noise**-2, 0)
    removed = _smoothed(np.where(is_measured, weights * (original - result), 0)) / _smoothed(
        weights
    )
    trust = np.minimum(_smoothed(is_measured) / (_LEAST_SHARE * _smoothed(~is_gap)), 1)
    correction = np.where(trust > 0, trust * removed, 0)
    if is_signed:
        return np.asarray(correction)
    lowest = np.minimum(result, LEAST_SIGNAL * np.fmax(depth, 0))
    return np.asarray(np.fmax(correction, lowest - result))


def _depth(original: np.ndarray, is_negative: np.ndarray) -> np.ndarray:
    """How far the negative pixels nearby lie below zero, on average. NaN if there are none."""
    total = window_sum(np.where(is_negative, -original, 0), _WINDOW)
    return np.asarray(total / window_sum(is_negative.astype(np.float32), _WINDOW))


def _among(is_negative: np.ndarray, is_gap: np.ndarray) -> np.ndarray:
    """The ground between the negative pixels: their closing, which stops at a shore."""
    is_near = window_reduce(is_negative, _GAP, _GAP, np.logical_or)
    return _all_within(is_near | is_gap, _GAP)


def _all_within(mask: np.ndarray, side: int) -> np.ndarray:
    return window_reduce(mask, side, side, np.logical_and)


def _smoothed(values: np.ndarray) -> np.ndarray:
    return window_sum(window_sum(values.astype(np.float32), _WINDOW), _WINDOW)


def _middle_rows(results: np.ndarray, height: int) -> np.ndarray:
    """`middle`, for a tile or a stack of them."""
    halo = (results.shape[-2] - height) // 2
    return results[..., halo : results.shape[-2] - halo, halo : results.shape[-1] - halo]
