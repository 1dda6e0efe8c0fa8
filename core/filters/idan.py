"""The intensity-driven adaptive-neighbourhood filter (Vasile, Trouvé, Lee and Buzuloiu 2006)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..engine.arrays import filter_array
from ..engine.kernel import Filter, Kernel
from ..maths.windows import cropped, kuan_estimate, split_gaps, statistics_of_sums
from ..parameters import integer
from ..survey.band_survey import Survey
from .median import window_median

_VALUES_AT_ONCE = 1 << 21


@dataclass(frozen=True)
class Idan(Filter):
    id = "idan"
    keeps_mean = False

    size: int = integer(
        50,
        "Largest neighbourhood",
        "Most pixels that a neighbourhood grows to. More smooths more.",
        minimum=9,
        maximum=200,
    )

    @property
    def reach(self) -> int:
        """A neighbourhood stays this near its pixel: twice as far as a compact one extends."""
        return round(math.sqrt(self.size))

    def prepare(self, survey: Survey) -> Kernel:
        apply = partial(_idan, size=self.size, reach=self.reach, looks=survey.looks)
        return Kernel(apply, self.reach, "nodata", tile_shape=(128, 256))


def idan(image: Any, size: int = Idan.size, looks: float | None = None, **options: Any) -> Any:
    """Grow a connected neighbourhood of similar pixels around each pixel, and filter with it."""
    return filter_array(Idan(size), image, looks, **options)


def _idan(tile: np.ndarray, size: int, reach: int, looks: float) -> np.ndarray:
    seeds = window_median(cropped(tile, reach - 1), 3)
    result = np.empty_like(seeds)
    # The axes are (row in the window, column in the window, row, column).
    windows = sliding_window_view(tile, seeds.shape)
    rows = max(_VALUES_AT_ONCE // windows[:, :, 0].size, 1)
    deviation = 1 / math.sqrt(looks)
    for top in range(0, len(seeds), rows):
        seed = seeds[top : top + rows].ravel()
        pixels = windows[:, :, top : top + rows].reshape(*windows.shape[:2], -1)
        values = split_gaps(pixels)[0]
        similar = _within(pixels, seed, 2 * deviation / 3)
        region = _grown(similar, size)
        mean = (values * region).sum(axis=(0, 1)) / _count(region)
        region |= _dilated(region) & ~similar & _within(pixels, mean, 2 * deviation)
        values = values * region
        sums = values.sum(axis=(0, 1)), (values * values).sum(axis=(0, 1))
        statistics = statistics_of_sums(*sums, _count(region).astype(np.float32))
        estimate = kuan_estimate(pixels[reach, reach], *statistics, 1 / looks)
        result[top : top + rows] = estimate.reshape(-1, seeds.shape[1])
    return result


def _within(pixels: np.ndarray, level: np.ndarray, share: float) -> np.ndarray:
    return (pixels >= level * np.float32(1 - share)) & (pixels <= level * np.float32(1 + share))


def _count(region: np.ndarray) -> np.ndarray:
    return region.view(np.uint8).sum(axis=0, dtype=np.uint8).sum(axis=0, dtype=np.uint16)


def _dilated(region: np.ndarray) -> np.ndarray:
    tall = region.copy()
    tall[1:] |= region[:-1]
    tall[:-1] |= region[1:]
    wide = tall.copy()
    wide[:, 1:] |= tall[:, :-1]
    wide[:, :-1] |= tall[:, 1:]
    return wide


def _grown(similar: np.ndarray, size: int) -> np.ndarray:
    """Add whole rings while the region stays within `size`, so that no direction is favoured."""
    region = np.zeros_like(similar)
    region[len(region) // 2, len(region) // 2] = True
    count = _count(region)
    while True:
        ring = _dilated(region) & similar
        ring |= region
        larger = _count(ring)
        grows = (larger > count) & (larger <= size)
        if not grows.any():
            return region
        ring &= grows
        region |= ring
        count = np.where(grows, larger, count)
