"""Give a network's estimate the power of its input.

A network aims at the mean amplitude. Where it is unsure, as in a town or on a small target, the
square of that falls short of the mean power.
"""

from __future__ import annotations

import numpy as np

from ...maths.cells import by_cell, cell_means, interpolated
from ...maths.windows import TINY, clamped, middle, offsets, window_sum
from .prediction import BASE_CELL

# A peak begins to count as a target at the first contrast to all around it, and does in full at
# the second.
_CONTRASTS = (3.3, 6.6)
_BACKGROUND_CELLS = 3
TARGET_REACH = 2
_CELL = 8
BALANCE_REACH = 3 * _CELL


def restore_targets(power: np.ndarray, intensity: np.ndarray, log_level: np.ndarray) -> None:
    """Scale each lone peak of `power` to the `intensity` under it, in place.

    `log_level` is the local power's logarithm by cell, with a wider rim.
    The bright side of an edge is no peak.
    """
    (height, width), rows = power.shape, len(power) // BASE_CELL
    background = np.full_like(middle(log_level, rows), -np.inf)
    for shift in offsets(1):
        if any(shift):
            moved = np.roll(log_level, np.multiply(shift, _BACKGROUND_CELLS), (0, 1))
            np.maximum(background, middle(moved, rows), out=background)
    contrast = by_cell(np.multiply, power, np.exp(-background)).ravel()
    low, high = _CONTRASTS
    rim = TARGET_REACH * (width + 1)
    peaks = np.flatnonzero(contrast[rim : height * width - rim] > low) + rim
    estimated, observed = np.zeros((2, len(peaks)), np.float32)

    def weight(pixels: np.ndarray) -> np.ndarray:
        return clamped((contrast[pixels] - low) / (high - low), 0, 1)

    for down, across in offsets(TARGET_REACH):
        pixels = peaks + down * width + across
        share = weight(pixels)
        estimated += share * power.ravel()[pixels]
        observed += share * intensity.ravel()[pixels]
    power.ravel()[peaks] *= 1 + weight(peaks) * (observed / (estimated + TINY) - 1)


def balance(power: np.ndarray, intensity: np.ndarray) -> np.ndarray:
    """The factor that makes up the shortfall over about 2,000 pixels. No-data is zero in both."""
    observed, estimated = (window_sum(cell_means(each, _CELL), 5) for each in (intensity, power))
    return interpolated(clamped((observed + TINY) / (estimated + TINY), 0.25, 4), _CELL)
