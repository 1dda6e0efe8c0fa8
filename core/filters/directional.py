"""Directional smoothing (Gir and Rai)."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..docstrings import documented
from ..engine.arrays import filter_array
from ..engine.kernel import Filter, Kernel
from ..maths.windows import Shifts, split_gaps
from ..parameters import window_size
from ..survey.band_survey import Survey
from ..survey.scene_noise import NO_NOISE, SceneNoise

# A step along the row, the column and the two diagonals. The first wins a tie.
_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))


@dataclass(frozen=True)
class Directional(Filter):
    id = "directional"
    needs = NO_NOISE
    bias = "0.4 dB at one look and 0.1 dB at four"

    # The smallest of the paper's three masks.
    window: int = window_size(3)

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        return Kernel(partial(smooth_directionally, window=self.window), self.window // 2)


@documented(Directional)
def directional(image: Any, window: int = Directional.window, **options: Any) -> Any:
    """Smooth along the direction that best matches each pixel.

    Of the mean intensities along the row, the column and the two diagonals through a pixel, the
    result is the one nearest to the pixel's own. It keeps thin lines, and removes little speckle by
    itself. The image's border is replicated.
    {bias}

    {parameters}

    References
    ----------
    Gir and Rai, "Speckle reduction of SAR images using rational dilation wavelet transformation".

    Examples
    --------
    >>> road = np.ones((9, 9))
    >>> road[:, 4] = 0.25
    >>> print(core.directional(road, scale="intensity")[4, 3:6].tolist())
    [1.0, 0.25, 1.0]
    """
    return filter_array(Directional(window), image, **options)


def smooth_directionally(tile: np.ndarray, window: int) -> np.ndarray:
    """The filtered tile, which is valid except within `window // 2` of its border."""
    radius = window // 2
    at = Shifts(tile, radius)
    values, valid = split_gaps(tile)
    centre = at(values)
    nearest, distance = centre, np.full_like(centre, np.inf)
    for down, across in _DIRECTIONS:
        line = [(step * down, step * across) for step in range(-radius, radius + 1)]
        count = window if valid is None else sum(at(valid, *each) for each in line)
        mean = sum(at(values, *each) for each in line) / count
        # A line that holds only the pixel itself would always win.
        gap = np.where(count > 1, np.abs(mean - centre), np.float32(np.inf))
        nearest, distance = np.where(gap < distance, mean, nearest), np.fmin(gap, distance)
    return at.as_tile(nearest)
