"""The refined Lee filter (Lee 1981)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..engine.arrays import filter_array
from ..engine.kernel import Filter, Kernel
from ..maths.windows import (
    Shifts,
    has_gaps,
    kuan_estimate,
    offsets,
    split_gaps,
    statistics_of_sums,
    window_mean,
)
from ..parameters import window_size
from ..survey.band_survey import Survey

# Across a vertical edge, a horizontal one and the two diagonal ones. The first wins a tie.
_NORMALS = ((0, 1), (1, 0), (1, 1), (1, -1))


@dataclass(frozen=True)
class RefinedLee(Filter):
    id = "refinedlee"
    keeps_mean = False

    window: int = window_size(maximum=31)

    def prepare(self, survey: Survey) -> Kernel:
        return Kernel(partial(refine, window=self.window, looks=survey.looks), self.window // 2)


def refinedlee(
    image: Any, window: int = RefinedLee.window, looks: float | None = None, **options: Any
) -> Any:
    """Find the strongest edge through each window, and filter with the half on the pixel's side."""
    return filter_array(RefinedLee(window), image, looks, **options)


def refine(tile: np.ndarray, window: int, looks: float) -> np.ndarray:
    at = Shifts(tile, window // 2)
    halves = _chosen_halves(tile, window, at)
    values, valid = split_gaps(tile)
    total, squares = (_half_sums(each, window, halves, at) for each in (values, values * values))
    count = window * (window + 1) // 2 if valid is None else _half_sums(valid, window, halves, at)
    mean, variation = statistics_of_sums(total, squares, count)
    return at.as_tile(kuan_estimate(at(tile), mean, variation, 1 / looks))


def _chosen_halves(tile: np.ndarray, window: int, at: Shifts) -> dict[tuple[int, int], np.ndarray]:
    """For each side that a half window can face, the pixels that use it."""
    spacing = (window + 1) // 4
    means = window_mean(tile, window - 2 * spacing)
    centre = at(means)
    blocks = {(y, x): at(means, y * spacing, x * spacing) for y, x in offsets(1)}
    if has_gaps(tile):
        blocks = {place: np.where(np.isnan(mean), centre, mean) for place, mean in blocks.items()}
    gradients = [
        np.abs(sum(blocks[y, x] - blocks[-y, -x] for y, x in blocks if y * down + x * across > 0))
        for down, across in _NORMALS
    ]
    strongest, undecided = np.maximum.reduce(gradients), np.ones(centre.shape, bool)
    halves = {}
    for (down, across), gradient in zip(_NORMALS, gradients):
        is_edge = undecided & (gradient == strongest)
        undecided &= ~is_edge
        ahead = np.abs(blocks[down, across] - centre) <= np.abs(blocks[-down, -across] - centre)
        halves[down, across], halves[-down, -across] = is_edge & ahead, is_edge & ~ahead
    return halves


def _half_sums(
    tile: np.ndarray, window: int, halves: dict[tuple[int, int], np.ndarray], at: Shifts
) -> np.ndarray:
    reach = window // 2
    # runs[n] sums n + 1 pixels of a row, from each pixel rightwards.
    runs = [tile.ravel()]
    for length in range(1, window):
        runs.append(runs[-1][:-1] + tile.ravel()[length:])
    result = np.zeros_like(at(tile))
    for (down, across), chosen in halves.items():
        total = np.zeros_like(result)
        for y in range(-reach, reach + 1):
            row = [x for x in range(-reach, reach + 1) if y * down + x * across >= 0]
            if row:
                total += at(runs[len(row) - 1], y, row[0])
        np.putmask(result, chosen, total)
    return result
