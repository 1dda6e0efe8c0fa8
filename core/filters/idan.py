"""The intensity-driven adaptive-neighbourhood filter (Vasile, Trouvé, Lee and Buzuloiu 2006)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..docstrings import documented
from ..engine.arrays import filter_array
from ..engine.kernel import Filter, Kernel
from ..maths.windows import TINY, cropped, kuan_estimate, split_gaps, statistics_of_sums
from ..parameters import integer
from ..survey.band_survey import Survey
from ..survey.scene_noise import SceneNoise
from .median import window_median

# The time for each pixel grows faster than the size.
MAX_SIZE = 200
# The paper's two limits on a pixel's relative distance from the level, in units of Cu.
_GROWING_LIMIT, _REFINING_LIMIT = 2 / 3, 2
# Limits the copy of the windows to 8 MB.
_VALUES_AT_ONCE = 1 << 21


@dataclass(frozen=True)
class Idan(Filter):
    id = "idan"
    bias = "1.8 dB at one look and 0.5 dB at four"

    # The default is SNAP's.
    size: int = integer(
        50,
        "Largest neighbourhood",
        "The most pixels that a neighbourhood grows to. A larger one smooths more, and is slower.",
        minimum=9,
        maximum=MAX_SIZE,
    )

    @property
    def radius(self) -> int:
        """How far a neighbourhood may extend: twice as far as a square one of that size does."""
        return round(math.sqrt(self.size))

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        apply = partial(_idan, size=self.size, radius=self.radius, looks=noise.looks)
        return Kernel(apply, self.radius, "nodata", tile_shape=(128, 256))


@documented(Idan)
def idan(image: Any, size: int = Idan.size, looks: float | None = None, **options: Any) -> Any:
    """Despeckle with the intensity-driven adaptive-neighbourhood (IDAN) filter.

    From each pixel, an 8-connected region grows over the pixels that are within 2Cu/3 of the 3×3
    median, where Cu = 1/√looks. Bordering pixels that were rejected then join if they are within
    2Cu of the region's mean. The result is Kuan's estimate from the region.

    It follows edges of any shape, and is slow.
    {bias}

    {parameters}

    References
    ----------
    Vasile, Trouvé, Lee and Buzuloiu 2006, "Intensity-driven adaptive-neighborhood technique for
    polarimetric and interferometric SAR parameters estimation".

    Examples
    --------
    >>> speckled = core.simulate(np.ones((128, 128)), looks=4)
    >>> filtered = core.idan(speckled, looks=4)
    >>> print(f"deviation {speckled.std():.1f} -> {filtered.std():.1f}, mean {filtered.mean():.1f}")
    deviation 0.5 -> 0.2, mean 0.9
    """
    return filter_array(Idan(size), image, looks, **options)


def _idan(tile: np.ndarray, size: int, radius: int, looks: float) -> np.ndarray:
    result = np.empty(windows_of(tile, radius).shape[2:], tile.dtype)
    for rows, region, (values,) in neighbourhoods([tile], size, radius, looks):
        centre, values = values[radius, radius], values * region
        sums = values.sum(axis=(0, 1)), (values * values).sum(axis=(0, 1))
        statistics = statistics_of_sums(*sums, _count(region).astype(np.float32))
        result[rows] = kuan_estimate(centre, *statistics, 1 / looks).reshape(-1, result.shape[1])
    return result


def windows_of(tile: np.ndarray, radius: int) -> np.ndarray:
    """A view with the axes (row in the window, column in the window, row, column)."""
    return sliding_window_view(tile, (tile.shape[0] - 2 * radius, tile.shape[1] - 2 * radius))


def neighbourhoods(
    channels: Sequence[np.ndarray], size: int, radius: int, looks: float
) -> Iterator[tuple[slice, np.ndarray, list[np.ndarray]]]:
    """Yield the neighbourhoods of a few rows of the tile at a time.

    Each item holds those rows, a mask of each window's members, and each channel's values in the
    windows. Their axes are (row in the window, column in the window, pixel). No-data is zero.
    """
    seeds = [window_median(cropped(tile, radius - 1), 3) for tile in channels]
    windows = [windows_of(tile, radius) for tile in channels]
    step = max(_VALUES_AT_ONCE // (len(channels) * windows[0][:, :, 0].size), 1)
    deviation = 1 / math.sqrt(looks)
    for top in range(0, len(seeds[0]), step):
        rows = slice(top, top + step)
        pixels = [each[:, :, rows].reshape(*each.shape[:2], -1) for each in windows]
        values = [split_gaps(each)[0] for each in pixels]
        similar = _within(
            pixels, [seed[rows].ravel() for seed in seeds], _GROWING_LIMIT * deviation
        )
        region = _grown(similar, size)
        means = [(each * region).sum(axis=(0, 1)) / _count(region) for each in values]
        region |= _dilated(region) & ~similar & _within(pixels, means, _REFINING_LIMIT * deviation)
        yield rows, region, values


def _within(pixels: list[np.ndarray], levels: list[np.ndarray], share: float) -> np.ndarray:
    """Where the channels differ from their levels by at most this share, on average."""
    if len(pixels) == 1:
        low, high = levels[0] * np.float32(1 - share), levels[0] * np.float32(1 + share)
        return (pixels[0] >= low) & (pixels[0] <= high)
    distance = sum(np.abs(each - level) / (level + TINY) for each, level in zip(pixels, levels))
    return np.asarray(distance <= share * len(pixels))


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
