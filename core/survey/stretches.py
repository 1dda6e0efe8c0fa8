"""Recognise dB that was stretched to 0…1 or to 8 bits, and tell how many dB the stretch spans."""

from __future__ import annotations

import math

from ..messages import Message
from ..noise import speckle
from ..reading import scales
from .plausibility import likelihood
from .roughness import NoiseShape, Texture
from .scale_decision import ScaleDecision

# The usual spans of a stretch in dB, with their prior odds. Sentinel Hub uses the narrower one.
_CUSTOMARY_SPANS = {scales.CUSTOMARY_SPAN: 1.0, 20: 0.5}
# Cubic resampling and sharpening overshoot the top of a stretch by up to about this factor.
_OVERSHOOT = 1.2
# The customary span stands unless the shape is more skewed than it allows, by so many standard
# errors and this factor in the span. Lower values would let chance change a correct span.
_MIN_SIGMAS = 2.0
_MIN_FACTOR = 1.15
# Of the logarithm of single-look intensity: π/√6. Nothing is noisier, apart from texture.
_SINGLE_LOOK_SPREAD = math.pi / math.sqrt(6)
# Texture and correlation dilute the skewness, so a shape of fewer looks than this is a single look.
_SINGLE_LOOK_BELOW = 2.0


def fitting_stretch(texture: Texture) -> str | None:
    """The stretched scale that holds the values, if one does.

    Its span is the one that the speckle shows, or else the likelier of the customary ones.
    """
    low, high = texture.value_range
    tops = [top for top in scales.STRETCH_TOPS if high <= _OVERSHOOT * top]
    if low < 0 or not tops:
        return None
    top = tops[0]
    if not texture.is_measurable:
        return scales.stretched_scale(top, scales.CUSTOMARY_SPAN)
    measured = _measured_span(texture.noise, top)
    if measured:
        return scales.stretched_scale(top, measured)
    priors = {scales.stretched_scale(top, span): prior for span, prior in _CUSTOMARY_SPANS.items()}
    return max(priors, key=lambda scale: priors[scale] * likelihood(scale, texture))


def stretched(scale: str, reason: str) -> ScaleDecision:
    """The decision for a stretched `scale`. Its warning proposes the settings for true dB."""
    top, span = scales.STRETCHED[scale]
    coherence = " They may also be coherence, which should not be despeckled."
    warning = Message(
        "They are taken to span {low} to 0 dB, as {evidence}, and the result keeps their range. "
        "If the stretch was another, the looks are off.{coherence}",
        "set {VALUE_SCALE} to its dB per unit (here {step:.4g}) and {VALUE_OFFSET} to the dB at 0 "
        "(here {low})",
        evidence="is customary" if span in _CUSTOMARY_SPANS else "their speckle suggests",
        coherence=coherence if top == 1 else "",
        low=-span,
        step=span / top,
    )
    return ScaleDecision(scale, reason, warning)


def _measured_span(noise: NoiseShape, top: float) -> float | None:
    """The noise's shape tells the looks, and the looks tell how many dB its spread is.

    Texture only takes skewness away. So the shape can show that the span is wider than is
    customary, and only noise beyond a single look's shows that it is narrower.
    """
    # Spreads are those of the intensity's natural logarithm.
    if_customary = noise.spread * scales.NEPERS_PER_DB * scales.CUSTOMARY_SPAN / top
    least = _spread_by_shape(noise.skew + _MIN_SIGMAS * noise.skew_error)
    is_wider = least > _MIN_FACTOR * if_customary
    is_narrower = if_customary > _MIN_FACTOR * _SINGLE_LOOK_SPREAD
    if not is_wider and not is_narrower:
        return None
    spread = _SINGLE_LOOK_SPREAD if is_narrower else _spread_by_shape(noise.skew)
    return scales.CUSTOMARY_SPAN * spread / if_customary


def _spread_by_shape(skew: float) -> float:
    """The standard deviation of the logarithm of speckle that has this skewness."""
    looks = speckle.solve_for_looks(
        lambda looks: speckle.log_skewness(looks) / speckle.log_variance(looks) ** 1.5, -skew
    )
    if looks < _SINGLE_LOOK_BELOW:
        return _SINGLE_LOOK_SPREAD
    return math.sqrt(speckle.log_variance(looks))
