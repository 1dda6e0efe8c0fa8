"""Beaulieu's (2001) two steps ahead of Gamma MAP: region growing and extremum reduction."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..docstrings import documented
from ..engine.arrays import filter_array
from ..engine.kernel import Filter, Kernel
from ..maths.windows import Shifts, cropped
from ..parameters import integer
from ..survey.band_survey import Survey
from ..survey.scene_noise import NO_NOISE, SceneNoise

# The time for each region grows with the square of its size.
_MAX_SIZE = 100
# Of equally good candidates, the one met first wins; a pixel's neighbours are met in this order.
_STEPS = ((-1, 0), (0, -1), (0, 1), (1, 0))
# Limits the record of the pixels that a batch of regions has met to 16 MB.
_BYTES_AT_ONCE = 1 << 24

Cost = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class RegionGrowing(Filter):
    id = "regiongrowing"
    needs = NO_NOISE
    bias = "1.1 dB at one look and 0.3 dB at four"
    is_prefilter = True

    # The default is that of the paper's figure 4.
    size: int = integer(
        30,
        "Region size",
        "Pixels in each region. A larger one smooths more, and takes longer.",
        minimum=1,
        maximum=_MAX_SIZE,
    )

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        apply = partial(_region_means, size=self.size)
        return Kernel(apply, self.size, "nodata", tile_shape=(64, 256))


@documented(RegionGrowing)
def regiongrowing(image: Any, size: int = RegionGrowing.size, **options: Any) -> Any:
    """Average a region of similar pixels, as a pre-filter for `gammamap`.

    From each pixel a region grows by the 4-neighbour whose intensity is nearest to that pixel's,
    until it has `size` pixels. The result is the region's mean.

    It narrows the range of the speckle and keeps edges, but does not smooth by itself, and is slow.
    Pass the result to `gammamap` as its `guide`; or filter the result itself, with the original's
    `looks`.
    {bias}

    {parameters}

    References
    ----------
    Beaulieu 2001, "SAR image enhancement: combining image filtering and segmentation".

    Examples
    --------
    >>> speckled = core.simulate(np.ones((128, 128)), looks=4)
    >>> filtered = core.regiongrowing(speckled)
    >>> print(f"deviation {speckled.std():.1f} -> {filtered.std():.1f}")
    deviation 0.5 -> 0.4
    """
    return filter_array(RegionGrowing(size), image, **options)


def _region_means(tile: np.ndarray, size: int) -> np.ndarray:
    result = cropped(tile, size).copy()
    valid = ~np.isnan(result)
    seeds = cropped(np.arange(tile.size).reshape(tile.shape), size)[valid]
    members = _grow_regions(tile, seeds, size, lambda value, seed: np.abs(value - seed))
    is_member = members >= 0
    total = np.where(is_member, tile.ravel()[members], 0).sum(axis=0)
    result[valid] = total / is_member.sum(axis=0)
    return result


@dataclass(frozen=True)
class ExtremumReduction(Filter):
    id = "extremumreduction"
    needs = NO_NOISE
    bias = "1.0 dB at one look and 0.3 dB at four"
    is_prefilter = True

    size: int = integer(
        3,
        "Region size",
        "Pixels levelled around each peak and pit. A larger region removes more speckle, and "
        "erases larger targets. The paper advises 2 to 5.",
        minimum=1,
        maximum=30,
    )

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        # A pixel may be at one end of a region whose extremum looked as far the other way.
        return Kernel(partial(_reduced, size=self.size), 2 * self.size, "nodata")


@documented(ExtremumReduction)
def extremumreduction(image: Any, size: int = ExtremumReduction.size, **options: Any) -> Any:
    """Level the small peaks and pits of speckle, as a pre-filter for `gammamap`.

    From each local maximum a region grows by its highest 4-neighbour until it has `size` pixels,
    and is then set to its lowest value. Minima are raised in the same way. A pixel in several
    regions of one kind takes the strongest change, and one in regions of both kinds takes the mean
    of the two.

    Targets smaller than the region are erased. Pass the result to `gammamap` as its `guide`; or
    filter the result itself, with the original's `looks`.
    {bias}

    {parameters}

    References
    ----------
    Beaulieu 2001, "SAR image enhancement: combining image filtering and segmentation".

    Examples
    --------
    >>> image = np.ones((9, 9))
    >>> image[4, 3:6] = 2, 8, 4
    >>> print(core.extremumreduction(image, size=2, scale="intensity")[4, 3:6].round(2))
    [2. 4. 4.]
    """
    return filter_array(ExtremumReduction(size), image, **options)


def _reduced(tile: np.ndarray, size: int) -> np.ndarray:
    lowered, raised = _lowered_peaks(tile, size), -_lowered_peaks(-tile, size)
    in_peak, in_pit = lowered < np.inf, raised > -np.inf
    either = np.where(in_peak, lowered, np.where(in_pit, raised, tile))
    return np.where(in_peak & in_pit, (lowered + raised) / 2, either)


def _lowered_peaks(tile: np.ndarray, size: int) -> np.ndarray:
    """The lowest value of the regions that each pixel is in; infinity if it is in none."""
    at = Shifts(tile, 1)
    is_peak = ~np.isnan(at(tile))
    for step in _STEPS:
        is_peak &= ~(at(tile, *step) >= at(tile))
    seeds = np.flatnonzero(np.pad(cropped(at.as_tile(is_peak), size), size))
    members = _grow_regions(tile, seeds, size, lambda value, seed: -value)
    members = np.where(members >= 0, members, seeds)
    lowest = tile.ravel()[members].min(axis=0)
    result = np.full(tile.size, np.inf, np.float32)
    np.minimum.at(result, members.ravel(), np.tile(lowest, size))
    return result.reshape(tile.shape)


def _grow_regions(tile: np.ndarray, seeds: np.ndarray, size: int, cost: Cost) -> np.ndarray:
    """Grow a 4-connected region from each seed, all at once and a pixel at a time.

    The result holds each region's members, as flat indices into `tile`, with shape (size, seeds).
    Where no-data encloses a region before it is full, its other entries are -1.
    Each step adds the neighbour with the lowest `cost(its value, the seed's value)`. Seeds must
    lie at least `size - 1` pixels inside the tile.
    """
    members = np.empty((size, len(seeds)), np.intp)
    batch = min(_BYTES_AT_ONCE // (2 * size - 1) ** 2, 1 << 14)
    for start in range(0, len(seeds), batch):
        members[:, start : start + batch] = _grow(tile, seeds[start : start + batch], size, cost)
    return members


def _grow(tile: np.ndarray, seeds: np.ndarray, size: int, cost: Cost) -> np.ndarray:
    """One batch. Each step's four new candidates take the next four columns of `costs`."""
    flat, side, each = tile.ravel(), 2 * size - 1, np.arange(len(seeds))
    # A place is a flat index into the square around a seed.
    span = np.arange(1 - size, size)
    tile_offset = (span[:, None] * tile.shape[1] + span).ravel()
    moves = np.array([down * side + across for down, across in _STEPS])[:, None]
    seen, first_cell = np.zeros(len(seeds) * side * side, bool), each * side * side
    costs = np.full((len(seeds), 4 * size), np.inf, np.float32)
    places = np.empty((size, len(seeds)), np.intp)
    places[0] = side * side // 2
    seen[first_cell + places[0]] = True
    members, seed_values = np.tile(seeds, (size, 1)), flat[seeds]
    for step in range(1, size):
        around = places[step - 1] + moves
        price = cost(flat[seeds + tile_offset[around]], seed_values)
        around += first_cell
        np.putmask(price, seen[around] | np.isnan(price), np.inf)
        seen[around] = True
        costs[:, 4 * step - 4 : 4 * step] = price.T
        best = costs[:, : 4 * step].argmin(axis=1)
        is_stuck = costs[each, best] == np.inf
        costs[each, best] = np.inf
        # A column's number over 4 is the member that met it, and the remainder is the direction.
        places[step] = np.where(is_stuck, places[0], places[best >> 2, each] + moves[best & 3, 0])
        members[step] = np.where(is_stuck, -1, seeds + tile_offset[places[step]])
    return members
