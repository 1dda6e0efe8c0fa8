"""Zones of a scene that have different looks, and how much each pixel belongs to each.

The survey only says which zones may lie where. Where several may, the pixels around decide, on
cells that are tied to the scene, so that a border is exact however thin the sample was.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..maths.blocks import square_sums
from ..maths.interpolation import on_grid
from ..maths.scipy_modules import ndimage
from ..maths.windows import cropped, window_sum
from ..reading.geometry import Shape, Window
from .floor import Floor
from .model import NoiseModel

# Smaller cells place a border more exactly, and vote less surely.
CELL = 8
# Nearest neighbours are too alike in correlated speckle; pixels further apart see more texture.
_LAG = 2
# Cells vote within this many cells, or fewer if the zones' log roughness is this far apart.
_RADIUS, _SHARP_RADIUS, _FAR_APART = 4, 2, 0.5
# How far `weights` looks: the vote, three steps of one cell, and the way to a cell's corner.
HALO = (_RADIUS + 4) * CELL
# The share of votes at which the rougher zone starts, and at which it has it all. A strip of
# speckle left standing shows far more than one that is smoothed a little too much.
_RAMP = (0.38, 0.5)
# The weight of the survey's likeliest zone, in cells. It decides only where few cells are valid.
_PRIOR_VOTES = 2.0
# Contrast goes as 1/√L, so twice the looks are a step of ln(2)/2 = 0.35 in its logarithm.
LOOKS_STEP = 0.36


def cell_roughness(intensity: np.ndarray) -> np.ndarray:
    """The log of each cell's mean contrast between nearby pixels; NaN where it has none."""
    rows, columns = (side // CELL for side in intensity.shape)
    values = np.maximum(intensity[: rows * CELL, : columns * CELL], 0)
    # Each cell's pixels go in front, so that the long axes are the cells'.
    cells = np.ascontiguousarray(values.reshape(rows, CELL, columns, CELL).transpose(1, 3, 0, 2))
    total, count = np.zeros((2, rows, columns), np.float32)
    for first, second in ((cells[_LAG:], cells[:-_LAG]), (cells[:, _LAG:], cells[:, :-_LAG])):
        contrast = np.abs(first - second) / (first + second)
        count += (contrast == contrast).sum(axis=(0, 1), dtype=np.uint8)
        total += np.fmax(contrast, 0, out=contrast).sum(axis=(0, 1))
    return np.where((count > CELL**2 / 2) & (total > 0), np.log(total / count), np.nan)


@dataclass(frozen=True, eq=False)
class Zones:
    """From the smoothest zone to the roughest."""

    models: Sequence[NoiseModel]
    # Each zone's typical `cell_roughness`.
    roughness: Sequence[float]
    # The parts of the sample that each was measured on.
    patches: Sequence[Sequence[Window]]
    # Coarse maps over the scene: the likeliest zone, and the first and last that may lie there.
    likeliest: np.ndarray
    first: np.ndarray
    last: np.ndarray
    shape: Shape
    # Ground below this level says nothing of the looks, as it may have been clipped.
    dark: Floor | None = None

    @property
    def largest(self) -> int:
        return int(np.bincount(self.likeliest.ravel()).argmax())

    @property
    def looks_range(self) -> tuple[float, float]:
        return self.models[-1].looks, self.models[0].looks

    def weights(self, tile: np.ndarray, outer: Window, inner: Window) -> dict[int, np.ndarray]:
        """For the zones in `inner`, weights that sum to 1. `outer` reaches `HALO` beyond it."""
        around = inner.aligned(CELL).grown(HALO - CELL)
        likeliest, first, last = self._on_cells(around)
        if first.min() == last.max():
            return {int(first.min()): np.ones((1, 1), np.float32)}
        roughness = self._roughness(tile[around.within(outer).slices], around)
        rows, columns = _in_cells(inner, around)
        weights, reached = {}, np.ones(roughness.shape)
        for zone in range(len(self.models)):
            beyond = np.zeros(roughness.shape)
            if zone < last.max():
                votes = self._votes(roughness, zone, likeliest > zone)
                votes = ndimage.maximum_filter(np.clip(votes, first > zone, last > zone), 3)
                beyond = np.minimum(_box_sum(votes, 1) / 9, reached)
            weight = on_grid((reached - beyond).astype(np.float32), rows, columns)
            if weight.any():
                weights[zone] = weight
            reached = beyond
        return weights

    def is_below_a_step(self, zone: int) -> bool:
        """Whether this zone has over twice the looks of the next."""
        return self.roughness[zone + 1] - self.roughness[zone] > LOOKS_STEP

    def pixels_up_to(self, zone: int, tile: np.ndarray, outer: Window, inner: Window) -> np.ndarray:
        """Those of `inner` that surely lie in this zone or a smoother one."""
        around = inner.aligned(CELL).grown(HALO - CELL)
        likeliest, first, last = (each > zone for each in self._on_cells(around))
        if first.all() or not last.any():
            return np.full(inner.shape, not last.any())
        roughness = self._roughness(tile[around.within(outer).slices], around)
        cells = np.clip(self._votes(roughness, zone, likeliest), first, last) > 0.5
        may_be_rough, is_rough = (
            on_grid(each.astype(np.float32), *_in_cells(inner, around)) > 0
            for each in (cells, ndimage.minimum_filter(cells, 5))
        )
        # Between the two, a sliding cell finds the border to a pixel or two.
        contrast = _sliding_contrast(tile[inner.grown(CELL).within(outer).slices])
        is_smooth = contrast < np.exp(np.mean(self.roughness[zone : zone + 2]))
        is_smooth = cropped(ndimage.minimum_filter(is_smooth, 3), CELL)
        return np.asarray(~may_be_rough | (is_smooth & ~is_rough))

    def _on_cells(self, window: Window) -> list[np.ndarray]:
        """The maps `likeliest`, `first` and `last`, for each cell of `window`."""
        spans = (window.top, window.bottom), (window.left, window.right)
        places = (
            np.clip(np.arange(*span, CELL) * nodes // pixels, 0, nodes - 1)
            for span, nodes, pixels in zip(spans, self.likeliest.shape, self.shape)
        )
        cells = np.ix_(*places)
        return [coarse[cells] for coarse in (self.likeliest, self.first, self.last)]

    def _roughness(self, tile: np.ndarray, window: Window) -> np.ndarray:
        inside = window.clipped(self.shape).within(window).slices
        values = np.full(tile.shape, np.nan, np.float32)
        values[inside] = tile[inside]
        roughness = cell_roughness(values)
        if self.dark is not None:
            roughness[square_sums(values - self.dark.at(window), CELL, CELL) < 0] = np.nan
        return roughness

    def _votes(self, roughness: np.ndarray, zone: int, prior: np.ndarray) -> np.ndarray:
        """From 0 to 1, whether each cell lies in a zone that is rougher than `zone`."""
        smooth, rough = self.roughness[zone : zone + 2]
        radius = _SHARP_RADIUS if rough - smooth > _FAR_APART else _RADIUS
        for_rough = _box_sum(roughness > (smooth + rough) / 2, radius) + _PRIOR_VOTES * prior
        share = for_rough / (_box_sum(roughness == roughness, radius) + _PRIOR_VOTES)
        return np.asarray(np.interp(share, _RAMP, (0, 1)))


def _sliding_contrast(intensity: np.ndarray) -> np.ndarray:
    """What `cell_roughness` takes the log of, around every pixel."""
    values = np.maximum(intensity, 0)
    total, count = np.zeros((2, *values.shape), np.float32)
    for axis in (0, 1):
        first, second = (np.roll(values, shift, axis) for shift in (_LAG // 2, -_LAG // 2))
        contrast = np.abs(first - second) / (first + second)
        count += contrast == contrast
        total += np.fmax(contrast, 0)
    return np.asarray(window_sum(total, CELL + 1) / window_sum(count, CELL + 1))


def _in_cells(inner: Window, around: Window) -> tuple[np.ndarray, np.ndarray]:
    """The places of `inner`'s rows and columns among the cells of `around`."""
    rows = (np.arange(inner.top, inner.bottom) - around.top + 0.5) / CELL - 0.5
    return rows, (np.arange(inner.left, inner.right) - around.left + 0.5) / CELL - 0.5


def _box_sum(cells: np.ndarray, radius: int) -> np.ndarray:
    """Unlike a running sum, it rounds the same wherever the tile starts."""
    sums = cells.astype(float)
    for axis in (0, 1):
        sums = ndimage.correlate1d(sums, np.ones(2 * radius + 1), axis)
    return sums
