"""Conversions between the stored scales and linear intensity.

Filters see intensity times a `gain`, a power of four that brings the scene's typical level near
1. That is exact, and keeps squares within float32 whatever the calibration.
"""

import math
from typing import NamedTuple

import numpy as np

INTENSITY, AMPLITUDE, DB, COMPLEX = "intensity", "amplitude", "db", "complex"
REAL_SCALES = (INTENSITY, AMPLITUDE, DB)
LINEAR_SCALES = (INTENSITY, AMPLITUDE)
NEPERS_PER_DB = math.log(10) / 10
# Zero has no value in dB, so it is written as 60 dB below the typical level.
_LEAST_INTENSITY = 1e-6


class Stretch(NamedTuple):
    """dB that was stretched for display or for a network: `span` dB up to 0 dB, as 0 to `top`."""

    top: int
    span: int


STRETCH_TOPS = (1, 255)
# -30 to 0 dB holds most of what Sentinel-1 sees.
CUSTOMARY_SPAN = 30
_LEAST_SPAN, _MOST_SPAN = 10, 120


def stretched_scale(top: int, span: float) -> str:
    """The stretch's name on record, with the span in whole dB unless it is the customary one."""
    whole = min(max(round(span), _LEAST_SPAN), _MOST_SPAN)
    return f"stretched_{top}" + ("" if whole == CUSTOMARY_SPAN else f"_{whole}db")


STRETCHED = {
    stretched_scale(top, span): Stretch(top, span)
    for top in STRETCH_TOPS
    for span in range(_LEAST_SPAN, _MOST_SPAN + 1)
}


def scale_name(scale: str) -> str:
    """The scale in plain words."""
    return "stretched dB" if scale in STRETCHED else "dB" if scale == DB else scale


def nepers_per_unit(scale: str) -> float:
    """For a logarithmic scale, the change in the intensity's logarithm for a step of 1."""
    return NEPERS_PER_DB * (1 if scale == DB else STRETCHED[scale].span / STRETCHED[scale].top)


def _nepers_at_zero(scale: str, gain: float) -> float:
    return math.log(gain) - (0 if scale == DB else STRETCHED[scale].span * NEPERS_PER_DB)


def to_intensity(values: np.ndarray, scale: str, gain: float = 1.0) -> np.ndarray:
    """A new array of intensity times `gain`. A negative amplitude keeps its sign."""
    real = values.real.dtype.type
    if scale == INTENSITY:
        return values * real(gain)
    if scale == DB or scale in STRETCHED:
        exponent = values * real(nepers_per_unit(scale))
        exponent += real(_nepers_at_zero(scale, gain))
        return np.exp(exponent, out=exponent)
    scaled = values * real(math.sqrt(gain))
    if scale == COMPLEX:
        return scaled.real**2 + scaled.imag**2
    scaled *= np.abs(scaled)
    return scaled


def from_intensity(intensity: np.ndarray, scale: str, gain: float = 1.0) -> np.ndarray:
    """The inverse of `to_intensity`, for the real scales."""
    real = intensity.dtype.type
    if scale == INTENSITY:
        return intensity * real(1 / gain)
    if scale == DB or scale in STRETCHED:
        nepers = np.log(np.where(intensity <= 0, real(_LEAST_INTENSITY), intensity))
        return (nepers - real(_nepers_at_zero(scale, gain))) * real(1 / nepers_per_unit(scale))
    return np.copysign(np.sqrt(np.abs(intensity)), intensity) * real(1 / math.sqrt(gain))


def to_amplitude(intensity: np.ndarray) -> np.ndarray:
    """The square root, with negative intensity taken as zero. NaN stays NaN."""
    amplitude = np.maximum(intensity, 0)
    return np.sqrt(amplitude, out=amplitude)


def gain_for(level: float) -> float:
    """The power of four that brings an intensity of `level` nearest to 1."""
    if not 0 < level < math.inf:
        return 1.0
    # 4⁶² is about the largest power of four that float32 holds.
    return 4.0 ** -min(max(round(math.log(level, 4)), -62), 62)
