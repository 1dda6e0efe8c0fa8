"""The region-growing filter (Beaulieu 2001)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import filter_array
from ..lazy_scipy import optimize, special
from ..parameters import choice, flag, integer, number, window_size
from ..scales import to_amplitude
from ..survey import Survey
from ..windows import Shifts, TINY, blend, cropped, fill_gaps, has_gaps, kuan_estimate, offsets, signal_share, split_gaps, statistics_of_sums, window_mean, window_reduce, window_statistics, window_sum
from .base import Filter, Kernel
from ..regions import MAX_SIZE, grow_regions


@dataclass(frozen=True)
class RegionGrowing(Filter):
    id = "regiongrowing"
    uses_looks = False
    keeps_mean = False
    is_prefilter = True

    size: int = integer(
        30,
        "Region size",
        "Pixels in each region. More smooths more, and takes longer.",
        minimum=1,
        maximum=MAX_SIZE,
    )

    def prepare(self, survey: Survey) -> Kernel:
        apply = partial(_region_means, size=self.size)
        return Kernel(apply, self.size, "nodata", tile_shape=(64, 256))


def regiongrowing(image: Any, size: int = RegionGrowing.size, **options: Any) -> Any:
    """From each pixel, grow a region of the 4-neighbours nearest its value, and take its mean."""
    return filter_array(RegionGrowing(size), image, **options)


def _region_means(tile: np.ndarray, size: int) -> np.ndarray:
    result = cropped(tile, size).copy()
    valid = result == result
    seeds = cropped(np.arange(tile.size).reshape(tile.shape), size)[valid]
    members = grow_regions(tile, seeds, size, lambda value, seed: np.abs(value - seed))
    is_member = members >= 0
    total = np.where(is_member, tile.ravel()[members], 0).sum(axis=0)
    result[valid] = total / is_member.sum(axis=0)
    return result
