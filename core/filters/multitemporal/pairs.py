"""Measure the speckle of two dates on their ratio, in which all that is stable cancels.

One date alone cannot tell speckle from texture that is as fine. In the logarithm of a ratio, the
two dates' speckle adds up. Change on the ground is left too, but its variogram keeps growing where
that of speckle has levelled off.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...maths.windows import cropped
from ...noise.variogram import variogram
from ...reading.band import Band
from ...reading.geometry import Window
from . import cells
from .cells import CELL

# Lags reach a third of a block, and 8 pixels outlast the correlation of Sentinel-1 GRD.
_BLOCK, _MAX_LAG = 24, 8
# A block is used if both dates have this share of its pixels.
_LEAST_COVERAGE = 0.6
# With fewer common pixels, the variance of white speckle is not known to 5%.
_FEWEST_PIXELS = 1000
# The ratio varies this many times as much as in the median block only where the ground changed.
_CHANGED = 2.0
# A block repeats the other date's speckle if the ratio has under this share of the variance that
# two distinct dates would give on the flattest ground. Rounding or another calibration leaves a
# copy far below it. The densest towns measured, whose texture counts as variance, reach 0.2.
_REPEATED = 0.03
# A window with a higher standard score may be coherent. One independent window in 44 is left out.
_COHERENT_SCORE = 2.0


@dataclass(frozen=True)
class Pair:
    """Variances are those of the logarithm of the intensity."""

    # Of one date's speckle, as the mean of the two: a square of lags with zero in the middle.
    variogram: np.ndarray
    # How many times as much each date varies by itself, with its texture.
    roughness: tuple[float, float]
    # Whether the two share part of their speckle everywhere. The variogram is then too low.
    is_coherent: bool

    @cached_property
    def sill(self) -> float:
        """The variogram's plateau, on which most of its lags lie."""
        return float(np.median(self.variogram))


@dataclass(frozen=True)
class Overlap:
    """What two dates have in common, in some windows. Arrays have the date as their first axis."""

    # For each window, the logarithms with the axes (date, row, column).
    windows: list[np.ndarray]
    # The blocks that both dates cover, with the axes (date, block, row, column).
    blocks: np.ndarray
    window_of_block: np.ndarray
    # How much of the date with less data the other has too.
    share: float

    @classmethod
    def read(cls, first: Band, second: Band, windows: Sequence[Window]) -> Overlap:
        logarithms, blocks, window_of_block = [], [], []
        own_pixels = np.zeros(2)
        for number, parts in enumerate(zip(first.read_many(windows), second.read_many(windows))):
            both = np.stack(parts)
            is_positive = both > 0
            own_pixels += is_positive.sum(axis=(1, 2))
            both[:, ~is_positive.all(axis=0)] = np.nan
            logarithms.append(np.log(both, out=both))
            blocks.append(_covered_blocks(both))
            window_of_block += [number] * blocks[-1].shape[1]
        none = np.empty((2, 0, _BLOCK, _BLOCK), np.float32)
        common_pixels = sum(np.isfinite(each[0]).sum() for each in logarithms)
        return cls(
            logarithms,
            np.concatenate([none, *blocks], axis=1),
            np.array(window_of_block),
            common_pixels / max(own_pixels.min(), 1),
        )

    @property
    def is_copy(self) -> bool:
        """Whether most of it has the same speckle on both dates."""
        return bool(self._is_repeated.sum() > self._is_speckled.sum() / 2)

    def measured(self) -> Pair | None:
        """None if the dates have too little distinct speckle in common."""
        own = self._own_variances
        of_ratio = self._ratio_variances
        is_usable = self._is_speckled & ~self._is_repeated
        if is_usable.any():
            is_usable &= of_ratio < _CHANGED * np.median(of_ratio[is_usable])
        if not self._is_enough(is_usable):
            return None
        measured = self._variogram(is_usable)
        is_independent = (
            is_usable & (self._scores(measured) < _COHERENT_SCORE)[self.window_of_block]
        )
        is_coherent = not self._is_enough(is_independent)
        if not is_coherent and (is_independent != is_usable).any():
            is_usable = is_independent
            measured = self._variogram(is_usable)
        first, second = np.median(own[:, is_usable] / (of_ratio[is_usable] / 2), axis=1)
        return Pair(measured, (float(first), float(second)), is_coherent)

    @cached_property
    def _own_variances(self) -> np.ndarray:
        return _variance(self.blocks)

    @cached_property
    def _ratio_variances(self) -> np.ndarray:
        return _variance(self.blocks[0] - self.blocks[1])

    @cached_property
    def _is_speckled(self) -> np.ndarray:
        return np.asarray(self._own_variances.min(axis=0) > 0)

    @cached_property
    def _is_repeated(self) -> np.ndarray:
        together = np.sort(self._own_variances.sum(axis=0)[self._is_speckled])
        flattest = together[len(together) // 10] if together.size else 0
        return np.asarray(self._is_speckled & (self._ratio_variances < _REPEATED * flattest))

    def _is_enough(self, chosen: np.ndarray) -> bool:
        return bool(np.isfinite(self.blocks[0, chosen]).sum() >= _FEWEST_PIXELS)

    def _variogram(self, chosen: np.ndarray) -> np.ndarray:
        return variogram(self.blocks[0, chosen] - self.blocks[1, chosen], _MAX_LAG) / 2

    def _scores(self, measured: np.ndarray) -> np.ndarray:
        """For each window, the evidence of coherence as a standard score."""
        autocorrelation = np.maximum(1 - measured / np.median(measured), 0)
        return np.array([cells.standard_score(_evidence(w), autocorrelation) for w in self.windows])


def _covered_blocks(logarithms: np.ndarray) -> np.ndarray:
    """The blocks start at the corner of the data, so that a narrow overlap holds some."""
    is_valid = np.isfinite(logarithms[0])
    logarithms = logarithms[:, is_valid.any(axis=1).argmax() :, is_valid.any(axis=0).argmax() :]
    padded = _padded(logarithms, _BLOCK, 0)
    down, across = (side // _BLOCK for side in padded.shape[1:])
    blocks = padded.reshape(2, down, _BLOCK, across, _BLOCK).swapaxes(2, 3)
    blocks = blocks.reshape(2, -1, _BLOCK, _BLOCK)
    return np.asarray(blocks[:, np.isfinite(blocks[0]).mean(axis=(1, 2)) >= _LEAST_COVERAGE])


def _padded(planes: np.ndarray, multiple: int, halo: int) -> np.ndarray:
    padding = [(halo, halo + -side % multiple) for side in planes.shape[1:]]
    return np.pad(planes, [(0, 0), *padding], constant_values=np.nan)


def _variance(blocks: np.ndarray) -> np.ndarray:
    """Exactly zero for a constant block."""
    shifted = blocks - np.fmax.reduce(blocks, axis=(-2, -1), keepdims=True)
    is_valid = np.isfinite(shifted)
    shifted[~is_valid] = 0
    count = is_valid.sum(axis=(-2, -1))
    mean = shifted.sum(axis=(-2, -1)) / count
    return np.asarray(np.square(shifted).sum(axis=(-2, -1)) / count - mean * mean)


def _evidence(logarithms: np.ndarray) -> np.ndarray:
    padded = _padded(logarithms, CELL, cells.DETAIL_HALO)
    details = [cropped(cells.detail_of(each), cells.DETAIL_HALO) for each in padded]
    in_cells = cells.as_cells(np.stack(details))
    both = np.ones((len(in_cells), 1, 2), np.float32)
    return np.asarray(cells.coherence_evidence(in_cells, both).sum(axis=(1, 2)))
