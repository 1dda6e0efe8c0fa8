"""The median of a square window."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..docstrings import documented
from ..engine.arrays import filter_array
from ..engine.kernel import Filter, Kernel
from ..maths.windows import has_gaps
from ..parameters import window_size
from ..survey.band_survey import Survey
from ..survey.scene_noise import NO_NOISE, SceneNoise

# Limits the copy of the windows that is sorted to 4 MB.
_VALUES_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Median(Filter):
    id = "median"
    needs = NO_NOISE
    bias = "1.5 dB at one look and 0.4 dB at four"

    window: int = window_size(maximum=51)

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        # Large windows are slow, so small tiles keep progress and cancelling responsive.
        tile_shape = Kernel.tile_shape if self.window < 15 else (64, 256)
        apply = partial(window_median, size=self.window)
        return Kernel(apply, self.window // 2, tile_shape=tile_shape)


@documented(Median)
def median(image: Any, window: int = Median.window, **options: Any) -> Any:
    """Despeckle with the median intensity of a square window.

    It keeps straight edges, and erases anything that fills less than half the window. The median of
    speckle is below its mean. The image's border is replicated.
    {bias}

    {parameters}

    Examples
    --------
    >>> speckled = core.simulate(np.ones((128, 128)), looks=4)
    >>> filtered = core.median(speckled)
    >>> print(f"deviation {speckled.std():.1f} -> {filtered.std():.1f}, mean {filtered.mean():.1f}")
    deviation 0.5 -> 0.2, mean 0.9
    """
    return filter_array(Median(window), image, **options)


def window_median(tile: np.ndarray, size: int) -> np.ndarray:
    """The median of each window's valid pixels, for each window that fits in the tile."""
    windows = sliding_window_view(tile, (size, size))
    result = np.empty(windows.shape[:2], tile.dtype)
    rows, gaps = max(_VALUES_AT_ONCE // windows[0].size, 1), has_gaps(tile)
    for top in range(0, len(result), rows):
        values = windows[top : top + rows].copy().reshape(-1, size * size)
        if gaps:
            values.sort()
            count, each = (values == values).sum(axis=1), np.arange(len(values))
            middle = (values[each, (count - 1) // 2] + values[each, count // 2]) / 2
        else:
            half = size * size // 2
            values.partition(half)
            middle = (
                values[:, half] if size % 2 else (values[:, half] + values[:, :half].max(1)) / 2
            )
        result[top : top + rows] = middle.reshape(-1, result.shape[1])
    return result
