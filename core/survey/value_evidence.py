"""What a band's values say about its scale: by their sign, their size and their noise."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..messages import Message, Particular, Text
from ..noise import speckle
from ..reading import labels, scales
from ..reading.scales import (
    AMPLITUDE,
    DB,
    INTENSITY,
    LINEAR_SCALES,
    REAL_SCALES,
    STRETCHED,
    scale_name,
    to_intensity,
)
from ..reading.source import BandMetadata
from .plausibility import DENOISED_SKEWNESS, level_likelihood, likelihood, logarithmic_likelihood
from .roughness import NoiseShape, Texture

# Noise removal leaves at most half of the values negative.
MOSTLY = 0.6
# Odds from which a guess needs no warning, and from which the values speak against a label.
# Higher odds would warn of more right guesses; tools/calibrate counts both kinds of mistake.
CLEAR_ODDS, OVERWHELMING_ODDS = 7.0, 100.0
# Prior odds, judged by how products are usually stored. `tools/calibrate --rules` scores those
# that need no label.
_COUNTS_ARE_AMPLITUDE, _BACKSCATTER_IS_INTENSITY = 20.0, 8.0
# Whole numbers with a factor such as 0.0001 may as well be intensity that was packed to save space.
_PACKED_IS_AMPLITUDE = 3.0
_IS_STRETCHED, _HAS_ANY_FACTOR, _CLIPPED_IS_INTENSITY = 0.2, 0.005, 30.0
# The logarithm of amplitude has a spread of 0.64 at one look, and 0.40 at two.
_ONE_LOOK = 0.45
# Speckle in dB has a standard deviation of 5.6 at one look, and texture adds a little.
_MOST_DB_SPREAD = 7.0
# The square of a 32-bit count is 193 dB. No scene's median lies far below any radar's noise floor.
_LARGEST_DB, _DARKEST_SCENE_DB = 250.0, -50.0
# Of the logarithm of single-look intensity: π/√6. Nothing is noisier, apart from texture.
_SINGLE_LOOK_SPREAD = math.pi / math.sqrt(6)
# The customary span stands unless the shape is more skewed than it allows, by so many standard
# errors and this factor in the span. Lower values would let chance change a correct span.
_MIN_SIGMAS, _MIN_FACTOR = 2.0, 1.15
# Texture and correlation dilute the skewness, so a shape of fewer looks than this is a single look.
_SINGLE_LOOK_BELOW = 2.0
# In dB, plain speckle is as strong on dark as on bright ground. Their log ratio may be this far
# from zero by clipping and texture; a higher limit takes denoised water for a single look.
_MOST_GROWTH = 0.25
# Cubic resampling and sharpening overshoot the top of a stretch by up to about this factor.
_OVERSHOOT = 1.2
# The level of most land at C-band, and a spread between those of 1 and 50 looks, both in dB.
_TYPICAL_DB, _TYPICAL_SPREAD = -12.0, 2.0
# The usual spans of a stretch in dB, with their prior odds. Sentinel Hub uses the narrower one.
_CUSTOMARY_SPANS = {scales.CUSTOMARY_SPAN: 1.0, 20: 0.5}


@dataclass(frozen=True)
class ScaleDecision:
    scale: str
    reason: Text
    # Why it may be wrong, and what settles it.
    warning: Message | None = None
    # The evidence, if the scale was guessed from the noise.
    figures: str = ""
    # For a guess, the probability of each scale. dB stands for any logarithmic one.
    odds: Mapping[str, float] = dataclasses.field(default_factory=dict)

    @property
    def is_guess(self) -> bool:
        return bool(self.figures)

    @property
    def message(self) -> Message:
        read = Message("Read as {name}: {why}.", name=scale_name(self.scale), why=self.reason)
        return Message("{read} {but}", read=read, but=self.warning) if self.warning else read

    def with_warning(self, warning: Message) -> ScaleDecision:
        return dataclasses.replace(self, warning=warning)


@dataclass(frozen=True)
class MainInput:
    """The scale and typical intensity of the band that a guide or a result should resemble."""

    scale: str
    level: float


def scale_from_values(meta: BandMetadata, texture: Texture) -> ScaleDecision:
    """The scale by the values alone. dB stands for any logarithmic scale here."""
    if texture.negative_share > MOSTLY:
        return ScaleDecision(DB, "most values are negative")
    if not texture.is_measurable:
        return _without_speckle(meta, texture)
    by_sign = _by_sign(texture)
    if by_sign is None:
        _refuse_complex_part(texture)
    return by_sign or _by_squares(texture) or _by_noise(meta, texture)


def could_be(scale: str, texture: Texture) -> bool:
    """Whether the values have the sign and size of `scale`, whatever their noise."""
    values = texture.values
    if not values.size:
        return True
    if scale in STRETCHED:
        return bool(np.percentile(np.abs(values), 90) <= 1.5 * STRETCHED[scale].top)
    if scale != DB:
        return texture.negative_share < MOSTLY
    # Calibrated power lies mostly between 0 and 1, which a scene in dB does not.
    is_power = texture.speckled is not False and ((values > 0) & (values < 1)).mean() > 0.8
    return not is_power and not _too_large_for_db(texture)


def rules_out(scale: str, texture: Texture) -> bool:
    """Whether the noise is clearly logarithmic though `scale` is linear, or the other way round."""
    if not texture.is_measurable:
        return False
    by_sign = _by_sign(texture)
    if by_sign is not None:
        return (scale == DB) != (by_sign.scale == DB)
    odds = _odds(texture)
    linear = odds[INTENSITY] + odds[AMPLITUDE]
    if scale == DB:
        # Whole numbers may be amplitude under a stale label; true dB is taken at its word.
        return texture.noise.spread > _MOST_DB_SPREAD and linear > OVERWHELMING_ODDS * odds[DB]
    return odds[DB] > CLEAR_ODDS * linear


def with_second_opinion(decision: ScaleDecision, texture: Texture) -> ScaleDecision:
    """A claim of intensity or amplitude, with a warning if the noise clearly fits the other."""
    other = AMPLITUDE if decision.scale == INTENSITY else INTENSITY
    if texture.is_measurable:
        odds = _odds(texture)
        if odds[other] > OVERWHELMING_ODDS * odds[decision.scale]:
            return decision.with_warning(
                Message("But its noise is that of {other}.", "set {SCALE} if it is", other=other)
            )
    return decision


def is_phase(texture: Texture) -> bool:
    """Whether the values fill the range of a wrapped phase, right up to both ends."""
    values = texture.values
    if values.size < 500 or np.abs(values).max() > np.pi + 1e-4:
        return False
    return bool(min((values > 3).mean(), (values < -3).mean()) > 0.002)


def is_skewed_up(texture: Texture) -> bool:
    """Whether the noise has its long tail towards bright values, as linear speckle has."""
    return _skew_score(texture) > 1


def like_main_input(like: MainInput, texture: Texture) -> ScaleDecision:
    """For a guide or a filtered image, which has no speckle to judge by."""
    if not texture.values.size:
        return ScaleDecision(like.scale, "it is empty")
    median = np.array([np.median(texture.values)], np.float64)
    with np.errstate(all="ignore"):
        levels = {each: to_intensity(median, each)[0] for each in (like.scale, *REAL_SCALES)}
        misfit = {each: abs(np.log10(max(level, 0) / like.level)) for each, level in levels.items()}
    nearest = min(misfit, key=lambda each: misfit[each])
    # In decades: another scale wins if this one is off by 4.5 dB and that one is within 3 dB.
    if misfit[like.scale] > 0.45 and misfit[nearest] < 0.3:
        return ScaleDecision(nearest, Message("only then is it about as bright as {INPUT}"))
    if texture.negative_share > MOSTLY:
        return ScaleDecision(DB, "most values are negative")
    return ScaleDecision(
        like.scale, Message("it names no scale, so it is taken to be like {INPUT}")
    )


def as_logarithmic(
    decision: ScaleDecision, meta: BandMetadata, texture: Texture, is_given: bool
) -> ScaleDecision:
    """`decision` if the values are true dB; else a stretch, or an error that names the factor.

    `is_given` says that the user stated the factor, so only the impossible is refused.
    """
    values = texture.values
    if texture.speckled is False or not values.size:
        return decision
    median = float(np.median(values))
    spread = texture.noise.spread if texture.is_measurable else None
    is_too_noisy = (spread or 0) > _MOST_DB_SPREAD and not texture.noise.shows_noise_removal
    # Bytes are seldom whole dB. Only a claim that they are is believed, up to a plausible level.
    brightest_byte = 0 if decision.is_guess else 80
    is_whole = meta.factor == 1 and _holds_counts(meta, texture)
    fits = spread is None or ((values.max() > 1.5 or median < 0) and not is_too_noisy)
    if is_whole and (
        median < _DARKEST_SCENE_DB or (values.max() <= 255 and median > brightest_byte)
    ):
        fits = False
    if not _too_large_for_db(texture) and (fits or is_given):
        warning = Message("It is noisier than dB can be.", "check {VALUE_SCALE}")
        return decision.with_warning(warning) if is_too_noisy else decision
    stretch = None if is_given else _fitting_stretch(texture)
    if stretch:
        reason = f"the values are logarithmic, but run from 0 to {STRETCHED[stretch].top}"
        return dataclasses.replace(
            stretched(stretch, reason), figures=decision.figures, odds=decision.odds
        )
    factor = _fitting_factor(median, spread) * meta.factor
    raise InputError(
        "The values look like dB multiplied by a factor that the file does not state.",
        "set {VALUE_SCALE} to {factor:g}, which gives a median of {median:.1f} dB "
        "({VALUE_OFFSET} shifts it)",
        "set {SCALE} if they are linear",
        factor=factor,
        median=median * factor / meta.factor,
    )


def stretched(scale: str, reason: str) -> ScaleDecision:
    """With a warning that proposes the settings for true dB."""
    top, span = STRETCHED[scale]
    warning = Message(
        "They are taken to span {low} to 0 dB, as {evidence}, and the result keeps their range. "
        "If the stretch was another, the looks are off.{coherence}",
        "set {VALUE_SCALE} to its dB per unit (here {step:.4g}) and {VALUE_OFFSET} to the dB at 0 "
        "(here {low})",
        evidence="is customary" if span in _CUSTOMARY_SPANS else "their speckle suggests",
        coherence=" They may also be coherence, which should not be despeckled."
        if top == 1
        else "",
        low=-span,
        step=span / top,
    )
    return ScaleDecision(scale, reason, warning)


def _fitting_stretch(texture: Texture) -> str | None:
    """The stretched scale that holds the values, with the span that their speckle shows."""
    low, high = texture.value_range
    top = next((top for top in scales.STRETCH_TOPS if low >= 0 and high <= _OVERSHOOT * top), None)
    if top is None:
        return None
    if not texture.is_measurable:
        return scales.stretched_scale(top, scales.CUSTOMARY_SPAN)
    measured = _measured_span(texture.noise, top) if _is_plain_speckle(texture) else None
    spans = {measured: 1.0} if measured else _CUSTOMARY_SPANS
    priors = {scales.stretched_scale(top, span): prior for span, prior in spans.items()}
    return max(priors, key=lambda scale: priors[scale] * likelihood(scale, texture))


def _fitting_factor(median: float, spread: float | None) -> float:
    """The power of ten that gives dB a typical level, or else the noise of speckle."""
    if median < 0 and (spread is None or -median > spread):
        return float(10.0 ** round(math.log10(_TYPICAL_DB / median)))
    # Uncalibrated dB is positive, and some tens.
    factor = _TYPICAL_SPREAD / spread if spread else 40 / max(median, 1)
    return float(10.0 ** round(math.log10(factor)))


def _is_plain_speckle(texture: Texture) -> bool:
    """Noise removal skews dark ground as if it had fewer looks, and changes its spread."""
    return not texture.noise.shows_noise_removal and abs(texture.extremes.growth) < _MOST_GROWTH


def _measured_span(noise: NoiseShape, top: float) -> float | None:
    """The noise's shape tells the looks, and the looks tell how many dB its spread is.

    Texture only takes skewness away. So the shape can show that the span is wider than is
    customary, and only noise beyond a single look's shows that it is narrower.
    """
    customary = noise.spread * scales.NEPERS_PER_DB * scales.CUSTOMARY_SPAN / top
    least = _spread_with(noise.skew + _MIN_SIGMAS * noise.skew_error)
    if least > _MIN_FACTOR * customary or customary > _MIN_FACTOR * _SINGLE_LOOK_SPREAD:
        return scales.CUSTOMARY_SPAN * _spread_with(noise.skew, customary) / customary
    return None


def _spread_with(skew: float, customary: float = 0.0) -> float:
    """The standard deviation of the logarithm of speckle that has this skewness."""
    looks = speckle.solve_for_looks(
        lambda looks: speckle.log_skewness(looks) / speckle.log_variance(looks) ** 1.5, -skew
    )
    if looks < _SINGLE_LOOK_BELOW or customary > _SINGLE_LOOK_SPREAD:
        return _SINGLE_LOOK_SPREAD
    return math.sqrt(speckle.log_variance(looks))


def _without_speckle(meta: BandMetadata, texture: Texture) -> ScaleDecision:
    """A smooth band has only its level to go by, and a constant or tiny one not even that."""
    # Intensity comes first, so that it wins a tie.
    return _likeliest({INTENSITY: 1.0, AMPLITUDE: 1.0}, "its level is that of {}", meta, texture)


def _by_sign(texture: Texture) -> ScaleDecision | None:
    if _has_clipped_negatives(texture):
        return ScaleDecision(INTENSITY, "its zeros are those that noise removal leaves")
    if not _has_negative_patch(texture):
        return None
    if _has_negative_ground(texture):
        return ScaleDecision(DB, "whole areas are negative")
    if is_skewed_up(texture):
        return ScaleDecision(INTENSITY, "its negative values are those that noise removal leaves")
    return None


def _refuse_complex_part(texture: Texture) -> None:
    if texture.negative_share > 0.4 and _skew_score(texture) > -1:
        raise InputError(
            "Half the values are negative, around a mean of zero: this looks like the I or Q "
            "part of complex data.",
            "set {SCALE} to 'Pairs of I and Q bands'",
            "pick a band of backscatter",
        )


def _skew_score(texture: Texture) -> float:
    """Beyond ±1 the noise is clearly skewed: upwards as intensity is, or downwards as dB is."""
    return texture.noise.skew / (0.1 + 2 * texture.noise.skew_error)


def _has_negative_patch(texture: Texture) -> bool:
    """A river is enough. The few negatives of cubic resampling are spread evenly, and are none."""
    blocks = texture.blocks
    return bool(texture.negative_share and (blocks.filled < 0).mean(axis=(1, 2)).max() >= 0.1)


def _has_clipped_negatives(texture: Texture) -> bool:
    """As on open water, where the darkest values are a clip that hides the negative ones."""
    is_clipped = texture.is_clipped and texture.reaches_zero
    return is_clipped and texture.log_noise.shows_noise_removal and is_skewed_up(texture)


def _has_negative_ground(texture: Texture) -> bool:
    """A linear scale has negative pixels, but no areas whose mean is well below zero."""
    is_negative = texture.blocks.mean < -np.sqrt(texture.blocks.variance)
    return bool(min(texture.negative_share, is_negative.mean()) > 0.02)


def _by_squares(texture: Texture) -> ScaleDecision | None:
    roots = np.sqrt(texture.values[(texture.values > 1) & (texture.values < 2**24)])
    if roots.size > 100 and np.ptp(roots) > 4 and not (roots % 1).any():
        return ScaleDecision(INTENSITY, "the values are the squares of whole numbers")
    return None


def _likeliest(
    odds: dict[str, float], reason: str, meta: BandMetadata, texture: Texture
) -> ScaleDecision:
    """Weigh the `odds` that the noise gives with the level, the data type and the name."""
    reasons: dict[str, Text] = {scale: reason.format(scale_name(scale)) for scale in odds}
    linear = odds[INTENSITY] + odds[AMPLITUDE]
    for scale in LINEAR_SCALES:
        odds[scale] *= level_likelihood(scale, texture.levels, meta.acquisition.polarisation)
    # The level only shares out the odds between the two linear scales.
    weight = linear / (odds[INTENSITY] + odds[AMPLITUDE])
    odds.update({scale: odds[scale] * weight for scale in LINEAR_SCALES})
    named = [label for label in meta.labels if labels.names_backscatter(label[1])]
    if _holds_counts(meta, texture):
        is_packed = any(math.isclose(meta.factor, 10.0**-n, rel_tol=1e-5) for n in range(2, 6))
        odds[INTENSITY] /= _PACKED_IS_AMPLITUDE if is_packed else _COUNTS_ARE_AMPLITUDE
        reasons[AMPLITUDE] = "radar products store amplitude as whole numbers"
    elif named:
        odds[AMPLITUDE] /= _BACKSCATTER_IS_INTENSITY
        reasons[INTENSITY] = Message(
            "its {what} is '{label}', and the values are linear",
            what=named[0][0],
            label=Particular(named[0][1]),
        )
    best, second, *_ = sorted(odds, key=lambda scale: -odds[scale])
    shares = {scale: each / sum(odds.values()) for scale, each in odds.items()}
    figures = ", ".join(f"{scale} {share:.1%}" for scale, share in shares.items())
    decision = ScaleDecision(best, reasons[best], figures=f"Plausibility: {figures}.", odds=shares)
    if odds[best] >= CLEAR_ODDS * odds[second]:
        return decision
    return decision.with_warning(
        Message("It could also be {other}.", "set {SCALE} if it is", other=scale_name(second))
    )


def _by_noise(meta: BandMetadata, texture: Texture) -> ScaleDecision:
    odds = _odds(texture)
    if _has_lost_negatives(texture) and not _holds_counts(meta, texture):
        # Noise removal makes a few looks resemble single-look amplitude, which is seldom denoised.
        odds[INTENSITY] *= _CLIPPED_IS_INTENSITY
    return _likeliest(odds, "its noise and its level are those of {}", meta, texture)


def _has_lost_negatives(texture: Texture) -> bool:
    """Whether noise removal seems to have left negative values, which became zero or no-data."""
    is_masked = texture.has_pinholes and texture.noise.skew > 0.8 * DENOISED_SKEWNESS[INTENSITY]
    is_clipped = texture.is_clipped and texture.reaches_zero
    return (is_masked or is_clipped) and texture.log_noise.spread > _ONE_LOOK


def _odds(texture: Texture) -> dict[str, float]:
    odds = {scale: likelihood(scale, texture) + 1e-30 for scale in REAL_SCALES}
    odds[DB] *= could_be(DB, texture)
    odds[DB] += _HAS_ANY_FACTOR * logarithmic_likelihood(texture)
    stretch = _fitting_stretch(texture)
    if stretch:
        # Calibrated values lie between 0 and 1 too, but a stretch's bright ground passes 0.5.
        filled = min(2 * texture.value_range[1], 1)
        odds[DB] += _IS_STRETCHED * filled**2 * likelihood(stretch, texture)
    return odds


def _too_large_for_db(texture: Texture) -> bool:
    return bool((np.abs(texture.values) > _LARGEST_DB).mean() > 0.1)


def _holds_counts(meta: BandMetadata, texture: Texture) -> bool:
    if meta.offset:
        return False
    values = texture.values
    # Large floats are whole numbers whatever they hold.
    is_whole = texture.speckled is True and not (values % 1).any() and values.max() <= 65535
    return meta.is_integer or is_whole
