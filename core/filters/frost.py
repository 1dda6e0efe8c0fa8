"""The Frost filter (Frost, Stiles, Shanmugan and Holtzman 1982), as Orfeo ToolBox computes it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..docstrings import documented
from ..engine.arrays import filter_array
from ..engine.kernel import Filter, Kernel
from ..maths.windows import Shifts, split_gaps, window_statistics
from ..parameters import number, window_size
from ..survey.band_survey import Survey
from ..survey.scene_noise import NO_NOISE, NoiseNeeds, SceneNoise

# Pure speckle has Ci² = 1/L, so on flat ground the weights are exp(-0.4·distance) at any looks.
# A judgement: they fall to 0.3 at the side of a 7×7 window, and most of the window still counts.
_DAMPING_PER_LOOK = 0.4
# Smaller weights would be subnormal floats, which are slow.
_MAX_EXPONENT = 60.0
# The time grows with the window's area.
MAX_FROST_WINDOW = 51


@dataclass(frozen=True)
class Frost(Filter):
    id = "frost"
    takes_negatives = True

    window: int = window_size(maximum=MAX_FROST_WINDOW)
    damping: float | None = number(
        None,
        "Damping",
        "How fast the weights fall with distance. A larger value keeps more detail, and more "
        f"speckle. If not set, it is {_DAMPING_PER_LOOK} times the looks.",
        minimum=0,
        maximum=10_000,
    )

    def noise_needs(self) -> NoiseNeeds:
        return self.needs if self.damping is None else NO_NOISE

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        damping = _DAMPING_PER_LOOK * noise.looks if self.damping is None else self.damping
        apply = partial(_frost, window=self.window, damping=damping)
        return Kernel(apply, self.window // 2, facts={"DAMPING": damping})


@documented(Frost)
def frost(
    image: Any,
    window: int = Frost.window,
    damping: float | None = None,
    looks: float | None = None,
    **options: Any,
) -> Any:
    """Despeckle with the Frost filter.

    The result is the window's mean intensity, weighted by exp(-damping·Ci²·distance), where Ci² is
    the window's variance over its squared mean. So the weights narrow at edges and targets.
    `looks` is used only to choose the damping. The image's border is replicated. At the same
    damping, the result equals Orfeo ToolBox's.

    {parameters}

    References
    ----------
    Frost, Stiles, Shanmugan and Holtzman 1982, "A model for radar images and its application to
    adaptive digital filtering of multiplicative noise".

    {example}
    """
    return filter_array(Frost(window, damping), image, looks, **options)


def _frost(tile: np.ndarray, window: int, damping: float) -> np.ndarray:
    return decaying_mean(tile, window, window_statistics(tile, window)[1] * np.float32(damping))


def decaying_mean(tile: np.ndarray, window: int, rate: np.ndarray) -> np.ndarray:
    """The mean of each window's valid pixels, weighted by exp(-rate * distance)."""
    radius = window // 2
    at = Shifts(tile, radius)
    values, valid = split_gaps(tile)
    rings, valid_rings = _Rings(values, radius), None if valid is None else _Rings(valid, radius)
    rate = at(rate)
    # A corner is √2, or under 1.5, radii away. This is also true if a rate is NaN.
    is_steep = not rate.max() * 1.5 * radius < _MAX_EXPONENT
    total, weights = at(values).copy(), np.ones_like(rate)
    for far in range(1, radius + 1):
        for near in range(far + 1):
            weight = rate * np.float32(-math.hypot(near, far))
            if is_steep:
                np.maximum(weight, -_MAX_EXPONENT, out=weight)
            np.exp(weight, out=weight)
            ring = rings.total(near, far)
            ring *= weight
            total += ring
            count = 4 if near in (0, far) else 8
            weight *= count if valid_rings is None else valid_rings.total(near, far)
            weights += weight
    total /= weights
    return at.as_tile(total)


class _Rings:
    """Sums of the four or eight pixels that lie equally far from each pixel."""

    def __init__(self, tile: np.ndarray, radius: int) -> None:
        self._at = Shifts(tile, radius)
        # Entry n is the sum of the pixels n rows above and n rows below.
        self._pairs = [tile]
        for rows in range(1, radius + 1):
            pair = np.empty_like(tile)
            np.add(tile[: -2 * rows], tile[2 * rows :], out=pair[rows:-rows])
            self._pairs.append(pair)

    def total(self, near: int, far: int) -> np.ndarray:
        """Over the offsets (±near, ±far) and (±far, ±near)."""
        at, pairs = self._at, self._pairs
        total = at(pairs[near], 0, -far) + at(pairs[near], 0, far)
        if near != far:
            for across in sorted({-near, near}):
                total += at(pairs[far], 0, across)
        return total
