"""Best quality's second opinion: patterns that repeat farther off than the network sees."""

from __future__ import annotations

import numpy as np

from ...maths.windows import blend, clamped, middle, window_statistics
from ...noise import speckle
from ...noise.model import NoiseModel
from .collaborative import filter_groups
from .groups import STEP, Grouping

_GROUPING = Grouping(patch=16, members=64, search=16, lattices=1)
GRID, REACH = STEP, _GROUPING.reach
_SHARE = 0.6
# Below the first share of the speckle's variance the estimate is flat, and stays as it is.
_DETAIL = (0.01, 0.05)
# Groups blur what is rare and strong, such as a ship or a river. Their say fades between these
# contrasts to the base, as logarithms of the amplitude.
_CONTRASTS = (0.5, 0.9)
_BRIGHTEST = 3.0


def with_repeats(
    estimate: np.ndarray, amplitude: np.ndarray, base: np.ndarray, noise: NoiseModel
) -> np.ndarray:
    """Mix groups of similar patches into the `estimate`. `REACH` is cropped."""
    mean = np.float32(speckle.amplitude_mean(noise.looks))
    pilot = estimate * mean
    contrast = pilot / base
    # A strong target would ring through its groups.
    dimming = np.minimum(_BRIGHTEST / (contrast + np.float32(1e-6)), 1)
    observed = np.where(np.isnan(amplitude), pilot, amplitude) * dimming
    pilot *= dimming
    detail = window_statistics(pilot, _GROUPING.patch)[1] / speckle.amplitude_variation(noise.looks)
    grouped = filter_groups(_GROUPING, noise, 1, observed, pilot, _ramp(detail, *_DETAIL)) / mean
    estimate, contrast = (middle(each, len(grouped)) for each in (estimate, contrast))
    share = _SHARE * (1 - _ramp(np.abs(np.log(contrast + np.float32(1e-6))), *_CONTRASTS))
    return blend(estimate, np.clip(grouped, estimate / 2, estimate * 2), share)


def _ramp(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return clamped((values - low) / (high - low), 0, 1)
