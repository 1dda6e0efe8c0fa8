"""The refined Lee filter (Lee 1981)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..docstrings import documented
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
from ..survey.scene_noise import SceneNoise

# Across a vertical edge, a horizontal one and the two diagonal ones. The first wins a tie.
_NORMALS = ((0, 1), (1, 0), (1, 1), (1, -1))


@dataclass(frozen=True)
class RefinedLee(Filter):
    id = "refinedlee"
    bias = "up to 0.2 dB at one look and 0.1 dB at four"

    window: int = window_size(maximum=31)

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        return Kernel(partial(refine, window=self.window, looks=noise.looks), self.window // 2)


@documented(RefinedLee)
def refinedlee(
    image: Any, window: int = RefinedLee.window, looks: float | None = None, **options: Any
) -> Any:
    """Despeckle with the refined Lee filter.

    The means of nine blocks in the window give four gradients, and the largest marks an edge.
    Kuan's estimate is then taken from the half of the window on the pixel's side of that edge.
    Edges stay sharp, and flat areas look patchy. The image's border is replicated.
    {bias}

    {parameters}

    References
    ----------
    Lee 1981, "Refined filtering of image noise using local statistics".

    Examples
    --------
    >>> edge = np.where(np.arange(16) < 8, 1.0, 9.0) * np.ones((16, 1))
    >>> print(core.refinedlee(edge, looks=4, scale="intensity")[8, 6:10].round(2))
    [1. 1. 9. 9.]
    """
    return filter_array(RefinedLee(window), image, looks, **options)


def refine(tile: np.ndarray, window: int, looks: float) -> np.ndarray:
    """The filtered tile, which is valid except within `window // 2` of its border."""
    halves = HalfWindows(tile, window)
    values, valid = split_gaps(tile)
    total, squares = halves.sums(values), halves.sums(values * values)
    mean, variation = statistics_of_sums(total, squares, halves.count(valid))
    return halves.at.as_tile(kuan_estimate(halves.at(tile), mean, variation, 1 / looks))


class HalfWindows:
    """Each pixel's half of its window, chosen on one tile and applied to any of its shape.

    Results are flattened, as `at` gives them; `at.as_tile` restores the shape.
    """

    def __init__(self, tile: np.ndarray, window: int) -> None:
        self.at, self._window = Shifts(tile, window // 2), window
        self._halves = _chosen_halves(tile, window, self.at)

    def count(self, valid: np.ndarray | None) -> np.ndarray | int:
        """The valid pixels in each half. `valid` is None if all are."""
        return self._window * (self._window + 1) // 2 if valid is None else self.sums(valid)

    def sums(self, tile: np.ndarray) -> np.ndarray:
        """The sum of `tile` over each pixel's half window."""
        at, radius = self.at, self._window // 2
        # runs[n] sums n + 1 pixels of a row, from each pixel rightwards.
        runs = [tile.ravel()]
        for length in range(1, self._window):
            runs.append(runs[-1][:-1] + tile.ravel()[length:])
        result = np.zeros_like(at(tile))
        for (down, across), chosen in self._halves.items():
            total = np.zeros_like(result)
            for y in range(-radius, radius + 1):
                row = [x for x in range(-radius, radius + 1) if y * down + x * across >= 0]
                if row:
                    total += at(runs[len(row) - 1], y, row[0])
            np.putmask(result, chosen, total)
        return result


def _chosen_halves(tile: np.ndarray, window: int, at: Shifts) -> dict[tuple[int, int], np.ndarray]:
    """For each side that a half window can face, the pixels that use it."""
    # For 7×7 this gives the paper's 3×3 blocks, two pixels apart. Other windows scale them.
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
