"""The frame around a denoiser of amplitude: no-data, strong targets and radiometry."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..scales import to_amplitude
from ..windows import cropped, fill_gaps
from . import radiometry, targets
from .targets import TargetDetector


def frame_reach(fill_reach: int) -> int:
    """The halo that `denoise_amplitude` needs beside its denoiser's; a multiple of 8."""
    return -(-(targets.REACH + fill_reach) // 8) * 8 + radiometry.REACH


def denoise_amplitude(
    tile: np.ndarray,
    denoise: Callable[[np.ndarray], np.ndarray],
    fill_reach: int,
    detector: TargetDetector | None,
    ripple: float = 0.0,
) -> np.ndarray:
    """Filter a tile of intensity with `denoise`, which gets no gaps and crops its own halo.

    What is left of variations with a Ci² below `ripple` is flattened.
    """
    speckled = tile if detector is None else np.where(detector.find(tile), np.float32("nan"), tile)
    amplitude = fill_gaps(to_amplitude(speckled), fill_reach)
    estimate = denoise(cropped(amplitude, frame_reach(fill_reach) - radiometry.REACH))
    rim = (len(tile) - len(estimate)) // 2
    estimate = radiometry.without_undershoot(estimate, cropped(amplitude, rim))
    if ripple:
        estimate = radiometry.without_ripples(estimate, ripple)
    result = radiometry.restore_power(estimate, cropped(speckled, rim))
    rim += radiometry.REACH
    return np.where(np.isnan(cropped(speckled, rim)), cropped(tile, rim), result)
