"""The moments of every small block of the sample, dense enough to find a river or a pond."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..maths.blocks import with_gaps_filled
from ..reading.sample import Sample
from ..reading.scales import to_amplitude

SIDE, STEP = 16, 4
_CELLS = SIDE // STEP
_LEVEL_RATIO = 1.5
_LEAST_VALID = 0.75


@dataclass(frozen=True)
class BlockTable:
    """One entry for each block that is nearly all valid, and varies."""

    # Of the block's corner, in the scene.
    top: np.ndarray
    left: np.ndarray
    # Of the intensity.
    mean: np.ndarray
    variance: np.ndarray
    # The share of the variance that lies between the block's cells, which structure raises.
    coarseness: np.ndarray
    # The amplitude's squared coefficient of variation.
    variation: np.ndarray

    @classmethod
    def of(cls, sample: Sample) -> BlockTable:
        parts = [
            _moments(values, window.top, window.left)
            for window, values in sample.items()
            if min(values.shape) >= SIDE
        ]
        return cls(*np.concatenate([np.empty((6, 0)), *parts], axis=1))

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, chosen: np.ndarray | slice) -> BlockTable:
        return BlockTable(*(getattr(self, each.name)[chosen] for each in dataclasses.fields(self)))

    @property
    def separate(self) -> float:
        """About how many blocks' worth of different pixels these hold."""
        if len(self) > 2000:
            return len(self) / _CELLS**2
        places = np.unique(self.top // SIDE * 2**31 + self.left // SIDE)
        return (len(places) + len(self) / _CELLS**2) / 2

    def by_level(self, least: float, shift: float = 0.0) -> list[BlockTable]:
        """Groups of like brightness, darkest first, each of at least `least` separate blocks."""
        table = self[np.argsort(self.mean)]
        levels, groups, start = table.mean + shift, [], 0
        while start < len(table):
            stop = max(int(np.searchsorted(levels, levels[start] * _LEVEL_RATIO)), start + 1)
            while (group := table[start:stop]).separate < least and stop < len(table):
                stop += (stop - start) // 4 + 1
            if group.separate >= least:
                groups.append(group)
            start = stop
        return groups

    def cut(self, sample: Sample) -> np.ndarray:
        """The blocks' pixels, as a stack."""
        stacks = []
        for window, values in sample.items():
            top, left = self.top - window.top, self.left - window.left
            inside = (np.minimum(top, left) >= 0) & (top + SIDE <= values.shape[0])
            inside &= left + SIDE <= values.shape[1]
            rows, columns = (
                each[inside].astype(int)[:, None] + np.arange(SIDE) for each in (top, left)
            )
            stacks.append(values[rows[:, :, None], columns[:, None]])
        return with_gaps_filled(np.concatenate(stacks))

    def thinned(self, most: int) -> BlockTable:
        return self[np.arange(0, len(self), -(-len(self) // most))]


def cell_sums(values: np.ndarray, cell: int) -> np.ndarray:
    """The sum of each whole square of that side."""
    rows, columns = (side // cell for side in values.shape)
    strips = values[: rows * cell, : columns * cell].reshape(rows, cell, -1).sum(axis=1)
    return np.asarray(sum(strips[:, offset::cell] for offset in range(cell)))


def _moments(values: np.ndarray, top: int, left: int) -> np.ndarray:
    gaps, counts = np.isnan(values), np.array(float(STEP**2))
    if gaps.any():
        values, counts = np.where(gaps, np.float32(0), values), STEP**2 - cell_sums(gaps, STEP)
        counts = np.where(counts >= _LEAST_VALID * STEP**2, counts, np.nan)
    cells, squares, roots = (
        cell_sums(each, STEP).astype(float) / counts
        for each in (values, values * values, to_amplitude(values))
    )
    # Fill and saturation are flatter than any speckle.
    is_moving = squares - cells**2 > 1e-6 * cells**2
    stack = np.stack([cells, squares, cells**2, roots, is_moving]) / _CELLS**2
    for axis in (1, 2):
        views = sliding_window_view(stack, _CELLS, axis)
        stack = sum((views[..., n] for n in range(1, _CELLS)), views[..., 0])
    mean, squares, between, roots, moving = stack
    variance, (rows, columns) = squares - mean**2, np.indices(mean.shape) * STEP
    shares = (between - mean**2) / variance, mean / roots**2 - 1
    table = np.stack([rows + top, columns + left, mean, variance, *shares])
    return table[:, (moving > 0.4) & np.isfinite(variance) & (variance > 0)]
