"""Best quality's second opinion: patterns that repeat farther off than the network sees."""

from __future__ import annotations

import numpy as np

from ...maths.windows import blend, clamped, middle, window_mean, window_statistics
from ...noise import speckle
from ...noise.model import NoiseModel
from .collaborative import filter_groups
from .groups import STEP, Grouping

_GROUPING = Grouping(patch=16, members=64, search=16, lattices=1)
GRID, REACH = STEP, _GROUPING.reach + 16
# Only what clearly rises above the noise can add to the network's estimate.
_STRENGTH = 1.15
# The groups' share is least where their detail is coarse, and most where this much of it is fine.
_SHARES, _FINE = (0.2, 0.85), (0.08, 0.5)
# They count only where they keep this much of the fine detail that the network saw.
_KEPT = (0.2, 0.9)
_FINE_WINDOW, _COARSE_WINDOW, _DETAIL_WINDOW = 5, 19, 15
# Below the first share of the speckle's variance the estimate is flat, and stays as it is.
_DETAIL = (0.01, 0.05)
# Groups blur what is rare and strong, such as a ship or a river. Their say fades between these
# contrasts to the base, as logarithms of the amplitude.
_CONTRASTS = (0.5, 0.9)
_BRIGHTEST = 3.0


def with_repeats(
    estimate: np.ndarray, amplitude: np.ndarray, base: np.ndarray, noise: NoiseModel
) -> np.ndarray:
    """Mix groups of similar patches into the `estimate`. It spoils `REACH` more."""
    mean = np.float32(speckle.amplitude_mean(noise.looks))
    pilot = estimate * mean
    contrast = pilot / base
    # A strong target would ring through its groups.
    dimming = np.minimum(_BRIGHTEST / (contrast + np.float32(1e-6)), 1)
    observed = np.where(np.isnan(amplitude), pilot, amplitude) * dimming
    pilot *= dimming
    detail = window_statistics(pilot, _GROUPING.patch)[1] / speckle.amplitude_variation(noise.looks)
    grouped = (
        filter_groups(_GROUPING, noise, _STRENGTH, observed, pilot, _ramp(detail, *_DETAIL)) / mean
    )
    estimate, contrast = (middle(each, len(grouped)) for each in (estimate, contrast))
    estimate = np.maximum(estimate, np.float32(1e-6))
    grouped = np.clip(grouped, estimate / 2, estimate * 2)
    share = _pattern_share(np.log(grouped), np.log(estimate))
    share *= 1 - _ramp(np.abs(np.log(contrast + np.float32(1e-6))), *_CONTRASTS)
    return blend(estimate, grouped, share)


def _pattern_share(grouped: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """Groups are better at fine, regular patterns, and the network at all else."""
    fine, seen = (_energy(each, _FINE_WINDOW) for each in (grouped, estimate))
    least, most = _SHARES
    share = least + (most - least) * _ramp(fine / _energy(estimate, _COARSE_WINDOW), *_FINE)
    return np.asarray(share * _ramp(fine / seen, *_KEPT))


def _energy(logarithm: np.ndarray, window: int) -> np.ndarray:
    """Of the detail that is smaller than `window`."""
    detail = logarithm - window_mean(logarithm, window)
    return np.asarray(window_mean(detail * detail, _DETAIL_WINDOW) + np.float32(1e-5))


def _ramp(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return clamped((values - low) / (high - low), 0, 1)
