"""Tell true dB from other logarithmic values: a stretch, or dB times a factor."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ..errors import InputError
from ..messages import Message
from ..reading.scales import STRETCHED
from ..reading.source import BandMetadata
from .roughness import Texture
from .scale_decision import ScaleDecision
from .stretches import fitting_stretch, stretched
from .value_signs import holds_counts, is_too_large_for_db

# Speckle in dB has a standard deviation of 5.6 at one look, and texture adds a little.
MOST_DB_SPREAD = 7.0
# No scene's median lies far below any radar's noise floor.
_DARKEST_SCENE_DB = -50.0
# Uncalibrated dB is positive, and some tens: the square of a count of 10,000 is 80 dB.
_TYPICAL_UNCALIBRATED_DB = 40.0
_BRIGHTEST_SCENE_DB = 80.0
# The level of most land at C-band, and a spread between those of 1 and 50 looks, both in dB.
_TYPICAL_DB = -12.0
_TYPICAL_SPREAD = 2.0
# A stretch to 0…1 stays below this, even with the overshoot of resampling.
_UNIT_RANGE = 1.5


def as_logarithmic(
    decision: ScaleDecision, meta: BandMetadata, texture: Texture, is_given: bool
) -> ScaleDecision:
    """`decision` if the values are true dB; else a stretch, or an error that names the factor.

    `is_given` says that the user stated the factor, so only the impossible is refused.
    """
    if texture.speckled is False or not texture.values.size:
        return decision
    is_plausible = is_given or _looks_like_true_db(meta, texture, decision.is_guess)
    if is_plausible and not is_too_large_for_db(texture):
        if _is_too_noisy(texture):
            warning = Message("It is noisier than dB can be.", "check {VALUE_SCALE}")
            return decision.with_warning(warning)
        return decision
    stretch = None if is_given else fitting_stretch(texture)
    if stretch is None:
        raise _unknown_factor(meta, texture)
    reason = f"the values are logarithmic, but run from 0 to {STRETCHED[stretch].top}"
    found = stretched(stretch, reason)
    return dataclasses.replace(found, figures=decision.figures, odds=decision.odds)


def _looks_like_true_db(meta: BandMetadata, texture: Texture, is_guess: bool) -> bool:
    if _is_too_noisy(texture) or _lies_in_unit_range(texture):
        return False
    return not _are_other_counts(meta, texture, is_guess)


def _is_too_noisy(texture: Texture) -> bool:
    """Only the subtraction of a noise floor makes dB noisier than a single look."""
    if not texture.is_measurable:
        return False
    return texture.noise.spread > MOST_DB_SPREAD and not texture.noise.shows_noise_removal


def _lies_in_unit_range(texture: Texture) -> bool:
    values = texture.values
    return texture.is_measurable and bool(values.max() <= _UNIT_RANGE and np.median(values) >= 0)


def _are_other_counts(meta: BandMetadata, texture: Texture, is_guess: bool) -> bool:
    """Whether the values are whole numbers that are hardly whole dB."""
    if meta.factor != 1 or not holds_counts(meta, texture):
        return False
    median = float(np.median(texture.values))
    if median < _DARKEST_SCENE_DB:
        return True
    # Bytes are seldom whole dB. Only a claim that they are is believed, up to a plausible level.
    brightest = 0 if is_guess else _BRIGHTEST_SCENE_DB
    return bool(texture.values.max() <= 255 and median > brightest)


def _unknown_factor(meta: BandMetadata, texture: Texture) -> InputError:
    median = float(np.median(texture.values))
    spread = texture.noise.spread if texture.is_measurable else None
    factor = _fitting_factor(median, spread)
    return InputError(
        "The values look like dB multiplied by a factor that the file does not state.",
        "set {VALUE_SCALE} to {factor:g}, which gives a median of {median:.1f} dB "
        "({VALUE_OFFSET} shifts it)",
        "set {SCALE} if they are linear",
        factor=factor * meta.factor,
        median=median * factor,
    )


def _fitting_factor(median: float, spread: float | None) -> float:
    """The power of ten that gives dB a typical level, or else the noise of speckle."""
    if median < -(spread or 0):
        factor = _TYPICAL_DB / median
    elif spread:
        factor = _TYPICAL_SPREAD / spread
    else:
        factor = _TYPICAL_UNCALIBRATED_DB / max(median, 1)
    return float(10.0 ** round(math.log10(factor)))
