"""What the radar sees of terrain profiles: the lit ground, shadow, layover and local incidence.

Each row of an array is a profile, sampled away from the radar, and straight between its samples.
NaN is ground of unknown height, which hides nothing.
"""

from __future__ import annotations

import numpy as np

# The mask's values, as in OPERA's products. Ground that has both gets their sum.
SHADOW, LAYOVER = 1, 2
# In pixels. Added to every second sample, it keeps a segment's length from being zero.
_NUDGE = 1e-6


def lit_angles(angles: np.ndarray) -> np.ndarray:
    """For each segment, the span of look angles that falls on it.

    Times the slant range, that is its lit area across the line of sight, per unit of azimuth.
    """
    return np.diff(np.fmax.accumulate(angles, axis=1))


def in_shadow(angles: np.ndarray) -> np.ndarray:
    """Whether nearer ground rises above the ray to each sample."""
    return np.asarray(angles < np.fmax.accumulate(angles, axis=1))


def in_layover(pixels: np.ndarray) -> np.ndarray:
    """Whether other ground lies at each sample's range: then the ranges are out of order."""
    before = np.fmax.accumulate(pixels, axis=1)
    after = np.fmin.accumulate(pixels[:, ::-1], axis=1)[:, ::-1]
    return np.asarray((pixels < before) | (pixels > after))


def local_incidence(
    ranges: np.ndarray, angles: np.ndarray, middle_range: float, line_spacing: float
) -> np.ndarray:
    """Degrees between the ground's normal and the ray, for all rows but the first and the last.

    `ranges` count from `middle_range`.
    """
    # The normal is the cross product of the ground's tangents along the row and down the column.
    # Their components are range, across the ray, and azimuth.
    distances = ranges[1:-1] + np.float32(middle_range)
    range_along = np.gradient(ranges[1:-1], axis=1)
    across_along = np.gradient(angles[1:-1], axis=1) * distances
    per_metre = np.float32(0.5 / line_spacing)
    range_down = (ranges[2:] - ranges[:-2]) * per_metre
    across_down = (angles[2:] - angles[:-2]) * distances * per_metre
    sideways = range_along * across_down - across_along * range_down
    return np.asarray(np.degrees(np.arctan2(np.sqrt(range_along**2 + sideways**2), across_along)))


class PixelSums:
    """Sums over the segments of profiles, for each of the image's pixels from `left` to `right`.

    A segment is shared among pixels by the exact length that falls in each. Point samples would
    beat against the pixels, and leave moiré.
    """

    def __init__(self, pixels: np.ndarray, left: int, right: int) -> None:
        self._shape = len(pixels), right - left + 1
        places = pixels + (0.5 - left + _NUDGE * (np.arange(pixels.shape[1]) % 2))
        # Negative where the segment is laid over.
        self._lengths = np.diff(places)
        self.has_gaps = bool(np.isnan(pixels.min()))
        places = np.fmin(np.fmax(places, 0, out=places), right - left, out=places)
        bins = places.astype(np.intp)
        places -= bins
        bins += np.arange(len(pixels))[:, None] * self._shape[1]
        self._bins, self._fractions = bins.ravel(), places.ravel()

    def of_amounts(self, amounts: np.ndarray) -> np.ndarray:
        """Each segment's amount is spread evenly over its length."""
        return self._integrated(amounts / self._lengths)

    def of_samples(self, values: np.ndarray | None = None) -> np.ndarray:
        """The sum of the values, or else of ones, over the stretches of ground in each pixel."""
        directions = np.sign(self._lengths)
        if values is not None:
            directions *= np.add(values[:, 1:], values[:, :-1], dtype=np.float32) / 2
        return self._integrated(directions)

    def _integrated(self, densities: np.ndarray) -> np.ndarray:
        """The density steps at each sample, so a running sum of its steps gives it everywhere."""
        padded = np.zeros((len(densities), densities.shape[1] + 2))
        padded[:, 1:-1] = densities
        if np.isnan(densities.min()):
            padded[np.isnan(padded)] = 0
        steps, size = np.diff(padded).ravel(), self._shape[0] * self._shape[1]
        sums = np.bincount(self._bins, steps, size).reshape(self._shape).cumsum(axis=1)
        steps *= self._fractions
        sums -= np.bincount(self._bins, steps, size).reshape(self._shape)
        return np.asarray(sums[:, :-1])
