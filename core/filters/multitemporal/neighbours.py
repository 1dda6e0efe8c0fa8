"""What the dates around one date show of its ground: the inputs of the series network.

Each date is divided by its own base, a local mean over about 16×16 pixels, so that the edge of a
footprint leaves no step. The dates before and the dates after are then added up separately, since
a flood or a clearing agrees with one of the two sides. The training uses this same code.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...maths.cells import by_cell, cell_means
from ...maths.interpolation import between_cells
from ...maths.windows import ramp, window_reduce
from ...noise.speckle import amplitude_mean
from ..auto.prediction import BASE_CELL, LOG_OFFSET, View

# The network has seen this many other dates. More count as so many, and are only the cleaner.
_MOST_OTHERS = 16
# A neighbour counts in full while its base is within 3 dB of the date's, and not at all from 6 dB.
# Speckle alone moves two single-look bases about 0.6 dB apart. These are nepers of amplitude.
_UNLIKE = (3 / 8.686, 6 / 8.686)
# The weights of the nearest dates in the trend, by their distance.
_TREND_WEIGHTS = {1: 1.0, 2: 0.5}
# Speckle alone gives a smoothed cell a variance of 0.01 to 0.04, divided by the looks.
_USUAL_VARIANCE = 0.02


def neighbour_weights(looks_ratios: Mapping[int, float], reach: int) -> dict[int, float]:
    """The weight of each date that helps, by its offset in passes, which is negative before.

    `looks_ratios` has each date's looks over those of the date that is filtered. A date counts for
    those, and less the farther it is: in full at one pass away, and not at all beyond `reach`.
    """
    weights = {
        offset: ratio * (1 - (abs(offset) - 1) / reach)
        for offset, ratio in looks_ratios.items()
        if 0 < abs(offset) <= reach
    }
    excess = max(sum(weights.values()) / _MOST_OTHERS, 1)
    return {offset: weight / excess for offset, weight in weights.items()}


class DateTile:
    """What one date's tile gives to its own estimate and to those of its neighbours.

    `view` is that of the tile divided by `level`, the date's typical intensity.
    """

    def __init__(self, view: View, looks: float, level: float) -> None:
        self.looks = looks
        # The base is a mean amplitude, whose square falls short of the mean intensity.
        self.shortfall = amplitude_mean(looks) ** 2
        # For each cell, the logarithm of the ground's amplitude.
        self.log_level = view.log_base + np.float32(math.log(level / self.shortfall) / 2)
        # The intensity over the square of the base, and zero in the gaps.
        self.relative = np.square(view.amplitude / view.base)

        valid = view.valid
        # For each cell, the share of its pixels that are valid.
        self.coverage = np.float32(1) if valid is None else cell_means(valid, BASE_CELL)
        # The gaps in cells that also have data, as flat indices of the pixel and of its cell.
        self.gaps = np.empty(0, np.intp)
        if valid is not None:
            self.gaps = np.flatnonzero(by_cell(np.less, valid, np.sign(self.coverage)))
        rows, columns = np.divmod(self.gaps, self.relative.shape[1])
        self.cells_of_gaps = rows // BASE_CELL * self.log_level.shape[1] + columns // BASE_CELL

        # For each cell, the logarithm of its intensity over the base. Gaps count as the base.
        means = cell_means(self.relative, BASE_CELL) * np.float32(self.shortfall)
        self.departure = np.clip(np.log(means + (1 - self.coverage) + LOG_OFFSET), -2, 2)
        self.smooth_departure = _binomial_mean(self.departure)


@dataclass(frozen=True)
class Neighbour:
    tile: DateTile
    # In passes, and negative for an earlier date.
    offset: int
    # From `neighbour_weights`, and less in the cells where it repeats another date's speckle.
    weight: np.ndarray | float


@dataclass(frozen=True)
class Neighbourhood:
    """Planes of the tile's size. The pairs have the earlier dates first, then the later ones."""

    # The weighted sums of the neighbours' `relative` intensity, and the sums of those weights.
    # A weight of 1 is a date with the same looks as this one.
    sums: tuple[np.ndarray, np.ndarray]
    counts: tuple[np.ndarray, np.ndarray]
    # The logarithm of how much the ground varies from date to date, compared with speckle.
    variation: np.ndarray
    # How much brighter the nearest dates are than all the neighbours, compared with speckle.
    trend: np.ndarray

    @classmethod
    def of(cls, date: DateTile, neighbours: Sequence[Neighbour]) -> Neighbourhood:
        weighted = [(each, _cell_weight(date, each)) for each in neighbours]
        earlier = _side(date, [(each.tile, w) for each, w in weighted if each.offset < 0])
        later = _side(date, [(each.tile, w) for each, w in weighted if each.offset > 0])
        covered = [(each, weight * each.tile.coverage) for each, weight in weighted]
        return cls(
            (earlier[0], later[0]),
            (earlier[1], later[1]),
            between_cells(_variation(date, covered), BASE_CELL),
            _on_pixels(_trend(date, covered)),
        )


def _cell_weight(date: DateTile, neighbour: Neighbour) -> np.ndarray:
    """A neighbour counts only where it has data, and where its level is like the date's."""
    likeness = 1 - ramp(np.abs(neighbour.tile.log_level - date.log_level), _UNLIKE)
    likeness *= np.asarray(neighbour.weight, np.float32)
    likeness *= np.sign(neighbour.tile.coverage)
    return likeness


def _side(
    date: DateTile, weighted: Sequence[tuple[DateTile, np.ndarray]]
) -> tuple[np.ndarray, np.ndarray]:
    total = np.zeros_like(date.relative)
    count_in_cells = np.zeros_like(date.log_level)
    for other, weight in weighted:
        scaled = weight * np.float32(other.shortfall / date.shortfall)
        total += by_cell(np.multiply, other.relative, scaled)
        count_in_cells += weight
    count = _on_pixels(count_in_cells)
    for other, weight in weighted:
        count.ravel()[other.gaps] -= weight.ravel()[other.cells_of_gaps]
    return total, np.abs(count, out=count)


def _variation(date: DateTile, weighted: Sequence[tuple[Neighbour, np.ndarray]]) -> np.ndarray:
    """From the weighted variance over the date and its neighbours, for each cell."""
    count, squared_weights = np.ones((2, *date.departure.shape), np.float32)
    total, squares = np.zeros((2, *date.departure.shape), np.float32)
    for each, weight in weighted:
        difference = each.tile.smooth_departure - date.smooth_departure
        count += weight
        squared_weights += weight * weight
        total += weight * difference
        squares += weight * difference * difference
    freedom = count - squared_weights / count
    variance = np.maximum(squares - total * total / count, 0) / (freedom + np.float32(0.05))
    return np.asarray(np.log(variance * np.float32(date.looks / _USUAL_VARIANCE) + 0.3) / 2)


def _trend(date: DateTile, weighted: Sequence[tuple[Neighbour, np.ndarray]]) -> np.ndarray:
    count, near_count = np.ones_like(date.departure), np.zeros_like(date.departure)
    total, near_total = date.departure.copy(), np.zeros_like(date.departure)
    for each, weight in weighted:
        count += weight
        total += weight * each.tile.departure
        if abs(each.offset) in _TREND_WEIGHTS:
            near_weight = weight * np.float32(_TREND_WEIGHTS[abs(each.offset)])
            near_count += near_weight
            near_total += near_weight * each.tile.departure
    trend = (near_total - near_count * total / count) / (near_count + 1)
    return np.asarray(np.clip(trend * np.float32(2 * date.looks**0.5), -3, 3))


def _binomial_mean(cells: np.ndarray) -> np.ndarray:
    """With the weights 1, 2, 1 both ways."""
    pairs = window_reduce(np.pad(cells, 2), 2, 2, np.add)
    return np.asarray(window_reduce(pairs, 2, 2, np.add)[3:-1, 3:-1] / 16)


def _on_pixels(cells: np.ndarray) -> np.ndarray:
    return cells.repeat(BASE_CELL, axis=1).repeat(BASE_CELL, axis=0)
