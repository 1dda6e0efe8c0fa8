"""What a band's values say about its scale. dB stands for any logarithmic scale here.

`scale_from_values` goes by the first of these that settles it:

1. The sign: negative areas are dB, and scattered negative pixels are denoised intensity.
2. Perfect squares, which are the intensity of whole numbers of amplitude.
3. The odds. The noise gives each scale a likelihood. The level then shares out that of the two
   linear scales, and the data type or the name favours one of them. Close odds are warned of.

`rules_out` and `with_second_opinion` hold the same evidence against a scale that is claimed.
"""

from __future__ import annotations

import math

import numpy as np

from ..messages import Message, Particular, Text
from ..reading import labels
from ..reading.scales import AMPLITUDE, DB, INTENSITY, LINEAR_SCALES, REAL_SCALES, scale_name
from ..reading.source import BandMetadata
from . import value_signs
from .decibels import MOST_DB_SPREAD
from .plausibility import DENOISED_SKEWNESS, level_likelihood, likelihood, logarithmic_likelihood
from .roughness import Texture
from .scale_decision import CLEAR_ODDS, OVERWHELMING_ODDS, ScaleDecision
from .stretches import fitting_stretch

# Prior odds, judged by how products are usually stored. `tools/calibrate --rules` scores each.
_COUNTS_ARE_AMPLITUDE = 20.0
# Whole numbers with a factor such as 0.0001 may as well be intensity that was packed to save space.
_PACKED_IS_AMPLITUDE = 3.0
_BACKSCATTER_IS_INTENSITY = 8.0
# Noise removal makes a few looks resemble single-look amplitude, which is seldom denoised.
_DENOISED_IS_INTENSITY = 30.0
# Against true dB: that it was stretched, and that it was multiplied by some other factor.
_IS_STRETCHED = 0.2
_HAS_ANY_FACTOR = 0.005
# The logarithm of amplitude has a spread of 0.64 at one look, and 0.40 at two.
_ONE_LOOK = 0.45

# For each scale, a number in proportion to its probability.
Odds = dict[str, float]


def scale_from_values(meta: BandMetadata, texture: Texture) -> ScaleDecision:
    """The scale of a band that states none."""
    if texture.negative_share > value_signs.MOSTLY:
        return ScaleDecision(DB, "most values are negative")
    if not texture.is_measurable:
        # A smooth band has only its level to go by. Intensity comes first, so that it wins a tie.
        return _likeliest({INTENSITY: 1.0, AMPLITUDE: 1.0}, "its level is that of", meta, texture)
    by_sign = value_signs.scale_by_sign(texture)
    if by_sign is not None:
        return by_sign
    value_signs.refuse_complex_part(texture)
    if _holds_squares(texture):
        return ScaleDecision(INTENSITY, "the values are the squares of whole numbers")
    odds = _odds_by_noise(texture)
    if _has_lost_negatives(texture) and not value_signs.holds_counts(meta, texture):
        odds[INTENSITY] *= _DENOISED_IS_INTENSITY
    return _likeliest(odds, "its noise and its level are those of", meta, texture)


def rules_out(scale: str, texture: Texture) -> bool:
    """Whether the noise is clearly logarithmic though `scale` is linear, or the other way round."""
    if not texture.is_measurable:
        return False
    by_sign = value_signs.scale_by_sign(texture)
    if by_sign is not None:
        return (scale == DB) != (by_sign.scale == DB)
    # Whole numbers may be amplitude under a stale label, but what could be true dB is believed.
    if scale == DB and texture.noise.spread <= MOST_DB_SPREAD:
        return False
    odds = _odds_by_noise(texture)
    linear = odds[INTENSITY] + odds[AMPLITUDE]
    if scale == DB:
        return linear > OVERWHELMING_ODDS * odds[DB]
    return odds[DB] > CLEAR_ODDS * linear


def with_second_opinion(claim: ScaleDecision, texture: Texture) -> ScaleDecision:
    """A claim of intensity or amplitude, with a warning if the noise clearly fits the other."""
    if not texture.is_measurable:
        return claim
    other = AMPLITUDE if claim.scale == INTENSITY else INTENSITY
    odds = _odds_by_noise(texture)
    if odds[other] <= OVERWHELMING_ODDS * odds[claim.scale]:
        return claim
    warning = Message("But its noise is that of {other}.", "set {SCALE} if it is", other=other)
    return claim.with_warning(warning)


def _holds_squares(texture: Texture) -> bool:
    # Zeros and ones prove nothing, and float32 holds whole numbers only up to 2²⁴.
    roots = np.sqrt(texture.values[(texture.values > 1) & (texture.values < 2**24)])
    return bool(roots.size > 100 and np.ptp(roots) > 4 and not (roots % 1).any())


def _odds_by_noise(texture: Texture) -> Odds:
    odds = {scale: likelihood(scale, texture) + 1e-30 for scale in REAL_SCALES}
    if not value_signs.could_be(DB, texture):
        odds[DB] = 0.0
    odds[DB] += _HAS_ANY_FACTOR * logarithmic_likelihood(texture)
    stretch = fitting_stretch(texture)
    if stretch:
        odds[DB] += _IS_STRETCHED * _fills_a_stretch(texture) * likelihood(stretch, texture)
    return odds


def _fills_a_stretch(texture: Texture) -> float:
    """From 0 to 1. Calibrated values lie below 1 too, but a stretch's bright ground passes 0.5."""
    _, bright = texture.value_range
    return min(2 * bright, 1) ** 2


def _has_lost_negatives(texture: Texture) -> bool:
    """Whether noise removal seems to have left negative values, which became zero or no-data."""
    is_clipped = texture.is_clipped and texture.reaches_zero
    return (is_clipped or _has_masked_negatives(texture)) and _is_as_rough_as_one_look(texture)


def _has_masked_negatives(texture: Texture) -> bool:
    return texture.has_pinholes and texture.noise.skew > 0.8 * DENOISED_SKEWNESS[INTENSITY]


def _is_as_rough_as_one_look(texture: Texture) -> bool:
    return texture.log_noise.spread > _ONE_LOOK


def _likeliest(odds: Odds, because: str, meta: BandMetadata, texture: Texture) -> ScaleDecision:
    """The winner once the level, the data type and the name have been weighed with the `odds`."""
    odds = _weighed_by_level(odds, texture, meta.acquisition.polarisation)
    reasons: dict[str, Text] = {scale: f"{because} {scale_name(scale)}" for scale in odds}
    names = [(what, text) for what, text in meta.labels if labels.names_backscatter(text)]
    if value_signs.holds_counts(meta, texture):
        odds[INTENSITY] /= _PACKED_IS_AMPLITUDE if _is_packed(meta) else _COUNTS_ARE_AMPLITUDE
        reasons[AMPLITUDE] = "radar products store amplitude as whole numbers"
    elif names:
        what, text = names[0]
        odds[AMPLITUDE] /= _BACKSCATTER_IS_INTENSITY
        reasons[INTENSITY] = Message(
            "its {what} is '{label}', and the values are linear", what=what, label=Particular(text)
        )
    return _winner(odds, reasons)


def _weighed_by_level(odds: Odds, texture: Texture, polarisation: str) -> Odds:
    """The level only shares out the odds between the two linear scales. Their sum stays."""
    weights = {
        scale: odds[scale] * level_likelihood(scale, texture.levels, polarisation)
        for scale in LINEAR_SCALES
    }
    factor = (odds[INTENSITY] + odds[AMPLITUDE]) / sum(weights.values())
    return {**odds, **{scale: weight * factor for scale, weight in weights.items()}}


def _is_packed(meta: BandMetadata) -> bool:
    """Whether the values are stored times a power of ten from 100 to 100,000."""
    return any(math.isclose(meta.factor, 10.0**-power, rel_tol=1e-5) for power in range(2, 6))


def _winner(odds: Odds, reasons: dict[str, Text]) -> ScaleDecision:
    best, second, *_ = sorted(odds, key=lambda scale: -odds[scale])
    shares = {scale: each / sum(odds.values()) for scale, each in odds.items()}
    figures = ", ".join(f"{scale} {share:.1%}" for scale, share in shares.items())
    decision = ScaleDecision(best, reasons[best], figures=f"Plausibility: {figures}.", odds=shares)
    if odds[best] >= CLEAR_ODDS * odds[second]:
        return decision
    other = scale_name(second)
    warning = Message("It could also be {other}.", "set {SCALE} if it is", other=other)
    return decision.with_warning(warning)
