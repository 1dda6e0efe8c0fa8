"""A date's speckle, from the pairs of neighbouring dates around it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...noise import speckle
from ...noise.model import NoiseModel
from ...noise.variogram import fit_variogram
from .pairs import Pair

# Pairs by the places of their two dates, the earlier first.
Pairs = Mapping[tuple[int, int], Pair]

# The dates of a pair lie so many passes apart. Farther ones would have changed more.
STEPS = (1, 2)
# On coherent ground, some pairs show too little evidence by chance. So the independent pairs are
# believed only if they are this share of all.
_LEAST_INDEPENDENT = 1 / 3
# A date's texture may be up to this many times that of the dates around it.
_MOST_TEXTURE = 2.0
# A date whose variance must be this many times off the usual one is of another product. Its speckle
# is then what its neighbours' texture leaves, but at least this share of its own variance.
_OTHER_PRODUCT = 1.5
_LEAST_SPECKLE = 1 / 8


@dataclass(frozen=True)
class NearPairs:
    """The pairs whose dates both lie within reach of the date at `place`."""

    place: int
    pairs: Pairs

    @classmethod
    def of(cls, place: int, pairs: Pairs, reach: int) -> NearPairs:
        near = range(place - reach, place + reach + 1)
        keys = ((first, first + step) for first in near for step in STEPS if first + step in near)
        return cls(place, {key: pairs[key] for key in keys if key in pairs})

    def noise(self) -> NoiseModel | None:
        """None if the pairs cannot tell: they are coherent, or the image was upsampled far."""
        independent = {key: pair for key, pair in self.pairs.items() if not pair.is_coherent}
        if not independent or len(independent) < _LEAST_INDEPENDENT * len(self.pairs):
            return None
        fit = fit_variogram(np.median([pair.variogram for pair in independent.values()], axis=0))
        if not (fit.levelled_off and fit.variance > 0):
            return None
        variance = self._own_variance(independent, fit.variance)
        looks = speckle.solve_for_looks(speckle.log_variance, variance)
        lags = speckle.intensity_correlation(fit.autocorrelation, looks, 0).round(5)
        # The sum is the spectrum at frequency zero, which is at least 1 for any speckle.
        return NoiseModel(looks, lags) if lags.sum() > 0.1 else None

    def correlation(self, noise: NoiseModel) -> float:
        """Of the speckle's logarithm between coherent dates, given the `noise` of one alone."""
        coherent = [pair.variogram for pair in self.pairs.values() if pair.is_coherent]
        if not coherent:
            return 0.0
        changing = fit_variogram(np.median(coherent, axis=0)).variance
        return max(1 - changing / speckle.log_variance(noise.looks), 0.0)

    def _own_variance(self, pairs: Pairs, usual: float) -> float:
        """The `usual` variance of the dates around, unless this date clearly has other looks.

        By itself, a date varies by its speckle plus its texture. That bounds its speckle from
        above, and from below as well, since its texture is much like that of its neighbours.
        """
        sill = np.median([pair.sill for pair in pairs.values()])
        own, textures = [], []
        for places, pair in pairs.items():
            variance = usual * pair.sill / sill
            textures.append(variance * max(sum(pair.roughness) / 2 - 1, 0))
            if self.place in places:
                own.append(variance * pair.roughness[places.index(self.place)])
        if not own:
            return usual
        most = float(np.median(own))
        texture = float(np.median(textures))
        nearest = float(np.clip(usual, most - _MOST_TEXTURE * texture, most))
        if 1 / _OTHER_PRODUCT < nearest / usual < _OTHER_PRODUCT:
            return nearest
        return max(most - texture, _LEAST_SPECKLE * most)
