"""Limits that keep a network from inventing what the image does not show."""

from __future__ import annotations

import numpy as np

from ...maths.cells import by_cell, cell_means, cell_reduce
from ...maths.windows import TINY, clamped, window_reduce, window_sum

_CELL = 8
# Ground is flat while its estimate varies by less than the first share of what speckle does to a
# 3×3 mean, and holds a feature beyond the second.
_FLAT, _FEATURED = 0.4, 0.65
_DEVIATIONS = 2.3


def without_false_spots(
    power: np.ndarray, valid: np.ndarray | None, spread: float, strength: float
) -> np.ndarray:
    """Level the faint spots that a network makes of speckle's peaks on flat ground, in place.

    `spread` is the relative standard deviation of speckle's 3×3 mean. A `strength` above 1 also
    draws flat ground to its wider mean, as the network cannot smooth it any further.
    """
    count = 9 if valid is None else window_sum(cell_means(valid, _CELL), 3) + TINY
    mean, square = (window_sum(cell_means(each, _CELL), 3) / count for each in (power, power**2))
    variation = np.sqrt(np.maximum(square / (mean * mean + TINY) - 1, 0))
    flatness = clamped((_FEATURED - variation / spread) / (_FEATURED - _FLAT), 0, 1)
    limit = 1 + _DEVIATIONS * variation
    excess = power - by_cell(np.minimum, by_cell(np.maximum, power, mean / limit), mean * limit)
    power -= by_cell(np.multiply, excess, flatness)
    if strength > 1:
        weights = flatness * (1 if valid is None else cell_means(valid, _CELL))
        wide = window_sum(mean * weights, 3) / (window_sum(weights, 3) + TINY)
        power += by_cell(
            np.multiply, by_cell(np.subtract, power, wide), flatness * (1 / strength - 1)
        )
    return power


def within_range(power: np.ndarray, intensity: np.ndarray) -> np.ndarray:
    """No pixel may pass the darkest or brightest of the input around it, which has NaN gaps."""
    for extreme, bound in ((np.fmin, np.fmax), (np.fmax, np.fmin)):
        limits = window_reduce(cell_reduce(intensity, _CELL, extreme), 3, 3, extreme)
        power = by_cell(bound, power, limits)
    return power
