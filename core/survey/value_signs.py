"""What the sign and the size of a band's values say, before any odds are weighed.

Negative values mean one of two things. In dB whole areas are negative. In intensity from which the
thermal noise was subtracted, they are scattered over dark ground whose mean stays near zero.
"""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..reading.scales import DB, INTENSITY, STRETCHED
from ..reading.source import BandMetadata
from .roughness import Texture
from .scale_decision import ScaleDecision

# More than this share of negative values is dB. Noise removal leaves about half at most.
MOSTLY = 0.6
# The square of a 32-bit count is 193 dB.
_LARGEST_DB = 250.0
# A block with this share of negative pixels has more than cubic resampling leaves.
_PATCH_SHARE = 0.1
# So much of a scene, in pixels and in blocks, counts as an area.
_AREA_SHARE = 0.02
# The I or Q part of complex data has about half of its values below zero.
_COMPLEX_SHARE = 0.4


def scale_by_sign(texture: Texture) -> ScaleDecision | None:
    """The scale if negative values, or the zeros that replaced them, settle it."""
    if _has_clipped_negatives(texture):
        return ScaleDecision(INTENSITY, "its zeros are those that noise removal leaves")
    if not _has_negative_patch(texture):
        return None
    if _has_negative_ground(texture):
        return ScaleDecision(DB, "whole areas are negative")
    if is_skewed_up(texture):
        return ScaleDecision(INTENSITY, "its negative values are those that noise removal leaves")
    return None


def refuse_complex_part(texture: Texture) -> None:
    """For values that `scale_by_sign` could not explain."""
    is_skewed_down = _skew_score(texture) <= -1
    if texture.negative_share > _COMPLEX_SHARE and not is_skewed_down:
        raise InputError(
            "Half the values are negative, around a mean of zero: this looks like the I or Q "
            "part of complex data.",
            "set {SCALE} to 'Pairs of I and Q bands'",
            "pick a band of backscatter",
        )


def could_be(scale: str, texture: Texture) -> bool:
    """Whether the values have the sign and size of `scale`, whatever their noise."""
    values = texture.values
    if not values.size:
        return True
    if scale in STRETCHED:
        return bool(np.percentile(np.abs(values), 90) <= 1.5 * STRETCHED[scale].top)
    if scale == DB:
        return not _is_calibrated_power(texture) and not is_too_large_for_db(texture)
    return texture.negative_share < MOSTLY


def is_too_large_for_db(texture: Texture) -> bool:
    """Whether over a tenth of the values are."""
    return bool((np.abs(texture.values) > _LARGEST_DB).mean() > 0.1)


def is_phase(texture: Texture) -> bool:
    """Whether the values fill the range of a wrapped phase, right up to both ends."""
    values = texture.values
    if values.size < 500 or np.abs(values).max() > np.pi + 1e-4:
        return False
    # A uniform phase has 2.3% of its values beyond 3 at each end.
    return bool(min((values > 3).mean(), (values < -3).mean()) > 0.002)


def is_skewed_up(texture: Texture) -> bool:
    """Whether the noise has its long tail towards bright values, as linear speckle has."""
    return _skew_score(texture) > 1


def holds_counts(meta: BandMetadata, texture: Texture) -> bool:
    """Whether the band stores whole numbers, in an integer type or not, without an offset."""
    if meta.offset:
        return False
    if meta.is_integer:
        return True
    values = texture.values
    # Large floats are whole numbers whatever they hold.
    return bool(texture.speckled and values.max() <= 65535 and (values == np.rint(values)).all())


def _skew_score(texture: Texture) -> float:
    """Beyond ±1 the noise is clearly skewed: upwards as intensity is, or downwards as dB is."""
    return texture.noise.skew / (0.1 + 2 * texture.noise.skew_error)


def _is_calibrated_power(texture: Texture) -> bool:
    """That lies mostly between 0 and 1, which a speckled scene in dB does not."""
    values = texture.values
    return texture.speckled is not False and bool(((values > 0) & (values < 1)).mean() > 0.8)


def _has_clipped_negatives(texture: Texture) -> bool:
    """As on open water, where the darkest values are a clip that hides the negative ones."""
    is_clipped = texture.is_clipped and texture.reaches_zero
    return is_clipped and texture.log_noise.shows_noise_removal and is_skewed_up(texture)


def _has_negative_patch(texture: Texture) -> bool:
    """A river is enough. The few negatives of cubic resampling are spread evenly, and are none."""
    if not texture.negative_share:
        return False
    return bool((texture.blocks.filled < 0).mean(axis=(1, 2)).max() >= _PATCH_SHARE)


def _has_negative_ground(texture: Texture) -> bool:
    """Whether there are areas whose mean is more than a deviation below zero."""
    is_negative = texture.blocks.mean < -np.sqrt(texture.blocks.variance)
    return bool(min(texture.negative_share, is_negative.mean()) > _AREA_SHARE)
