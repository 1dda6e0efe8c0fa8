"""Detect strong point targets, which a transform filter must leave out or it would ring."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..maths.windows import Shifts, offsets, window_mean, window_reduce
from ..noise import speckle

# Side of the eight background windows around a pixel. A judgement: larger ones admit larger
# targets, but reach into neighbouring bright objects.
_SIDE = 5
# A target grows by this many pixels into its fringe, to take in the rest of its main lobe.
_GROWTH = 2
# A target's core exceeds what speckle reaches in one pixel of a million, by a margin for the
# error of the background's estimate. Its fringe exceeds what speckle reaches in one of a hundred.
_CORE_FALSE_ALARMS, _CORE_MARGIN, _FRINGE_FALSE_ALARMS = 1e-6, 1.5, 1e-2
# With many looks those limits would take texture for targets, so they are at least 10 and 3 dB.
_MIN_CONTRAST, _MIN_FRINGE_CONTRAST = 10.0, 2.0
# Zeros have no logarithm, so intensities are held 60 dB below the scene's level.
_LEAST_LEVEL = 1e-6
# At least _SIDE + _SIDE // 2 + _GROWTH, rounded up to a multiple of 4.
HALO = 12


@dataclass(frozen=True)
class TargetDetector:
    """A constant-false-alarm-rate detector on log intensity.

    `core` and `fringe` are thresholds on a pixel's logarithm less its background's mean logarithm.
    """

    core: float
    fringe: float
    least_intensity: float

    @classmethod
    def for_speckle(cls, looks: float, level: float) -> TargetDetector:
        core = max(_CORE_MARGIN * speckle.exceeded(looks, _CORE_FALSE_ALARMS), _MIN_CONTRAST)
        fringe = max(speckle.exceeded(looks, _FRINGE_FALSE_ALARMS), _MIN_FRINGE_CONTRAST)
        bias = speckle.log_mean(looks)
        return cls(math.log(core) - bias, math.log(fringe) - bias, _LEAST_LEVEL * level)

    def find(self, tile: np.ndarray) -> np.ndarray:
        """Mark pixels far above all eight windows around them, which an edge's pixels are not."""
        logs = np.log(np.maximum(tile, np.float32(self.least_intensity)))
        at, means = Shifts(tile, _SIDE), window_mean(logs, _SIDE)
        background = np.full_like(at(means), np.nan)
        for down, across in offsets(1):
            if down or across:
                np.fmax(background, at(means, down * _SIDE, across * _SIDE), out=background)
        contrast = at.as_tile(at(logs) - background)
        targets, fringe = contrast > self.core, contrast > self.fringe
        for _ in range(_GROWTH):
            targets = window_reduce(targets, 3, 3, np.logical_or) & fringe
        return targets
