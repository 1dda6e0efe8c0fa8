"""The classical method: shrinkage of overlapping DCTs, and at best quality groups of patches."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...engine.kernel import Kernel
from ...maths.windows import clamped, window_mean, window_reduce
from ...noise import speckle
from ...noise.model import NoiseModel
from ...noise.segmentation import mean_correlation
from ..amplitude import denoise_amplitude, frame_halo, without_ripples
from ..point_targets import TargetDetector
from . import collaborative, multiscale

# No-data is filled as far as the largest block reaches.
_FILL_RADIUS = 32
# Variation below this share of the speckle's is flattened. More would erase faint field edges.
_RIPPLE_SHARE = 0.005
# How rarely speckle alone makes a window so dark that it begins to count as a feature, and counts
# in full.
_WINDOW, _CHANCES = 3, (1e-3, 1e-5)


def classical_kernel(noise: NoiseModel, level: float, strength: float, is_best: bool) -> Kernel:
    denoiser: Any = multiscale.MultiscaleDenoiser(noise, strength)
    # Wide tiles make long matrix products.
    halo, grid, tile_shape = multiscale.HALO, multiscale.GRID, (512, 1536)
    if is_best:
        denoiser = collaborative.CollaborativeDenoiser(noise, strength, denoiser)
        halo, grid, tile_shape = halo + collaborative.HALO, collaborative.GRID, (768, 768)
    detector = TargetDetector.for_speckle(noise.looks, level)
    ripple = _RIPPLE_SHARE * strength / noise.looks * (1 - 1 / noise.correlation_area)
    apply = partial(
        _classical, denoiser, detector, partial(_polish, ripple, DarkSpots.for_speckle(noise))
    )
    halo = halo + frame_halo(_FILL_RADIUS)
    return Kernel(apply, halo, "symmetric", grid, tile_shape)


def _classical(
    denoiser: Any, detector: TargetDetector, polish: Callable, tile: np.ndarray
) -> np.ndarray:
    return denoise_amplitude(tile, denoiser, _FILL_RADIUS, detector, polish)


def _polish(
    ripple: float, dark: DarkSpots, estimate: np.ndarray, amplitude: np.ndarray
) -> np.ndarray:
    return dark.restored(without_ripples(estimate, ripple) if ripple else estimate, amplitude)


@dataclass(frozen=True)
class DarkSpots:
    """Puts back small dark features, such as ponds and ditches, that smoothing has filled in.

    In amplitude, a feature can be no more than 100% darker than its surroundings, so its
    transform coefficients are small. As a ratio to the estimate it stands out.
    """

    # Limits on a window's mean ratio of the power to its estimate.
    likely: float
    certain: float
    # Squaring the estimate leaves this share of the power.
    power_share: float

    @classmethod
    def for_speckle(cls, noise: NoiseModel) -> DarkSpots:
        looks = noise.looks / min(mean_correlation(noise.autocorrelation, _WINDOW), 1)
        likely, certain = (speckle.exceeded(looks, 1 - chance) for chance in _CHANCES)
        return cls(likely, certain, speckle.amplitude_mean(noise.looks) ** 2)

    def restored(self, estimate: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
        """Its halo is two pixels."""
        ratio = window_mean(np.square(amplitude / estimate), _WINDOW) * np.float32(self.power_share)
        weight = clamped((self.likely - ratio) / np.float32(self.likely - self.certain), 0, 1)
        weight = window_reduce(weight, _WINDOW, _WINDOW, np.fmax)
        darker = np.sqrt(np.fmin(np.fmax(ratio, np.float32(1e-2)), 1))
        return np.asarray(estimate * (1 + np.fmax(weight, 0) * (darker - 1)))
