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
from typing import NamedTuple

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
# Pixels that are worked on at once. Fewer need too many calls, and more do not fit the cache.
_BATCH_PIXELS = 2**17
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
            tables = [_statistics(each, side, step, clip) for each in _batches(usable, side, step)]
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
        if isinstance(chosen, np.ndarray) and chosen.dtype == bool:
            if chosen.all():
                return self
            chosen = np.flatnonzero(chosen)
        columns = (getattr(self, key)[chosen] for key in _PER_BLOCK)
        return Blocks(self.parts, self.side, self.overlap, self.clip, self.ceiling, *columns)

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
        if not len(self):
            return 0.0
        rows = self.top // self.side
        columns = self.left // self.side
        squares = (self.part * (rows.max() + 1) + rows) * (columns.max() + 1) + columns
        return (np.count_nonzero(np.bincount(squares)) + len(self) / self.overlap) / 2

    @cached_property
    def pixels(self) -> np.ndarray:
        """A stack of shape (count, side, side), with NaN for no-data."""
        shape = (self.side, self.side)
        stack = np.empty((len(self), *shape), np.float32)
        for index in np.flatnonzero(np.bincount(self.part)):
            own = self.part == index
            views = sliding_window_view(self.parts[index], shape)
            stack[own] = views[self.top[own], self.left[own]]
        return stack

    @cached_property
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
    count, side = blocks.shape[:2]
    cell = side // CELLS
    # `einsum` adds short runs several times faster than `sum` does.
    strips = np.einsum("nrij->nrj", blocks.reshape(count, CELLS, cell, side))
    means = np.einsum("nrcj->nrc", strips.reshape(count, CELLS, CELLS, cell)) / cell**2
    return np.asarray(means.var(axis=(1, 2), ddof=1))


def square_sums(values: np.ndarray, side: int, step: int) -> np.ndarray:
    """The sum over the square of that side at every `step`-th place of the last two axes."""
    for _ in range(2):
        # numpy adds whole rows far faster than short runs within a row.
        runs = sliding_window_view(values, side, axis=-2)[..., ::step, :, :]
        values = runs.sum(axis=-1).swapaxes(-2, -1).copy()
    return values


def mean_product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each block of two stacks, the mean of their product."""
    return np.asarray(np.einsum("nij,nij->n", first, second) / math.prod(first.shape[1:]))


def skewness(blocks: np.ndarray) -> float:
    """The skewness of pixels about their own block's mean, less a tenth of blocks at each end."""
    deviations = blocks - blocks.mean(axis=(1, 2), keepdims=True, dtype=float)
    squares = deviations * deviations
    variances = np.maximum(squares.mean(axis=(1, 2)), 1e-60)
    each = np.sort(mean_product(squares, deviations) / variances**1.5)
    trim = len(each) // 10
    return float(each[trim : len(each) - trim].mean())


def _valid_count(parts: Iterable[np.ndarray]) -> int:
    return sum(np.count_nonzero(part == part) for part in parts)


def _limit(parts: Sequence[np.ndarray], extreme: np.ufunc, valid: int) -> float:
    value = extreme.reduce([np.nan, *(extreme.reduce(part, axis=None) for part in parts)])
    count = sum(np.count_nonzero(part == value) for part in parts)
    return float(value) if count >= max(_LIMIT_SHARE * valid, _LIMIT_COUNT) else math.nan


class _Batch(NamedTuple):
    """Several small parts of one shape, or a strip of a large one."""

    indices: np.ndarray
    # The row of the parts at which it starts.
    top: int
    stack: np.ndarray
    # Whether each pixel differs from its neighbours.
    varies: np.ndarray


def _batches(parts: dict[int, np.ndarray], side: int, step: int) -> Iterator[_Batch]:
    for height, width in dict.fromkeys(part.shape for part in parts.values()):
        indices = [index for index, part in parts.items() if part.shape == (height, width)]
        count = max(_BATCH_PIXELS // (height * width), 1)
        strip = step * math.ceil(max(_BATCH_PIXELS / width, side) / step)
        for start in range(0, len(indices), count):
            chosen = np.array(indices[start : start + count])
            layers = [parts[index] for index in chosen]
            stack = np.stack(layers) if len(layers) > 1 else layers[0][None]
            varies = stack != np.roll(stack, _VARYING_LAG, axis=1)
            varies &= stack != np.roll(stack, _VARYING_LAG, axis=2)
            for top in range(0, height - side + 1, strip):
                rows = slice(top, top + strip - step + side)
                yield _Batch(chosen, top, stack[:, rows], varies[:, rows])


class _Cells:
    """Where the cells of a part's blocks lie along one axis. Blocks that overlap may share them."""

    def __init__(self, length: int, side: int, step: int) -> None:
        size = side // CELLS
        self.block_starts = np.arange(0, length - side + 1, step)
        of_blocks = self.block_starts[:, None] + size * np.arange(CELLS)
        starts = np.flatnonzero(np.bincount(of_blocks.ravel()))
        # A row for each cell with its pixels, and a row for each block with its cells.
        self.pixels = starts[:, None] + np.arange(size)
        self.of_blocks = np.searchsorted(starts, of_blocks)


def _sums(stack: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """For each layer, the sum over every group of `rows` with every group of `columns`."""
    total_type: type = np.uint16 if stack.dtype.kind in "bu" else np.float64
    for axis, groups in ((1, rows), (2, columns)):
        total: np.ndarray = stack.take(groups[:, 0], axis, mode="clip")
        total = total.astype(total_type, copy=False)
        for members in groups.T[1:]:
            total += stack.take(members, axis, mode="clip")
        stack = total
    return stack


def _statistics(batch: _Batch, side: int, step: int, clip: float) -> np.ndarray:
    """A row for each of `_PER_BLOCK`, and a column for each block that is nearly all valid."""
    stack = batch.stack
    down = _Cells(stack.shape[1], side, step)
    across = _Cells(stack.shape[2], side, step)

    def by_cell(of_pixels: np.ndarray) -> np.ndarray:
        return _sums(of_pixels, down.pixels, across.pixels)

    def by_block(of_cells: np.ndarray) -> np.ndarray:
        return _sums(of_cells, down.of_blocks, across.of_blocks)

    is_valid = stack == stack
    values = stack.astype(float, copy=False)
    cell_counts: np.ndarray | int = (side // CELLS) ** 2
    counts: np.ndarray | int = side**2
    if not is_valid.all():
        values = np.where(is_valid, values, 0)
        cell_counts = by_cell(is_valid)
        counts = by_block(cell_counts)

    cell_sums = by_cell(values)
    mean = by_block(cell_sums) / counts
    variance = np.maximum(by_block(by_cell(values * values)) / counts - mean**2, 0)
    cell_means = cell_sums / cell_counts
    scatter = by_block(cell_means**2) - by_block(cell_means) ** 2 / CELLS**2
    coarse = np.maximum(scatter, 0) / (CELLS**2 - 1)

    varying = by_block(by_cell(batch.varies)) / side**2
    clipped = 0.0 if math.isnan(clip) else by_block(by_cell(stack == clip)) / side**2

    tops = batch.top + down.block_starts
    places = batch.indices[:, None, None], tops[:, None], across.block_starts
    table = np.empty((len(_PER_BLOCK), *mean.shape))
    for row, figures in zip(table, (*places, mean, variance, coarse, varying, clipped)):
        row[...] = figures
    is_kept = (counts >= _MIN_VALID_SHARE * side**2) & np.isfinite(coarse)
    table = table.reshape(len(table), -1)
    return table if is_kept.all() else table[:, is_kept.ravel()]
