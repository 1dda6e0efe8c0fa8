"""The steps around a network that it did not learn: targets are kept, false spots levelled."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...maths.cells import by_cell, cell_means, cell_reduce
from ...maths.windows import (
    TINY,
    clamped,
    cropped,
    middle,
    offsets,
    split_gaps,
    window_reduce,
    window_sum,
)
from ...noise import speckle
from ...noise.model import NoiseModel
from ...noise.segmentation import mean_correlation
from .prediction import BASE_CELL

# A strong target is compared with the cells of 4×4 pixels that lie two cells away.
_DISTANCE = 2
TARGET_HALO = _DISTANCE * BASE_CELL
# 11.5 dB. With many looks speckle allows less, but the network is better at fainter targets.
_LEAST_CONTRAST = 14.0
# Speckle alone may pass the limit once in a million pixels. The margin is for the cells' own noise.
_FALSE_ALARMS, _MARGIN = 1e-6, 1.2

# A peak of the estimate begins to count as a target at 5 dB above all around it, and counts in full
# at 8 dB. Lower limits would raise the network's faint false spots too.
_PEAK_CONTRASTS = (3.3, 6.6)
# A peak's background is the base three cells away, which the peak itself does not raise.
_BACKGROUND_DISTANCE = 3
# A peak's power is summed within this many pixels of it.
_PEAK_RADIUS = 2

# False spots and the range are judged over 3×3 cells of this side.
_CELL = 8
# Ground is flat while its estimate varies by less than the first share of what speckle does to a
# 3×3 mean, and holds a feature beyond the second. Higher limits would fade real 10 dB targets.
_FLAT, _FEATURED = 0.4, 0.65
# Flat ground's estimate is held within this many standard deviations, which 2% of it passes.
_DEVIATIONS = 2.3


def strong_contrast(looks: float) -> float:
    """Speckle alone does not rise this far above its surroundings."""
    return max(_MARGIN * speckle.exceeded(looks, _FALSE_ALARMS), _LEAST_CONTRAST)


def strong_targets(tile: np.ndarray, contrast: float) -> np.ndarray:
    """The pixels so far above all eight cells around them; wrong within `TARGET_HALO`.

    They are hidden from a network, which would draw side lobes and a dark ring around them.
    """
    values, valid = split_gaps(tile)
    means = cell_means(values, BASE_CELL)
    if valid is not None:
        means /= cell_means(valid, BASE_CELL)
    limits = _brightest_around(means, _DISTANCE) * np.float32(contrast)
    limits[limits <= 0] = np.inf
    return by_cell(np.greater, tile, limits)


def guarded_intensity(
    estimate: np.ndarray,
    tile: np.ndarray,
    log_base: np.ndarray,
    looks: float,
    false_spots: FalseSpots,
) -> np.ndarray:
    """The intensity for an `estimate` of the amplitude in the middle of `tile`, on whole cells.

    `log_base` is that of the tile's view. The result is wrong within the halo of `false_spots`.
    """
    lost = (len(tile) - len(estimate)) // 2
    tile = cropped(tile, -(-lost // _CELL) * _CELL)
    power = np.square(middle(estimate, len(tile)))
    intensity, valid = split_gaps(tile)
    if valid is not None:
        power *= valid
    # The background is the brightest ground around, so that an edge is no peak.
    level = np.exp(2 * log_base) / np.float32(speckle.amplitude_mean(looks) ** 2)
    background = _brightest_around(level, _BACKGROUND_DISTANCE)
    _restore_peaks(power, intensity, middle(background, len(tile) // BASE_CELL))
    false_spots.level(power, valid)
    return _within_range(power, tile)


def _restore_peaks(power: np.ndarray, intensity: np.ndarray, background: np.ndarray) -> None:
    """Scale each lone peak of the estimated `power` to the `intensity` under it, in place.

    The network is unsure whether a faint peak is a target or speckle, and gives it too little.
    """
    height, width = power.shape
    contrast = by_cell(np.multiply, power, 1 / background).ravel()
    low, high = _PEAK_CONTRASTS
    first = _PEAK_RADIUS * (width + 1)
    peaks = np.flatnonzero(contrast[first : height * width - first] > low) + first
    estimated, observed = np.zeros((2, len(peaks)), np.float32)

    def weight(pixels: np.ndarray) -> np.ndarray:
        return clamped((contrast[pixels] - low) / (high - low), 0, 1)

    for down, across in offsets(_PEAK_RADIUS):
        pixels = peaks + down * width + across
        share = weight(pixels)
        estimated += share * power.ravel()[pixels]
        observed += share * intensity.ravel()[pixels]
    power.ravel()[peaks] *= 1 + weight(peaks) * (observed / (estimated + TINY) - 1)


def _brightest_around(cells: np.ndarray, distance: int) -> np.ndarray:
    """The highest of the cells at `distance` in eight directions; wrong that near the edge."""
    highest = np.full_like(cells, np.nan)
    for shift in offsets(1):
        if any(shift):
            np.fmax(highest, np.roll(cells, np.multiply(shift, distance), (0, 1)), out=highest)
    return highest


@dataclass(frozen=True)
class FalseSpots:
    """Levels the faint spots that a network makes of speckle's peaks on flat ground."""

    # The relative standard deviation of speckle's 3×3 mean.
    spread: float
    # Above 1, flat ground is also drawn to its wider mean, as the network cannot smooth it more.
    strength: float

    @classmethod
    def for_speckle(cls, noise: NoiseModel, strength: float) -> FalseSpots:
        return cls(math.sqrt(mean_correlation(noise.autocorrelation, 3) / noise.looks), strength)

    @property
    def halo(self) -> int:
        return _CELL if self.strength <= 1 else 2 * _CELL

    def level(self, power: np.ndarray, valid: np.ndarray | None) -> None:
        """In place. `power` is zero where it is not `valid`."""
        count = 9 if valid is None else window_sum(cell_means(valid, _CELL), 3) + TINY
        mean, square = (
            window_sum(cell_means(each, _CELL), 3) / count for each in (power, power**2)
        )
        variation = np.sqrt(np.maximum(square / (mean * mean + TINY) - 1, 0))
        flatness = clamped((_FEATURED - variation / self.spread) / (_FEATURED - _FLAT), 0, 1)
        limit = 1 + _DEVIATIONS * variation
        excess = power - by_cell(np.minimum, by_cell(np.maximum, power, mean / limit), mean * limit)
        power -= by_cell(np.multiply, excess, flatness)
        if self.strength > 1:
            weights = flatness * (1 if valid is None else cell_means(valid, _CELL))
            wide = window_sum(mean * weights, 3) / (window_sum(weights, 3) + TINY)
            pull = flatness * (1 - 1 / self.strength)
            power -= by_cell(np.multiply, by_cell(np.subtract, power, wide), pull)


def _within_range(power: np.ndarray, intensity: np.ndarray) -> np.ndarray:
    """No pixel may pass the darkest or brightest of the input around it, which has NaN gaps.

    So a constant image stays exactly as it is.
    """
    for extreme, bound in ((np.fmin, np.fmax), (np.fmax, np.fmin)):
        limits = window_reduce(cell_reduce(intensity, _CELL, extreme), 3, 3, extreme)
        power = by_cell(bound, power, limits)
    return power
