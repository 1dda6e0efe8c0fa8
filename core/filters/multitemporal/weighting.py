"""Measure, cell by cell, which dates of a tile are copies, and how coherent the others are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...maths.interpolation import between_cells
from ...maths.products import matmul
from ...maths.windows import TINY, middle, ramp, window_reduce, window_sum
from ...noise.speckle import intensity_correlation
from ...reading.geometry import Window, tiles
from . import cells
from .batch import Batch
from .cells import CELL

# In cells: the window of the correlation, and a wider one in which weak coherence shows.
_WINDOW, _WIDE_WINDOW = 3, 7
# The wide window, a cell to spread the result, the tile's outer cell, and half a cell to
# interpolate.
HALO = (_WIDE_WINDOW // 2 + 2) * CELL + CELL // 2
# Standard scores from which coherence begins to be believed, and is believed in full. Independent
# dates pass the first in one window of 44, and then show little correlation.
_SCORES = (2.0, 3.5)
# Copies have their own weights, so they hardly count in the mean correlation unless all are.
_COPIES_SHARE = 0.01
# A change on one date must not hide that the others are coherent, so a pair counts as differing by
# at most this many times what speckle does. Chance alone takes few cells that far.
_MOST_DIFFERENCE = 1.5
# Parts of this shape keep the arrays of all dates, and of all pairs, small.
_PART = (4 * CELL, 20 * CELL)


@dataclass(frozen=True)
class DateWeights:
    """Maps with a value for each cell of a tile. Dates are known by their indices in the batch."""

    # For the pairs of dates that have the same speckle anywhere in the tile, both ways round: from
    # 0 in the cells where the two are distinct, to 1 where they are copies of one acquisition.
    sameness: dict[tuple[int, int], np.ndarray]
    # For each date that is filtered, the correlation of its speckle's intensity with that of its
    # distinct neighbours.
    correlations: list[np.ndarray]

    def novelty(self, date: int, counted: Sequence[int], side: int) -> np.ndarray | float:
        """1 where a date adds new speckle to those already `counted`, and 0 where it repeats one.

        If it varies, it has `side` values along each cell.
        """
        repeats = [self.sameness[date, each] for each in counted if (date, each) in self.sameness]
        if not repeats:
            return 1.0
        return np.asarray(1 - np.max(repeats, axis=0)).repeat(side, axis=0).repeat(side, axis=1)

    def pixel_correlation(self, date: int, height: int) -> np.ndarray | float:
        """In the tile's middle, of that `height`."""
        correlation = self.correlations[date]
        return middle(between_cells(correlation, CELL), height) if correlation.any() else 0.0


def weigh_dates(batch: Batch, planes: Sequence[np.ndarray]) -> DateWeights:
    """From a tile of whole cells for each of the batch's dates. It is wrong within `HALO`."""
    shape = len(planes[0]) // CELL, planes[0].shape[1] // CELL
    places = np.array([date.place for date in batch.dates])
    is_near = np.abs(places[: batch.count, None] - places) <= batch.reach
    # The dates of a short series all have the same neighbours, and share their evidence.
    groups, group_of = np.unique(is_near, axis=0, return_inverse=True)
    variances = [date.detail_variance for date in batch.dates]

    sums = np.zeros((3, batch.count, *shape), np.float32)
    evidence = np.zeros((2, len(groups), *shape), np.float32)
    sameness: dict[tuple[int, int], np.ndarray] = {}
    for part in tiles(_with_data(planes), _PART):
        in_cells = Window(
            *(edge // CELL for edge in (part.top, part.left, part.bottom, part.right))
        )
        details = _details(planes, part)
        pairs = cells.PairSums.of(details, variances)
        same = pairs.sameness
        _put(sums, in_cells, _mean_sums(pairs, same, is_near))
        _put(evidence, in_cells, cells.coherence_evidence(details, _shares(groups, same)))
        for first, second in np.argwhere(np.triu(same.any(axis=0), 1)).tolist():
            found = sameness.setdefault((first, second), np.zeros(shape, np.float32))
            found[in_cells.slices] = same[:, first, second].reshape(in_cells.shape)
            sameness[second, first] = found

    correlations = [
        _believed_correlation(batch, date, sums[:, date], evidence[:, group])
        for date, group in enumerate(group_of.ravel())
    ]
    return DateWeights(sameness, correlations)


def _with_data(planes: Sequence[np.ndarray]) -> Window:
    """The cells that bound the data of all dates, without the tile's outer ones."""
    is_empty = np.isnan(planes[0])
    for plane in planes[1:]:
        if not is_empty.any():
            break
        is_empty &= np.isnan(plane)
    rows = np.flatnonzero(~is_empty.all(axis=1))
    columns = np.flatnonzero(~is_empty.all(axis=0))
    if not rows.size:
        return Window(0, 0, 0, 0)
    bounds = Window(int(rows[0]), int(columns[0]), int(rows[-1]) + 1, int(columns[-1]) + 1)
    return bounds.aligned(CELL).overlap(Window(0, 0, *is_empty.shape).grown(-CELL))


def _details(planes: Sequence[np.ndarray], part: Window) -> np.ndarray:
    around = part.grown(cells.DETAIL_HALO)
    # One call on the dates below each other is quicker than many, and mixes only their halos.
    stacked = cells.log_detail(np.concatenate([plane[around.slices] for plane in planes]))
    details = stacked.reshape(len(planes), *around.shape)
    return cells.as_cells(details[(..., *part.within(around).slices)])


def _put(maps: np.ndarray, in_cells: Window, values: np.ndarray) -> None:
    """From the axes (quantity, cell, date) into (quantity, date, row, column)."""
    maps[(..., *in_cells.slices)] = values.swapaxes(1, 2).reshape(*maps.shape[:2], *in_cells.shape)


def _shares(groups: np.ndarray, sameness: np.ndarray) -> np.ndarray:
    """By cell, group and date: 1 for a member of the group, which its copies there share."""
    members = np.repeat(groups[None].astype(np.float32), len(sameness), axis=0)
    return np.asarray(members / np.maximum(matmul(members, sameness), 1))


def _mean_sums(pairs: cells.PairSums, sameness: np.ndarray, is_near: np.ndarray) -> np.ndarray:
    """By cell, each filtered date's `PairSums` added up over its distinct neighbours."""
    count = len(is_near)
    shares = (1 + _COPIES_SHARE - sameness[:, :count]) * is_near
    shares *= 1 - np.eye(count, is_near.shape[1], dtype=np.float32)
    differences = np.minimum(pairs.differences, _MOST_DIFFERENCE * pairs.modelled + TINY)
    quantities = differences, pairs.modelled, pairs.observed
    return np.stack([(shares * each[:, :count]).sum(axis=2) for each in quantities])


def _believed_correlation(
    batch: Batch, date: int, sums: np.ndarray, evidence: np.ndarray
) -> np.ndarray:
    """Small differences between dates are no proof of coherence: the looks may be too low."""
    noise = batch.dates[date].shown_noise
    belief = np.zeros(sums.shape[1:], np.float32)
    for window in (_WINDOW, _WIDE_WINDOW):
        score = cells.standard_score(_window_sums(evidence, window), noise.autocorrelation)
        belief = np.maximum(belief, ramp(score, _SCORES))
    if not belief.any():
        return belief
    of_logarithm = belief * np.maximum(cells.speckle_correlation(*_window_sums(sums, _WINDOW)), 0)
    of_intensity = intensity_correlation(of_logarithm, noise.looks, 0) * (of_logarithm > 0)
    # A window on the border of coherent ground reads too low for the coherent side.
    return window_reduce(of_intensity.astype(np.float32), 3, 3, np.maximum)


def _window_sums(maps: np.ndarray, size: int) -> np.ndarray:
    return np.stack([window_sum(np.ascontiguousarray(each), size) for each in maps])
