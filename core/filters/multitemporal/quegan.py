"""Quegan and Yu (2001): each date's local mean, times the mean of all dates' ratios to theirs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.kernel import Kernel
from ...maths.windows import cropped, middle
from ...noise.model import NoiseModel
from ..auto.classical import classical_kernel
from . import weighting
from .batch import Batch
from .cells import CELL

# Blur that all dates share cancels, while noise does not, so the local means can be smoothed more
# than a result could. A higher strength would blur a change on one date into the others.
_STRENGTH = 4.0
# Speckle never gets this far from its mean. Negative ground does, whose local mean is about zero.
_LARGEST_RATIO = 100


def quegan_kernel(batch: Batch) -> Kernel:
    """Each date is helped by its neighbours in the batch, which all count alike."""
    steps = _Quegan.of(batch)
    return steps.kernel(steps.among_neighbours)


def ratio_sums_kernel(batch: Batch) -> Kernel:
    """For a series that is too long for one batch, the first step.

    Its two results are the sum of the filtered dates' ratios, and how many dates that is.
    """
    steps = _Quegan.of(batch)
    return steps.kernel(steps.ratio_sums)


def given_ratio_kernel(batch: Batch) -> Kernel:
    """The second step. After the dates' tiles it takes one of the whole series' mean ratio."""
    steps = _Quegan.of(batch)
    return steps.kernel(steps.with_given_ratio)


@dataclass(frozen=True, eq=False)
class _Quegan:
    batch: Batch
    # For each date, the filter that gives its local mean.
    smoothers: Sequence[Kernel]

    @classmethod
    def of(cls, batch: Batch) -> _Quegan:
        smoothers = []
        for date in batch.dates:
            speckle = NoiseModel(date.noise.looks, date.noise.autocorrelation)
            smoothers.append(classical_kernel(speckle, date.level, _STRENGTH, False))
        return cls(batch, smoothers)

    @property
    def halo(self) -> int:
        return -(-max(self.smoothers[0].halo, weighting.HALO) // CELL) * CELL

    def kernel(self, step: Callable[..., np.ndarray]) -> Kernel:
        first = self.smoothers[0]
        return Kernel(step, self.halo, first.border, math.lcm(first.grid, CELL))

    def among_neighbours(self, *tiles: np.ndarray) -> np.ndarray:
        weights = weighting.weigh_dates(self.batch, tiles)
        results = np.empty((self.batch.count, *self._inside(tiles[0]).shape), np.float32)
        ratios = []
        for index, tile in enumerate(tiles):
            local_mean = self._local_mean(index, tile)
            ratios.append(_ratio(self._inside(tile), local_mean))
            if index < self.batch.count:
                results[index] = local_mean
        # The dates of a short series all have the same mean ratio.
        members: list[int] = []
        for index, result in enumerate(results):
            own = [index, *self.batch.neighbours_of(index).values()]
            own.sort(key=lambda each: self.batch.dates[each].place)
            if own != members:
                members = own
                total, count = _sums([(each, ratios[each]) for each in members], [], weights)
                mean_ratio = total / count
            _put_ratio_back(result, mean_ratio, weights.pixel_correlation(index, len(result)))
        return results

    def ratio_sums(self, *tiles: np.ndarray) -> np.ndarray:
        dates = self.batch.dates
        weights = weighting.weigh_dates(self.batch, tiles)
        ratios = [
            (index, _ratio(self._inside(tile), self._local_mean(index, tile)))
            for index, tile in enumerate(tiles[: self.batch.count])
        ]
        earlier = [index for index, date in enumerate(dates) if date.place < dates[0].place]
        return np.stack(_sums(ratios, earlier, weights))

    def with_given_ratio(self, *tiles: np.ndarray) -> np.ndarray:
        weights = weighting.weigh_dates(self.batch, tiles[:-1])
        mean_ratio = self._inside(tiles[-1])
        results = np.stack([self._local_mean(n, tiles[n]) for n in range(self.batch.count)])
        for index, result in enumerate(results):
            _put_ratio_back(result, mean_ratio, weights.pixel_correlation(index, len(result)))
        return results

    def _inside(self, tile: np.ndarray) -> np.ndarray:
        return middle(tile, len(tile) - 2 * self.halo)

    def _local_mean(self, index: int, tile: np.ndarray) -> np.ndarray:
        smoother = self.smoothers[index]
        smooth = smoother.apply(cropped(tile, self.halo - smoother.halo))
        return middle(smooth, len(tile) - 2 * self.halo)


def _ratio(intensity: np.ndarray, local_mean: np.ndarray) -> np.ndarray:
    ratio = intensity / local_mean
    ratio[np.abs(ratio) > _LARGEST_RATIO] = np.nan
    return np.asarray(ratio)


def _sums(
    ratios: Sequence[tuple[int, np.ndarray]], counted: Sequence[int], weights: weighting.DateWeights
) -> tuple[np.ndarray, np.ndarray]:
    """The sum of the valid ratios, and their number. A copy of a `counted` date adds nothing."""
    counted = list(counted)
    total, count = np.zeros((2, *ratios[0][1].shape), np.float32)
    for index, ratio in ratios:
        weight = weights.novelty(index, counted, CELL)
        if isinstance(weight, np.ndarray):
            weight = middle(weight, len(ratio))
        is_valid = np.isfinite(ratio)
        total += np.where(is_valid, weight * ratio, 0)
        count += weight * is_valid
        counted.append(index)
    return total, count


def _put_ratio_back(
    local_mean: np.ndarray, mean_ratio: np.ndarray, correlation: np.ndarray | float
) -> None:
    """In place. Speckle that the dates have in common does not average out, so that share goes."""
    local_mean *= 1 + (mean_ratio - 1) * (1 - correlation)
