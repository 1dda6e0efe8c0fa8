"""The statistics of square blocks of an image, by which flat ground is found.

Flatness has one measure, the coarse variance: that of the means of a block's 4×4 cells. Speckle
averages out in the cells, while edges and texture do not.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

CELLS = 4
# Gaps are filled with the block's mean, which lowers its variance by up to the rest.
_MIN_VALID_SHARE = 0.9
# Pixels are compared this far apart, beyond the copies that nearest-neighbour resampling makes.
_VARYING_LAG = 4
# The lowest or highest value is a limit of the product if this share of the pixels has it, and
# this many. Unclipped values rarely repeat at the extremes, even as whole numbers.
_LIMIT_SHARE, _LIMIT_COUNT = 0.0005, 10
# The noise is measured on the part above the clip, which must hold the block's median.
MOST_CLIPPED = 0.45
# With fewer blocks than this share clear of the limits, the others are better than none.
_LEAST_CLEAR_SHARE = 0.05
_BATCH = 16
_PER_BLOCK = ("part", "top", "left", "mean", "variance", "coarse_variance", "varying", "clipped")


@dataclass(frozen=True)
class Blocks:
    """Blocks of `parts` that are nearly all valid. Index it like an array to choose among them."""

    parts: Sequence[np.ndarray]
    side: int
    # How many blocks cover a pixel.
    overlap: float
    # The values to which the dark and the bright end were clipped; NaN if they were not.
    clip: float
    ceiling: float
    # Each block's part, and its corner there.
    part: np.ndarray
    top: np.ndarray
    left: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    coarse_variance: np.ndarray
    # The share of the pixels that differ from their neighbours, as fill and masks do not.
    varying: np.ndarray
    # The share of the pixels at `clip`.
    clipped: np.ndarray

    @classmethod
    def of(cls, parts: Iterable[np.ndarray], side: int, step: int) -> Blocks:
        """The blocks at every `step`-th row and column. `side` is a multiple of `CELLS`."""
        parts = list(parts)
        usable = {index: part for index, part in enumerate(parts) if min(part.shape) >= side}
        valid = _valid_count(usable.values())
        clip, ceiling = (_limit(list(usable.values()), end, valid) for end in (np.fmin, np.fmax))
        with np.errstate(all="ignore"):
            tables = [_statistics(*batch, side, step, clip) for batch in _batches(usable)]
        table = np.concatenate([np.empty((len(_PER_BLOCK), 0)), *tables], axis=1)
        # Away from the edges it is (side / step)². A tiny image is mostly edge.
        covered = table.shape[1] * side**2 / max(valid, 1)
        overlap = (side / step) ** 2 if covered > 4 else max(covered, 1)
        return cls(parts, side, overlap, clip, ceiling, *table[:3].astype(int), *table[3:])

    @classmethod
    def spread_over(cls, parts: Iterable[np.ndarray], side: int, most: int) -> Blocks:
        """Up to about `most` blocks. They overlap in a small image, by up to two thirds."""
        parts = list(parts)
        step = math.ceil(math.sqrt(_valid_count(parts) / most))
        return cls.of(parts, side, min(max(step, side // 3), side))

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, chosen: np.ndarray | slice) -> Blocks:
        return dataclasses.replace(self, **{key: getattr(self, key)[chosen] for key in _PER_BLOCK})

    @property
    def structure(self) -> np.ndarray:
        """The coarse variance over the squared mean: lowest where ground is flat and noise weak."""
        return self.coarse_variance / np.maximum(self.mean**2, 1e-300)

    @property
    def coarse_share(self) -> np.ndarray:
        """The coarse variance over the variance: lowest on flat ground, however noisy it is."""
        return self.coarse_variance / np.maximum(self.variance, 1e-300)

    @property
    def variation(self) -> np.ndarray:
        """The squared coefficient of variation."""
        return self.variance / np.maximum(self.mean**2, 1e-300)

    @cached_property
    def separate(self) -> float:
        """About how many blocks' worth of different pixels these cover."""
        # The count over the overlap is too low for scattered blocks, and the number of squares
        # of a grid that they start in is too high.
        squares = (self.part << 42) + (self.top // self.side << 21) + self.left // self.side
        return (len(np.unique(squares)) + len(self) / self.overlap) / 2

    @cached_property
    def pixels(self) -> np.ndarray:
        """A stack of shape (count, side, side), with NaN for no-data."""
        stack = np.empty((len(self), self.side, self.side), np.float32)
        for index in np.unique(self.part):
            own, views = self.part == index, sliding_window_view(self.parts[index], stack.shape[1:])
            stack[own] = views[self.top[own], self.left[own]]
        return stack

    @property
    def filled(self) -> np.ndarray:
        """`pixels`, with the block's mean for no-data."""
        gaps = np.isnan(self.pixels)
        means = self.mean[:, None, None].astype(np.float32)
        return np.where(gaps, means, self.pixels) if gaps.any() else self.pixels

    def sorted_by(self, key: np.ndarray) -> Blocks:
        return self[np.argsort(key, kind="stable")]

    def thinned(self, most: int) -> Blocks:
        step = max(-(-len(self) // most), 1)
        return dataclasses.replace(self[::step], overlap=max(self.overlap / step, 1))

    @property
    def is_saturated(self) -> np.ndarray:
        """Whether each lies within three deviations of the ceiling."""
        return self.mean + 3 * np.sqrt(self.variance) > np.nan_to_num(self.ceiling, nan=np.inf)

    def within_limits(self) -> Blocks:
        """Those that are neither mostly clipped nor saturated, unless hardly any are."""
        is_clear = ~self.is_saturated & (self.clipped < MOST_CLIPPED)
        return self[is_clear] if is_clear.sum() > _LEAST_CLEAR_SHARE * len(self) else self


def coarse_variance(blocks: np.ndarray) -> np.ndarray:
    """The variance of the cell means, for a stack of shape (count, side, side)."""
    cell = blocks.shape[1] // CELLS
    return _variance_of_cells(blocks.reshape(-1, CELLS, cell, CELLS, cell).mean(axis=(2, 4)))


def square_sums(values: np.ndarray, side: int, step: int) -> np.ndarray:
    """The sum over the square of that side at every `step`-th place of the last two axes."""
    for _ in range(2):
        # numpy adds whole rows far faster than short runs within a row.
        runs = sliding_window_view(values, side, axis=-2)[..., ::step, :, :]
        values = runs.sum(axis=-1).swapaxes(-2, -1).copy()
    return values


def skewness(blocks: np.ndarray) -> float:
    """The skewness of pixels about their own block's mean, less a tenth of blocks at each end."""
    deviations = blocks - blocks.mean(axis=(1, 2), keepdims=True)
    deviations /= np.maximum(deviations.std(axis=(1, 2), keepdims=True), np.float32(1e-30))
    each = np.sort((deviations * deviations * deviations).mean(axis=(1, 2)))
    trim = len(each) // 10
    return float(each[trim : len(each) - trim].mean())


def _variance_of_cells(cells: np.ndarray) -> np.ndarray:
    return np.asarray(cells.var(axis=(-2, -1), ddof=1))


def _valid_count(parts: Iterable[np.ndarray]) -> int:
    return sum(np.count_nonzero(part == part) for part in parts)


def _limit(parts: Sequence[np.ndarray], extreme: np.ufunc, valid: int) -> float:
    value = extreme.reduce([np.nan, *(extreme.reduce(part, axis=None) for part in parts)])
    count = sum(np.count_nonzero(part == value) for part in parts)
    return float(value) if count >= max(_LIMIT_SHARE * valid, _LIMIT_COUNT) else math.nan


def _batches(parts: dict[int, np.ndarray]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The indices and the stack of a few parts of one shape, as many small calls are slow."""
    for shape in dict.fromkeys(part.shape for part in parts.values()):
        indices = [index for index, part in parts.items() if part.shape == shape]
        for start in range(0, len(indices), _BATCH):
            batch = indices[start : start + _BATCH]
            yield np.array(batch), np.stack([parts[index] for index in batch])


def _statistics(
    indices: np.ndarray, stack: np.ndarray, side: int, step: int, clip: float
) -> np.ndarray:
    """A row for each of `_PER_BLOCK`, and a column for each block that is nearly all valid."""
    is_valid, cell = stack == stack, side // CELLS
    values = np.where(is_valid, stack, 0).astype(float)

    def share(mask: np.ndarray) -> np.ndarray:
        return square_sums(mask.astype(np.float32), side, step) / side**2

    # Cells start on this finer lattice, and each block picks its own sixteen from it.
    unit = math.gcd(cell, step)
    lattice = square_sums(values, cell, unit)
    valid: np.ndarray | float = 1.0
    if is_valid.all():
        lattice /= cell**2
    else:
        lattice /= square_sums(is_valid.astype(np.float32), cell, unit)
        valid = share(is_valid)
    across, apart = step // unit, cell // unit
    span = (CELLS - 1) * apart + 1
    cells = sliding_window_view(lattice, (1, span, span))[..., 0, :, :]
    coarse = _variance_of_cells(cells[:, ::across, ::across, ::apart, ::apart])

    mean = square_sums(values, side, step) / (side**2 * valid)
    variance = np.maximum(square_sums(values * values, side, step) / (side**2 * valid) - mean**2, 0)
    down, along = (stack != np.roll(stack, _VARYING_LAG, axis) for axis in (1, 2))
    clipped = np.zeros(mean.shape) if math.isnan(clip) else share(stack == clip)
    layer, row, column = np.indices(mean.shape)
    table = indices[layer], row * step, column * step, mean, variance, coarse, share(down & along)
    return np.stack([*table, clipped])[:, (valid >= _MIN_VALID_SHARE) & np.isfinite(coarse)]
