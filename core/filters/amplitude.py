"""What the filters that work on amplitude do before and after their denoiser.

They fill no-data, set strong targets aside, limit ringing, and restore the mean intensity.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..maths.windows import (
    clamped,
    cropped,
    fill_gaps,
    window_mean,
    window_reduce,
    window_statistics,
    window_sum,
)
from ..reading.scales import to_amplitude
from . import point_targets
from .point_targets import TargetDetector

# The three windows are judgements. A larger one here removes longer ripples, and fainter detail.
_RIPPLE_WINDOW = 5
# Pixels are divided by the mean of this window, so that a bright field does not outweigh the dark
# one beside it in the correction of the mean.
_LEVEL_WINDOW = 7
# Applied twice, this is a triangular window worth (1.5 × 15)², about 500, pixels: the correction
# varies by 0.2 dB at one look. A larger one is steadier, but follows changes of texture less well.
_BALANCE_WINDOW = 15
# The radii of those windows add up to 3 + 2 × 7. Limiting the undershoot takes one more pixel,
# which leaves six for `denoise_amplitude`'s `polish`.
_HALO = 24
# A pixel counts as at most this many times its level, so that a target which the filter removed
# does not brighten its surroundings. Single-look speckle exceeds it with probability exp(-12).
_MOST_RATIO = 12.0
# A share of the darkest amplitude in 3×3 pixels, 8 dB below it. A judgement: a higher one hides
# more ringing, but lifts thin dark lines.
_DEEPEST_DIP = np.float32(0.4)


def frame_halo(fill_radius: int) -> int:
    """The halo that `denoise_amplitude` needs beside its denoiser's own.

    It is a multiple of 8, which keeps a denoiser that subsamples on its grid.
    """
    return -(-(point_targets.HALO + fill_radius) // 8) * 8 + _HALO


def denoise_amplitude(
    tile: np.ndarray,
    denoise: Callable[[np.ndarray], np.ndarray],
    fill_radius: int,
    detector: TargetDetector | None,
    polish: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
) -> np.ndarray:
    """Filter a tile of intensity with `denoise`, which gets no gaps and crops its own halo.

    1. Strong targets are masked, if there is a `detector`.
    2. They and no-data are filled from the valid pixels within `fill_radius`.
    3. `denoise` filters the amplitude, and the undershoot of its ringing is limited.
    4. `polish`, if given, gets the estimate and the amplitude. It may use a halo of six pixels.
    5. The estimate is squared and scaled to the local mean intensity, and the targets are put back.
    """
    speckled = tile if detector is None else np.where(detector.find(tile), np.float32("nan"), tile)
    amplitude = fill_gaps(to_amplitude(speckled), fill_radius)
    estimate = denoise(cropped(amplitude, frame_halo(fill_radius) - _HALO))
    halo = (len(tile) - len(estimate)) // 2
    amplitude = cropped(amplitude, halo)
    estimate = _without_undershoot(estimate, amplitude)
    if polish is not None:
        estimate = polish(estimate, amplitude)
    result = _restore_power(estimate, cropped(speckled, halo))
    halo += _HALO
    return np.where(np.isnan(cropped(speckled, halo)), cropped(tile, halo), result)


def _without_undershoot(estimate: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
    """Keep ringing from falling far below a pixel's darkest neighbour, or below zero."""
    return np.fmax(estimate, _DEEPEST_DIP * window_reduce(amplitude, 3, 3, np.fmin))


def without_ripples(estimate: np.ndarray, faint: float) -> np.ndarray:
    """Flatten variations whose Ci² is below about `faint`, with a self-guided filter."""
    mean, variation = window_statistics(estimate, _RIPPLE_WINDOW)
    kept = variation / (variation + np.float32(faint))
    mean *= 1 - kept
    return window_mean(kept, _RIPPLE_WINDOW) * estimate + window_mean(mean, _RIPPLE_WINDOW)


def _restore_power(estimate: np.ndarray, intensity: np.ndarray) -> np.ndarray:
    """Square an amplitude, and scale it to the local mean of `intensity`. `_HALO` is cropped.

    Squaring a smoothed amplitude loses up to 22% of the power. How much depends on the looks,
    the texture and how far the filter smoothed, so it is measured over about 500 pixels.
    """
    power = estimate * estimate
    # The second term limits the weight of a small bright object to three times a flat pixel's.
    level = np.maximum(window_mean(power, _LEVEL_WINDOW), power * np.float32(1 / 3))
    shares = [clamped(intensity / level, -1, _MOST_RATIO), power / level]
    unknown = np.isnan(shares[0])
    for index, share in enumerate(shares):
        share[unknown] = 0
        shares[index] = window_sum(window_sum(share, _BALANCE_WINDOW), _BALANCE_WINDOW)
    power *= shares[0]
    power /= shares[1]
    return cropped(power, _HALO)
