"""How rough flat ground is at each level, when a noise floor was subtracted from it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..maths.scipy_modules import special

# The signals for which the effect of clipping is tabulated, in floors.
_SIGNALS = np.concatenate([[0], np.geomspace(1e-2, 1e7, 120)])
# Clipping that leaves this share of the deviation changes the looks by 5%.
_HARDLY_CLIPPED = 0.975
# In floors, with the floor added: ground as bright as the floor.
_LEAST_TRUSTED = 2.0


class _Clipping(NamedTuple):
    """What clipping makes of each of `_SIGNALS`, with the floor added back."""

    means: np.ndarray
    # The share of speckle's coefficient of variation that is left.
    kept: np.ndarray


@dataclass(frozen=True)
class FloorCurve:
    """The deviation of (signal + floor) × speckle − floor, where values below `clip` are raised."""

    floor: float
    looks: float
    clip: float

    def deviation(self, mean: np.ndarray) -> np.ndarray:
        """The standard deviation of flat ground whose pixels have this mean."""
        with_floor = np.maximum(mean + self.floor, 1e-30)
        unclipped = with_floor / math.sqrt(self.looks)
        if not self.floor:
            return np.asarray(unclipped)
        kept = np.interp(with_floor, self._clipping.means, self._clipping.kept)
        return np.asarray(unclipped * kept)

    def share_at_zero(self, mean: float) -> float:
        """Roughly, the share of the pixels that are not positive where this is the mean."""
        return float(special.gammainc(self.looks, self.looks / max(1 + mean / self.floor, 1)))

    @property
    def trusted_above(self) -> float:
        """In floors, the level with the floor added from which speckle shows its true looks."""
        first = np.argmax(self._clipping.kept > _HARDLY_CLIPPED)
        return max(float(self._clipping.means[first]) / self.floor, _LEAST_TRUSTED)

    @cached_property
    def _clipping(self) -> _Clipping:
        """From the first two moments of max(speckle, cut), for Gamma speckle of mean 1."""
        looks = self.looks
        levels = self.floor * (1 + _SIGNALS)
        cut = max(self.floor + self.clip, 0) / levels
        below = special.gammainc(looks, looks * cut)
        mean = cut * below + 1 - special.gammainc(looks + 1, looks * cut)
        square = cut**2 * below + (1 - special.gammainc(looks + 2, looks * cut)) * (1 + 1 / looks)
        deviation = np.sqrt(np.maximum(square - mean**2, 1e-12))
        return _Clipping(levels * mean, deviation / mean * math.sqrt(looks))
