"""How well each scale explains a band's values.

Read in the right scale, the logarithm of the intensity looks like radar: its noise has a usual
number of looks, is skewed as speckle of those looks is, and is the same on dark and bright
ground, and the scene spans a usual range. Each is a likelihood, and the scales compete on their
product. Between intensity and amplitude the level counts too, as calibrated ground has a usual
brightness. Far from that, as in digital numbers, it says nothing, so a factor does not matter.

The widths and weights are judgements, not fits. A narrower width lets its factor decide more scenes
without a warning, and more of them wrongly. `tools/calibrate --rules` scores each factor.
"""

import math
from typing import NamedTuple

import numpy as np

from ..reading import scales
from ..reading.scales import AMPLITUDE, INTENSITY
from .roughness import KURTOSIS_PER_SKEW, NoiseShape, Texture

# A prior: how common each standard deviation of the log-intensity is. One look has 1.28, four
# have 0.53 and sixteen 0.25; texture adds a little, and nothing is much noisier than one.
_USUAL_SPREADS = {
    0.005: 1e-6,
    0.05: 0.01,
    0.1: 0.08,
    0.25: 0.18,
    0.3: 0.28,
    0.36: 0.75,
    0.45: 1.2,
    0.6: 1.0,
    0.8: 0.5,
    1.05: 0.25,
    1.2: 1.5,
    1.45: 1.0,
    1.65: 0.01,
    2.5: 1e-5,
    6.0: 1e-9,
}
# Texture of about this variance dilutes the skewness of real scenes' speckle, and resampling, which
# shows as correlation, about as much again.
_TEXTURE_VARIANCE = 0.3
# The range of a scene's levels, in nepers, beyond which it gets rarer, and how fast.
_USUAL_RANGE, _RANGE_DECAY = 3.2, 1.4
# How much the logarithm of the noise differs between dark and bright ground by texture alone.
_GROWTH_DEVIATION = 0.35
_EXPONENTS = {INTENSITY: 1, AMPLITUDE: 2}
# A filter leaves noise of almost any shape, with a spread below that of 20 looks. Its likelihood
# is this in a linear scale, and a third of it in a stretch, which is seldom filtered.
_FILTERED_SPREAD, _FILTERED_FIT = 0.22, 0.15
# Subtracting the thermal noise leaves the intensity's skewness at 2/√L, and takes away most of the
# amplitude's. Plain single-look amplitude, which looks much like denoised intensity, has 0.63.
DENOISED_SKEWNESS = {INTENSITY: 1.0, AMPLITUDE: 0.1}


class _UsualLevels(NamedTuple):
    """Of calibrated C-band backscatter, in dB."""

    land: float
    water: float
    deviation: float


# Rounded from Sentinel-1 scenes of floods, fields and towns.
_CO_POLAR, _CROSS_POLAR = _UsualLevels(-9.0, -20.0, 3.0), _UsualLevels(-16.0, -28.0, 2.5)
# The share of scenes that show only water.
_ALL_WATER = 0.1
# Calibrated backscatter is stored as intensity more often than as amplitude.
_CALIBRATED_PRIOR = {INTENSITY: 1.0, AMPLITUDE: 0.2}
# The density per dB of uncalibrated values, which may have any level. It limits the odds that the
# level can give to about 15, or to 75 for a band that names its polarisation, as products do.
_UNCALIBRATED, _UNCALIBRATED_PRODUCT = 0.005, 0.002
# The chance that a dark class of ground which stands apart from the rest is not water.
_DARK_LAND = 0.05


def likelihood(scale: str, texture: Texture) -> float:
    """The likelihood of the values if they are in `scale`, up to a common factor."""
    ends, growth, tail_fit = texture.extremes, texture.extremes.growth, 1.0
    low, high = np.percentile(texture.blocks.mean, (2, 98))
    if scale in _EXPONENTS:
        noise, step = texture.log_noise, float(_EXPONENTS[scale])
        # With thermal noise taken off, dark ground is noisier than speckle, and ranges to zero.
        is_clipped = texture.reaches_zero
        is_positive = low > 0 and not is_clipped
        span = math.log(high / low) if is_positive else 0.0
        growth = growth - math.log(ends.bright / ends.dark) if is_positive else 0.0
        tail_fit = _upward_tail_fit(texture)
    else:
        noise, step, span = texture.noise, scales.nepers_per_unit(scale), high - low
        is_clipped = texture.is_clipped
    speckle_fit = _usualness(noise.calm_spread * step) * tail_fit
    speckle_fit *= _skew_fit(noise, noise.spread * step, is_clipped)
    # Weak noise on larger values is more often dB that was multiplied and shifted.
    filtered = _filtered_share(noise.calm_spread * step) if ends.dark < 1 else 0.0
    filtered_fit = _FILTERED_FIT / 3
    if scale in _EXPONENTS:
        speckle_fit += _denoised_fit(scale, texture)
        # What is left is not skewed towards dark values, as speckle in dB is.
        filtered_fit = _FILTERED_FIT * _at_least(texture.noise.skew, -0.1, 0.15)
    noise_fit = filtered * filtered_fit + (1 - filtered) * speckle_fit
    return noise_fit * _growth_fit(growth) * _range_fit(span * step)


def level_likelihood(scale: str, levels: np.ndarray, polarisation: str) -> float:
    """The likelihood that the ground has these `levels`, if they are in that linear scale."""
    if not levels.size:
        return _UNCALIBRATED
    decibels = 10 * _EXPONENTS[scale] * np.log10(levels)
    dark, bright = np.percentile(decibels, (2, 98))
    level = float(np.median(decibels[decibels >= (dark + bright) / 2]))
    kinds = [_CO_POLAR, _CROSS_POLAR]
    if polarisation:
        kinds = [_CO_POLAR if polarisation[0] == polarisation[1] else _CROSS_POLAR]
    has_shore, density = _has_shore(decibels, dark, level), 0.0
    for land, water, deviation in kinds:
        fit = _bell(level - land, deviation) + _ALL_WATER * _bell(level - water, deviation)
        if has_shore:
            is_water = 1 / (1 + math.exp(min(dark - (land + 2 * water) / 3, 50)))
            fit *= _DARK_LAND + is_water
        density += fit / len(kinds)
    # The exponent turns a density per dB of intensity into one per dB of the stored values.
    density *= _CALIBRATED_PRIOR[scale] * _EXPONENTS[scale]
    return density + (_UNCALIBRATED_PRODUCT if polarisation else _UNCALIBRATED)


def _has_shore(decibels: np.ndarray, dark: float, land: float) -> bool:
    """Whether the darkest ground is a class of its own, with a valley in the histogram above it."""
    edges = dark + (land - dark) * np.array([-0.1, 0.2, 0.3, 0.6])
    darkest, _, valley = np.histogram(decibels, edges)[0]
    return bool(valley < darkest / 2)


def _filtered_share(spread: float) -> float:
    """From 1 for noise too weak to be raw speckle, to 0."""
    return 1 / (1 + (spread / _FILTERED_SPREAD) ** 8)


def _denoised_fit(scale: str, texture: Texture) -> float:
    """Without the thermal noise's mean, the logarithm is about twice as skewed as speckle's."""
    noise = texture.log_noise
    log_fit = _bell(noise.skew + 2 * noise.spread * _EXPONENTS[scale], 0.3)
    is_raw = noise.skew < -0.5
    return is_raw * log_fit * _at_least(texture.noise.skew, DENOISED_SKEWNESS[scale], 0.1)


def logarithmic_likelihood(texture: Texture) -> float:
    """As `likelihood`, for dB times any factor. That factor is taken to give one or four looks."""
    fit = max(_skew_fit(texture.noise, spread, texture.is_clipped) for spread in (0.5, 1.28))
    return fit * _growth_fit(texture.extremes.growth)


def _usualness(spread: float) -> float:
    spreads, weights = np.log(list(_USUAL_SPREADS.items())).T
    return math.exp(np.interp(math.log(spread), spreads, weights))


def _upward_tail_fit(texture: Texture) -> float:
    """However many its looks, linear speckle has its long tail towards bright values."""
    noise = texture.log_noise
    least, error = 0.5 * min(noise.spread, 0.5), math.hypot(noise.skew_error, 0.08)
    return max(_at_least(texture.noise.skew, least, error), 1e-5)


def _growth_fit(growth: float) -> float:
    return _bell(growth, _GROWTH_DEVIATION)


def _range_fit(nepers: float) -> float:
    return math.exp(-min(max(nepers - _USUAL_RANGE, 0) / _RANGE_DECAY, 5))


def _skew_fit(noise: NoiseShape, spread: float, is_clipped: bool) -> float:
    """The density of the skewness: of pure Gamma speckle, or of speckle on textured ground."""
    # Log-Gamma noise has a skewness of about minus its spread. Blocks show -1.05 at one look.
    pure = -min(spread, 1.4) * (1 - 0.11 * min(spread, 1.4) ** 2)
    if is_clipped:
        # Clipping leaves the skewness uncertain, so the density is wide.
        return _bell(noise.skew - pure, 0.1 - 0.4 * pure)
    share = spread**2 / (spread**2 + _TEXTURE_VARIANCE * (1 + 1.3 * noise.correlation))
    unevenness = noise.spread / max(noise.calm_spread, 1e-60)
    skew_deviation = math.hypot(noise.skew_error, 0.09, 0.1 * pure, min(unevenness - 1, 0.5))
    textured = _bell(noise.skew - share * pure / unevenness**2, skew_deviation)
    return textured + _pure_speckle_fit(noise, pure)


def _pure_speckle_fit(noise: NoiseShape, pure: float) -> float:
    kurtosis = KURTOSIS_PER_SKEW * pure**2 - 0.1 * noise.correlation**2
    misfits = (
        (noise.skew - pure) / (error := math.hypot(noise.skew_error, 0.06 * pure)),
        (noise.kurtosis - kurtosis) / (0.05 + 3 * noise.skew_error + 0.2 * kurtosis),
    )
    exact = 0.4 * math.exp(-0.5 * sum(each**2 for each in misfits)) / error
    # Real products are correlated; pure speckle is mostly simulated, and white.
    return exact * (2 + 6 * math.exp(-((noise.correlation / 0.15) ** 2)))


def _at_least(value: float, least: float, width: float) -> float:
    """1 from `least` on, and a Gaussian's flank below it."""
    return math.exp(-0.5 * (min(value - least, 0) / width) ** 2)


def _bell(misfit: float, width: float) -> float:
    """Student's t with 6 degrees of freedom, whose tails keep one figure from deciding alone."""
    return float(0.38 / width * (1 + (misfit / width) ** 2 / 6) ** -3.5)
